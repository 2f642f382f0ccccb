"""The wheel, the colcon package, ./run's refusals and the Docker files. `.ci/install` does the slow rest."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from platoon_wm.ros.launching.graph import describe
from platoon_wm.scenario import load_scenario
from platoon_wm.topics import ROLES

SHIPPED = """
import json, platoon_wm
from platoon_wm.paths import data_dir
print(json.dumps([platoon_wm.__path__[0], *(str(data_dir(kind)) for kind in ("config", "launch", "msg"))]))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def need(module):
    if not importlib.util.find_spec(module):
        pytest.skip(f"{module} is not installed")


def files_in(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    return {file.relative_to(folder) for file in files}


def assert_whole_without_the_checkout(site, prefix, project_root):
    output = run(sys.executable, "-c", SHIPPED, cwd=prefix, env=os.environ | {"PYTHONPATH": str(site)})
    package, config, launch, msg = map(Path, json.loads(output))
    for installed, source in [
        (package, "src/platoon_wm/platoon_wm"),
        (config, "config"),
        (launch, "launch"),
        (msg.parent, "src/platoon_wm_msgs"),
    ]:
        assert installed.is_relative_to(prefix)
        assert not files_in(project_root / source) - files_in(installed)


def test_the_wheel_holds_every_file_and_finds_them(project_root, tmp_path):
    need("hatchling")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=project_root)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert_whole_without_the_checkout(tmp_path / "site", tmp_path, project_root)


def test_colcon_installs_every_file_and_the_node_program(project_root, tmp_path):
    need("colcon_ros")
    ignore = ["--packages-ignore", "platoon_wm_msgs"]
    run(sys.executable, "-m", "colcon", "build", "--base-paths", project_root, *ignore, cwd=tmp_path)
    prefix = tmp_path / "install" / "platoon_wm"
    assert_whole_without_the_checkout(next(prefix.glob("**/*-packages")), prefix, project_root)
    for program in ("platoon-wm-node", *ROLES):
        assert os.access(prefix / "lib" / "platoon_wm" / program, os.X_OK)
    assert "Runs the bridge node" in run(
        prefix / "lib" / "platoon_wm" / "bridge",
        "--help",
        env=os.environ | {"PYTHONPATH": str(next(prefix.glob("**/*-packages")))},
    )
    assert (prefix / "share" / "ament_index" / "resource_index" / "packages" / "platoon_wm").is_file()


def test_a_symlink_install_leaves_the_user_s_own_files_alone(project_root, tmp_path):
    need("colcon_ros")
    for name in ("src", "config", "launch"):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(project_root / name, tmp_path / "src" / "clone" / name, symlinks=True, ignore=skipped)
    mine = [tmp_path / "config" / "platoon.yaml", tmp_path / "launch" / "platoon.launch.py"]
    for file in mine:
        file.parent.mkdir()
        file.write_text("mine")
    build = [
        sys.executable,
        "-m",
        "colcon",
        "build",
        "--symlink-install",
        "--packages-ignore",
        "platoon_wm_msgs",
    ]
    run(*build, cwd=tmp_path)
    for file in mine:
        assert list(file.parent.iterdir()) == [file] and file.read_text() == "mine"
        installed = tmp_path / "install/platoon_wm/share/platoon_wm" / file.relative_to(tmp_path)
        assert installed.resolve() == tmp_path / "src" / "clone" / file.relative_to(tmp_path)


def test_rosdep_and_the_manual_s_pip_line_together_give_every_dependency(project_root):
    listed = re.search(
        r"^dependencies = \[(.*?)^\]", (project_root / "pyproject.toml").read_text(), re.S | re.M
    )[1]
    manifest = ElementTree.parse(project_root / "src" / "platoon_wm" / "package.xml")
    keys = {entry.text for entry in manifest.iter("exec_depend")}
    line = re.search(
        r"pip install --user .*?[^\\]\n", (project_root / "docs" / "install.md").read_text(), re.S
    )[0]
    assert not any(key.endswith("-pip") for key in keys) and "numpy<2" in line
    for name, cap in re.findall(r'"([\w-]+)>=[\d.]+(?:,(<[\d.]+))?"', listed):
        key = "python3-" + {"pillow": "pil", "pyyaml": "yaml"}.get(name, name)
        assert key in keys or re.search(rf"[ ']{name}[>=\d.,]*{cap}[ '\n]", line), name


