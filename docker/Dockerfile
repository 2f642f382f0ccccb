# From the root of the repository, with the ROS 2 release of your drivers:
#
#   docker build -f docker/Dockerfile --build-arg ROS_DISTRO=humble -t platoon_wm .
#
# A participant of a later release can crash Humble's nodes, over shared memory too.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

# The ROS 2 repository keeps only the newest version of each package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        build-essential cmake python3-dev python3-venv "ros-${ROS_DISTRO}-ackermann-msgs" \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/platoon_wm
# Any command sets up first: the Python packages, then colcon.
RUN PIP_NO_CACHE_DIR=1 /ros_entrypoint.sh /opt/platoon_wm/run --version \
    && install -d -m 1777 /data

# Results, bags and calibrations go here.
WORKDIR /data
ENV PLATOON_WM_CACHE=/data/.cache NUMBA_CACHE_DIR=/data/.cache/numba HOME=/tmp
# Any user will do. Take that of the drivers: DDS's shared memory is closed to others.
USER 1000:1000
ENTRYPOINT ["/ros_entrypoint.sh", "/opt/platoon_wm/run"]
CMD []
