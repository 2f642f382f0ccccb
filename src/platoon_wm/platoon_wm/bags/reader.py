"""Opening a bag with the library that is installed."""

import os
from pathlib import Path

from platoon_wm.bags.bag import Bag
from platoon_wm.bags.base import Library, installed_library

__all__ = ["Bag", "open_bag"]


def open_bag(path: str | Path, library: Library | None = None) -> Bag:
    """Open a bag's folder, or a lone ``.mcap`` or ``.db3`` file. Use the result as a context manager."""
    folder = Path(os.path.expanduser(path))
    if (library or installed_library()) == "portable":
        return Bag(folder)
    from platoon_wm.bags.native import NativeFile

    return Bag(folder, NativeFile)
