"""Where the shipped files and the cache are, in a checkout, a wheel or a colcon install."""

import os
from functools import cache
from pathlib import Path
from typing import Literal

import platformdirs

from platoon_wm.errors import RunError

_PACKAGE = Path(__file__).resolve().parent
_INSTALLED = {"config": "config", "launch": "launch", "msg": "platoon_wm_msgs/msg"}
_IN_CHECKOUT = {**_INSTALLED, "msg": "src/platoon_wm_msgs/msg"}


@cache
def data_dir(kind: Literal["config", "launch", "msg"]) -> Path:
    """The folder of shipped scenarios, launch files or .msg files.

    The parent of the .msg folder is the whole source of the package platoon_wm_msgs.
    """
    candidates = [_PACKAGE / "share" / _INSTALLED[kind]]  # a wheel
    if (_PACKAGE.parent / "package.xml").is_file():
        candidates.append(_PACKAGE.parent.parent.parent / _IN_CHECKOUT[kind])
    # colcon puts the package in PREFIX/[local/]lib/pythonX.Y/site-packages.
    candidates += [prefix / "share" / "platoon_wm" / _INSTALLED[kind] for prefix in _PACKAGE.parents[3:5]]
    for candidate in candidates:
        if candidate.is_dir():
            return candidate
    raise RunError(f"the installation in {_PACKAGE} has no {kind} folder; install platoon_wm again")


def cache_dir() -> Path:
    """The folder for what can be made again: $PLATOON_WM_CACHE, or else the user's cache folder."""
    chosen = os.environ.get("PLATOON_WM_CACHE")
    folder = Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("platoon_wm")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(
            f"cannot use {folder} as the cache ({error.strerror}); set PLATOON_WM_CACHE to a writable folder"
        ) from error
    return folder