@pytest.mark.parametrize(
    ("present", "advice"), [([], "python3 python3-venv"), (["python3"], "cmake make g++")]
)
def test_run_says_what_to_install_before_it_installs_anything(present, advice, project_root, tmp_path):
    need("rclpy")
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ["bash", "dirname", "realpath", *present]:
        (tools / name).symlink_to(sys._base_executable if name == "python3" else shutil.which(name))
    script = shutil.copy(project_root / "run", tmp_path)
    done = subprocess.run([script], env={"PATH": str(tools)}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"sudo apt install {advice}" in done.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.fixture
def clone(project_root, tmp_path):
    """`./run` beside an environment that it has made. Its project only prints how it was started."""
    shutil.copy(project_root / "run", tmp_path)
    (tmp_path / "pyproject.toml").write_text("not a project, so that nothing can be installed")
    (tmp_path / "platoon_wm.py").write_text("import os, sys; print(sys.prefix, os.environ.get('ROS_DISTRO'))")
    run(sys._base_executable, "-m", "venv", "--without-pip", tmp_path / ".venv")
    (tmp_path / ".venv" / "installed-").touch()

    def start(made_for, *words, **variables):
        python = run(sys._base_executable, "-c", "import sys; print(sys.base_prefix, sys.version)")
        (tmp_path / ".venv" / "made-for").write_text(made_for.format(root=tmp_path, python=python))
        variables |= {
            "PATH": variables.get("PATH", os.defpath),
            "PYTHON": sys._base_executable,
            "PIP_NO_INDEX": "1",
        }
        return subprocess.run(
            [tmp_path / "run", *words], cwd=tmp_path, env=variables, capture_output=True, text=True
        )

    return start


def test_run_keeps_the_environment_of_a_ros_installation_in_a_terminal_that_has_not_sourced_it(
    clone, tmp_path
):
    if importlib.util.find_spec("launch_ros"):  # `launch` would be this project's folder
        pytest.skip("this Python finds a ROS 2 installation by itself")
    done = clone("installed {root} {python}", "operate", "emergency-stop")
    assert (
        done.returncode == 1 and "Source that" in done.stderr and (tmp_path / ".venv" / "installed-").exists()
    )


def test_run_gives_another_python_an_environment_beside_the_one_that_works(clone, tmp_path):
    done = clone("wheels {root} /another/python 3.12", "--version")
    assert "pip could not install" in done.stderr
    assert (tmp_path / ".venv" / "installed-").exists() and len(list(tmp_path.glob(".venv-*"))) == 1


def test_an_order_waits_for_no_installation(clone, tmp_path):
    need("rclpy")
    done = clone("wheels {root} {python}", "operate", "emergency-stop")
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith(f"{tmp_path / '.venv'} ")


def test_run_replaces_the_pip_of_ubuntu_22_04_before_it_builds_anything(project_root, tmp_path):
    run(sys._base_executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    if subprocess.run([python, "-m", "pip", "install", "-q", "pip==22.0.2"], capture_output=True).returncode:
        pytest.skip("pip 22.0.2 cannot be installed here")
    function = re.search(r"^install_packages\(\) \(.*?^\)", (project_root / "run").read_text(), re.S | re.M)[
        0
    ]
    variables = f"root={tmp_path} venv={tmp_path}/venv python={python} ros=installed"
    run("bash", "-c", f"{variables}\n{function}\ninstall_packages --quiet --no-deps {project_root}")
    assert int(run(python, "-m", "pip", "--version").split()[1].split(".")[0]) >= 23


def test_a_read_only_installation_without_a_home_runs_from_its_cache(project_root, tmp_path):
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("making a read-only mount needs root")
    script = 'mount --bind -o ro "$1" "$1" && shift && exec "$@"'
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    variables |= {"HOME": "/proc/no-home", "PLATOON_WM_CACHE": str(tmp_path / "cache")}
    code = "from platoon_wm import api; from platoon_wm.model.platoon import build_platoon as build; "
    code += (
        "import numpy; build(api.load_scenario()).track.project(numpy.zeros((1, 1, 5)), numpy.zeros((1, 1)))"
    )
    run(
        "unshare",
        "--mount",
        "sh",
        "-c",
        script,
        "-",
        project_root / "src",
        sys.executable,
        "-c",
        code,
        env=variables,
    )
    assert list((tmp_path / "cache" / "numba").rglob("*.nbi"))


def test_the_image_takes_the_release_of_the_drivers(project_root):
    text = (project_root / "docker" / "Dockerfile").read_text()
    assert re.findall(r"^(?!#).*jazzy.*", text, re.M) == ["ARG ROS_DISTRO=jazzy"]
    for service in yaml.safe_load((project_root / "docker" / "compose.yaml").read_text())[
        "services"
    ].values():
        assert (
            service["build"]["args"] == {"ROS_DISTRO": "${ROS_DISTRO}"}
            and "${ROS_DISTRO:?" in service["image"]
        )


def test_the_dockerfile_passes_hadolint(project_root):
    hadolint = shutil.which("hadolint", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not hadolint:
        pytest.skip("hadolint is not installed")
    assert run(hadolint, project_root / "docker" / "Dockerfile") == ""


def test_the_compose_file_meets_the_compose_specification(project_root):
    need("check_jsonschema")
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert "ok" in run(
        sys.executable, "-m", "check_jsonschema", *schema, project_root / "docker" / "compose.yaml"
    )


def test_the_containers_together_start_each_node_of_the_platoon_once(project_root):
    folder = project_root / "docker"
    names = []
    for service in yaml.safe_load((folder / "compose.yaml").read_text())["services"].values():
        command, file, *words = service["command"]
        assert command == "launch" and service["user"].startswith("${HOST_UID")
        scenario = load_scenario(str(folder / "data" / file), dict(word.split(":=") for word in words))
        names += [node.name for node in describe(scenario)]
    cars = [f"/car_{car}/{role}" for car in (1, 2, 3, 4) for role in ("bridge", "vehicle")]
    assert sorted(names) == [*cars, "/platoon/supervisor"]
