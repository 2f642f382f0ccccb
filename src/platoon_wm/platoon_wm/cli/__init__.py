"""The `platoon-wm` command: one module for each subcommand."""
