"""One file for each control law. `base` has the protocol, and `following` its short form."""
