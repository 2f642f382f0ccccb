"""The ROS 2 graph: thin nodes, and one description of them that needs no ROS."""
