"""Reading and writing rosbag2 bags. No module here needs ROS."""
