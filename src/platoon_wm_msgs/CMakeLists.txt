cmake_minimum_required(VERSION 3.16)
project(platoon_wm_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Alarm.msg
  msg/AttackTruth.msg
  msg/BridgeState.msg
  msg/CarState.msg
  msg/Command.msg
  msg/Findings.msg
  msg/GroundTruth.msg
  msg/Heartbeat.msg
  msg/Intent.msg
  msg/NodeState.msg
  msg/Order.msg
  msg/RadarSample.msg
  msg/RunInfo.msg
  msg/Sample.msg
  msg/SensorAges.msg
  msg/SignedOrder.msg
  msg/Status.msg
  msg/Trust.msg
  msg/V2V.msg
  srv/SignedStart.srv
  DEPENDENCIES builtin_interfaces
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
