# From the root of the repository: docker build -f docker/Dockerfile -t platoon_wm .
FROM ros:jazzy-ros-base

# The ROS 2 repository keeps only the newest version of each package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        build-essential cmake python3-dev python3-venv ros-jazzy-ackermann-msgs \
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
