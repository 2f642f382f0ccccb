import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def project_root():
    return ROOT


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public tracks and bags beside the checkout, or at $PLATOON_WM_DATA."""
    folder = Path(os.environ.get("PLATOON_WM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the public tracks and bags are not at {folder}")
    return folder
