# The two cars of the F1TENTH simulator's ROS bridge (f1tenth_gym_ros), with num_agent: 2 in its sim.yaml.
# Add the map's track. The ego car leads: put it on the first point, and the opponent `gap` behind its bumper.
# Nothing moves until both cars have had a command, so check car 1 without creep:=true first.
base: platoon
backend: drivers
cars: 2
car_length: 0.58
odom_topic: /ego_racecar/odom,/opp_racecar/odom
pose_topic: /ego_racecar/odom,/opp_racecar/odom
pose_type: odometry
range_topic: /scan,/opp_scan
drive_topic: /drive,/opp_drive
wheelbase: 0.33
steering_left: 0.41
steering_right: 0.41
