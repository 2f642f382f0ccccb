"""How colcon installs the package. pip uses pyproject.toml at the root of the repository instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "platoon_wm"
NODES = ("vehicle", "simulator", "attacker", "supervisor", "recorder", "bridge")
MANIFEST = ElementTree.parse("package.xml")


def shared(folder):
    """The data_files entries that copy a folder of the repository into share/platoon_wm.

    They go through the links in ``share``. With ``--symlink-install``, colcon repeats each path in its build
    folder, and one with ``..`` would lead from there into the user's workspace.
    """
    return [
        (str(Path("share", NAME, file.parent.relative_to("share"))), [str(file)])
        for file in sorted(Path("share", folder).rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.cmake", "*.css", "*.html", "*.js", "py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config"),
        *shared("launch"),
        *shared("platoon_wm_msgs"),
    ],
    entry_points={
        "console_scripts": [
            "platoon-wm = platoon_wm.cli.main:main",
            "platoon-wm-node = platoon_wm.ros.main:main",
            *(f"{node} = platoon_wm.ros.main:named" for node in NODES),
        ]
    },
    zip_safe=False,
)
