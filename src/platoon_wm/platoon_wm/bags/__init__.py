"""Reading and writing rosbag2 bags, and what the platoon keeps in them. No module here needs ROS."""
