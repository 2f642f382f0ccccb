"""Builds the message packages with colcon on first use, unless a sourced workspace already provides them."""

import ctypes
import hashlib
import importlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

from platoon_wm.errors import RunError
from platoon_wm.paths import cache_dir, data_dir
from platoon_wm.ros.launching.borrowed import BORROWED, source_of
from platoon_wm.storage import locked

PACKAGE = "platoon_wm_msgs"
PACKAGES = (PACKAGE, *BORROWED)
_WHEELS_HOOK = Path(__file__).with_name("wheels.cmake")


def message_packages(backend: str) -> list[str]:
    """List the packages of messages that a backend's nodes import, and that may have to be built."""
    return [name for name in PACKAGES if name != "ackermann_msgs" or backend == "drivers"]


def ensure_messages(packages: Sequence[str] = PACKAGES) -> dict[str, str]:
    """The whole environment for a child process that imports rclpy and the message `packages`.

    Concurrent callers share one build. Progress goes to stderr.
    """
    return _environment(_cached_prefixes(packages))


def activate_messages(packages: Sequence[str] = PACKAGES) -> None:
    """Make the `packages` importable in this process too, and in the children that it starts."""
    prefixes = _cached_prefixes(packages)
    os.environ.update(_environment(prefixes))
    for prefix in prefixes:
        if str(_python_dir(prefix)) not in sys.path:
            sys.path.insert(0, str(_python_dir(prefix)))
            importlib.invalidate_caches()
            # The loader read LD_LIBRARY_PATH at start-up, but finds by name a library that is already loaded.
            for library in sorted((prefix / "lib").glob("*.so")):
                ctypes.CDLL(str(library))


def _cached_prefixes(packages: Sequence[str]) -> list[Path]:
    """The built packages in the cache, apart from those that the environment has."""
    if importlib.util.find_spec("rclpy") is None:
        raise RunError(
            "this command needs ROS 2. Source an installation, or on Linux x86-64 install this package "
            "again with its [ros] extra. `platoon-wm simulate` does the same run without ROS."
        )
    with ThreadPoolExecutor() as pool:
        return list(pool.map(_cached_prefix, [package for package in packages if not _provided(package)]))


def _cached_prefix(package: str) -> Path:
    prefix = cache_dir() / "messages" / f"{package}-{_fingerprint(package)}"
    if not prefix.is_dir():
        with locked(prefix.with_suffix(".lock")):
            if not prefix.is_dir():
                _build(package, prefix)
    return prefix


def _source(package: str) -> dict[Path, bytes]:
    if package in BORROWED:
        return source_of(package)
    folder = data_dir("msg").parent
    return _interfaces(folder) | {
        Path(name): (folder / name).read_bytes() for name in ("CMakeLists.txt", "package.xml")
    }


def _interfaces(folder: Path) -> dict[Path, bytes]:
    files = [*folder.glob("msg/*.msg"), *folder.glob("srv/*.srv")]
    return {file.relative_to(folder): file.read_bytes() for file in sorted(files)}


def _provided(package: str) -> bool:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return False
    if package in BORROWED:
        return True
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        share = Path(prefix, "share", package)
        if share.is_dir():
            return _interfaces(share) == _interfaces(data_dir("msg").parent)
    return False


def _wheels_version() -> str | None:
    """The version of rclpy if it comes from the ROS 2 wheels, and not from a ROS 2 installation."""
    try:
        return metadata.version("ros-rclpy")
    except metadata.PackageNotFoundError:
        return None


def _fingerprint(package: str) -> str:
    rclpy = importlib.util.find_spec("rclpy")
    inputs = (
        sorted((str(name), content) for name, content in _source(package).items()),
        sysconfig.get_config_var("SOABI"),
        metadata.version("numpy"),
        _wheels_version() or (rclpy and rclpy.origin),
    )
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def _python_dir(prefix: Path) -> Path:
    return next(prefix.glob("**/*-packages"))


def _prepend(environment: dict[str, str], name: str, folder: Path | str) -> None:
    others = [part for part in environment.get(name, "").split(os.pathsep) if part not in ("", str(folder))]
    environment[name] = os.pathsep.join([str(folder), *others])


def _environment(prefixes: Sequence[Path]) -> dict[str, str]:
    environment = dict(os.environ)
    if _wheels_version():
        _prepend(environment, "AMENT_PREFIX_PATH", sys.prefix)
    for prefix in prefixes:
        _prepend(environment, "AMENT_PREFIX_PATH", prefix)
        _prepend(environment, "LD_LIBRARY_PATH", prefix / "lib")
        _prepend(environment, "PYTHONPATH", _python_dir(prefix))
    return environment


def _check_tools() -> None:
    missing = [
        package
        for tool, package in [("cmake", "cmake"), ("make", "make"), ("c++", "g++")]
        if not shutil.which(tool)
    ]
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        missing.append("python3-dev")
    if importlib.util.find_spec("colcon_core") is None:
        missing.append("python3-colcon-common-extensions")
    if missing:
        raise RunError(
            f"building messages needs more tools. On Debian or Ubuntu: sudo apt install {' '.join(missing)}"
        )


def _build(package: str, prefix: Path) -> None:
    """Build in a scratch folder, and move the result to `prefix` whole."""
    _check_tools()
    sys.stderr.write(f"Building {package} (once, about half a minute)\n")
    environment = _environment([])
    # Humble's generator reads the second name, and without it may take any Python on the PATH.
    cmake = [f"-D{name}_EXECUTABLE={sys.executable}" for name in ("Python3", "PYTHON")]
    cmake += ["-DCMAKE_INSTALL_RPATH=$ORIGIN", "-DBUILD_TESTING=OFF"]
    if _wheels_version():
        _prepend(environment, "CMAKE_PREFIX_PATH", sys.prefix)
        cmake.append(f"-DCMAKE_PROJECT_INCLUDE={_WHEELS_HOOK}")
    log = prefix.with_suffix(".log")
    with tempfile.TemporaryDirectory(prefix="platoon_wm_") as scratch, log.open("w") as output:
        for name, content in _source(package).items():
            file = Path(scratch, "src", package, name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        command = [sys.executable, "-m", "colcon", "build", "--merge-install", "--cmake-args", *cmake]
        status = subprocess.call(
            command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        if status != 0:
            tail = "\n".join(log.read_text(errors="replace").splitlines()[-15:])
            raise RunError(f"colcon could not build {package}. The end of {log}:\n{tail}")
        partial = prefix.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(Path(scratch, "install"), partial)
        partial.rename(prefix)
