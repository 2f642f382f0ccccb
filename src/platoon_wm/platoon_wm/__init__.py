"""Dynamic watermarking for vehicle platoons. `platoon_wm.api` is the Python interface."""

__version__ = "0.1.0"
