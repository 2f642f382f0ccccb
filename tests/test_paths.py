import re
from xml.etree import ElementTree

import pytest

import platoon_wm
from platoon_wm.errors import RunError
from platoon_wm.paths import cache_dir, data_dir


@pytest.mark.parametrize(
    ("kind", "name"), [("config", "four_vehicle.yaml"), ("launch", "vehicle.launch.py"), ("msg", "V2V.msg")]
)
def test_shipped_files_are_found_from_any_folder(kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (data_dir(kind) / name).is_file()


def test_a_relative_cache_is_made_and_stays_put_for_children_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLATOON_WM_CACHE", "my cache/here")
    assert cache_dir() == tmp_path / "my cache" / "here"
    assert cache_dir().is_dir()


def test_a_cache_that_cannot_be_made_names_the_variable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.raises(RunError, match="PLATOON_WM_CACHE"):
        cache_dir()


@pytest.mark.parametrize("package", ["platoon_wm", "platoon_wm_msgs"])
def test_the_ros_packages_have_the_python_package_s_version(package, project_root):
    manifest = ElementTree.parse(project_root / "src" / package / "package.xml")
    assert manifest.findtext("version") == platoon_wm.__version__


def test_package_xml_declares_every_ros_package_that_is_imported(project_root):
    package = project_root / "src" / "platoon_wm"
    text = "\n".join(file.read_text() for file in [*package.rglob("*.py"), *project_root.glob("launch/*.py")])
    ros_names = r"\w+_(?:msgs|srvs|interfaces)|rclpy|launch|launch_ros|rosbag2_py|ament_index_python"
    imported = set(re.findall(rf"^\s*(?:from|import) ({ros_names})\b", text, re.MULTILINE))
    declared = {entry.text for entry in ElementTree.parse(package / "package.xml").iter("exec_depend")}
    assert "rclpy" in imported
    assert imported <= declared
