# Cars that are set up by F1TENTH's own guide: the stack f1tenth_system, and a localiser that publishes TF.
# The guide has you patch the sign of the speed in vesc_to_odom.cpp. Do so: without that, its TF runs backwards.
# Add your own cars and track, and run `platoon-wm check` on each car. See docs/real-cars.md.
base: platoon
backend: drivers
onboard_domain: 100   # every car has the same topics, so each keeps them on board
car_length: 0.58
odom_topic: /odom
yaw_rate_scale: 0.76  # vesc_to_odom takes the wheelbase for 0.25 m
pose_type: tf         # from map to base_link
pose_offset: 0.165    # base_link is on the rear axle; TF places the laser from there
range_topic: /scan
drive_topic: /drive   # the joystick masks it, unless button 5 is held
wheelbase: 0.33
steering_left: 0.31   # the servo's range of 0.15 to 0.85
steering_right: 0.26
