import importlib.util
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from platoon_wm.bags.codec import type_hash
from platoon_wm.errors import RunError
from platoon_wm.paths import data_dir
from platoon_wm.ros.launching import build

OURS = [build.PACKAGE]
needs_ros = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="rclpy is not installed")


@pytest.fixture
def edited_source(tmp_path, monkeypatch):
    """An empty cache, and a copy of the messages that differs from any that are built."""
    source = shutil.copytree(data_dir("msg").parent, tmp_path / "source")
    with (source / "msg" / "Order.msg").open("a") as file:
        file.write("# edited\n")
    monkeypatch.setattr(build, "data_dir", lambda kind: source / "msg")
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path / "cache"))
    return source


@needs_ros
def test_a_child_serialises_our_messages_and_builds_nothing_again(tmp_path):
    program = (
        "from platoon_wm.ros.launching.build import ensure_messages; ensure_messages();"
        "from platoon_wm_msgs.msg import Sample; from rclpy.serialization import *;"
        "print(deserialize_message(serialize_message(Sample(step=7)), Sample).step)"
    )
    environment = build.ensure_messages() | {"PLATOON_WM_CACHE": str(tmp_path)}
    child = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (child.stdout, child.stderr) == ("7\n", "")
    assert not list(tmp_path.iterdir())


@needs_ros
def test_the_packages_that_the_wheels_lack_have_upstream_s_types():
    build.activate_messages()
    from tf2_msgs.msg import TFMessage

    share = Path(sys.modules["tf2_msgs"].__file__).parents[4] / "share" / "tf2_msgs"
    hashes = json.loads((share / "msg" / "TFMessage.json").read_text())["type_hashes"]
    assert hashes[0]["hash_string"] == type_hash("tf2_msgs/msg/TFMessage")
    assert list(TFMessage.get_fields_and_field_types()) == ["transforms"]


@needs_ros
def test_callers_share_one_build_until_a_message_changes(edited_source, monkeypatch):
    built = []

    def slow_build(package, prefix):
        time.sleep(0.2)
        built.append(prefix)
        (prefix / "lib" / "site-packages" / "platoon_wm_msgs").mkdir(parents=True)

    monkeypatch.setattr(build, "_build", slow_build)
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(lambda _: build.ensure_messages(OURS)["PYTHONPATH"], range(4)))
    assert len(paths) == len(built) == 1
    (edited_source / "msg" / "Order.msg").write_text("bool other\n")
    assert build.ensure_messages(OURS)["PYTHONPATH"] not in paths


@needs_ros
def test_a_failed_build_shows_colcon_s_words_and_leaves_nothing_to_be_used(edited_source, tmp_path):
    (edited_source / "CMakeLists.txt").write_text('message(FATAL_ERROR "out of spanners")\n')
    with pytest.raises(RunError, match="out of spanners"):
        build.ensure_messages(OURS)
    assert not any(path.is_dir() for path in (tmp_path / "cache" / "messages").iterdir())


@needs_ros
def test_every_release_s_generator_is_told_which_python_to_build_for(edited_source):
    (edited_source / "CMakeLists.txt").write_text(
        'message(FATAL_ERROR " <${Python3_EXECUTABLE}> <${PYTHON_EXECUTABLE}>")\n'
    )
    with pytest.raises(RunError) as failure:
        build.ensure_messages(OURS)
    assert f"<{sys.executable}> <{sys.executable}>" in str(failure.value)


@needs_ros
def test_missing_tools_are_named_with_their_packages(edited_source, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RunError, match=r"apt install cmake make g\+\+"):
        build.ensure_messages(OURS)


def test_without_ros_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(RunError, match=r"\[ros\] extra"):
        build.ensure_messages(OURS)
