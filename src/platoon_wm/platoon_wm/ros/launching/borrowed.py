"""Standard message packages that the ROS 2 wheels lack, as field lists to build them from.

The fields are upstream's, so type hashes agree, and nodes that use upstream's packages understand ours.
"""

from pathlib import Path

BORROWED = {
    "tf2_msgs": ("geometry_msgs", {"TFMessage": ["geometry_msgs/TransformStamped[] transforms"]}),
    "ackermann_msgs": (
        "std_msgs",
        {
            "AckermannDrive": [
                f"float32 {name}"
                for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
            ],
            "AckermannDriveStamped": ["std_msgs/Header header", "AckermannDrive drive"],
        },
    ),
}
"""For each package: the one that it depends on, and the fields of each message."""

_CMAKE = """\
cmake_minimum_required(VERSION 3.16)
project({package})
find_package(ament_cmake REQUIRED)
find_package({needs} REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(${{PROJECT_NAME}} {files} DEPENDENCIES {needs})
ament_package()
"""

_MANIFEST = """\
<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>The messages of {package} that platoon_wm uses.</description>
  <maintainer email="maintainers@example.invalid">The platoon_wm project</maintainer>
  <license>BSD</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>{needs}</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def source_of(package: str) -> dict[Path, bytes]:
    """Return the files of a package's source."""
    needs, messages = BORROWED[package]
    files = {f"msg/{name}.msg": "\n".join([*fields, ""]) for name, fields in messages.items()}
    files["CMakeLists.txt"] = _CMAKE.format(package=package, needs=needs, files=" ".join(files))
    files["package.xml"] = _MANIFEST.format(package=package, needs=needs)
    return {Path(name): text.encode() for name, text in files.items()}
