"""``python -m platoon_wm`` is ``platoon-wm``."""

from platoon_wm.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
