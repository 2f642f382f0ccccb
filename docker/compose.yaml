# A container per car, and one for the base station. Start each on its own computer, beside that car's drivers:
#
#   ROS_DISTRO=humble HOST_UID=$(id -u) HOST_GID=$(id -g) docker compose -f docker/compose.yaml up car2
#
# All read the scenario docker/data/lab.yaml, and write their results beside it.
name: platoon_wm

x-platoon: &platoon
  image: platoon_wm:${ROS_DISTRO:?name the ROS 2 release of your drivers}
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      ROS_DISTRO: ${ROS_DISTRO}
  network_mode: host # the radio
  ipc: host # the onboard network, which is shared memory
  user: ${HOST_UID:-1000}:${HOST_GID:-1000} # the drivers' user, since shared memory is closed to others
  init: true
  stop_signal: SIGINT
  stop_grace_period: 30s
  environment:
    ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
  volumes:
    - ./data:/data

services:
  base:
    <<: *platoon
    command: ["launch", "lab.yaml", "backend:=drivers", "car:=0"]
  car1:
    <<: *platoon
    command: ["launch", "lab.yaml", "backend:=drivers", "car:=1"]
  car2:
    <<: *platoon
    command: ["launch", "lab.yaml", "backend:=drivers", "car:=2"]
  car3:
    <<: *platoon
    command: ["launch", "lab.yaml", "backend:=drivers", "car:=3"]
  car4:
    <<: *platoon
    command: ["launch", "lab.yaml", "backend:=drivers", "car:=4"]
