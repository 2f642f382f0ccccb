"""Dynamic watermarking for vehicle platoons. `platoon_wm.api` is the Python interface."""

import sys

from platoon_wm.moved import MovedModules

__version__ = "0.3.0"

sys.meta_path.append(MovedModules())
