"""A simulated drive through the live node, or through `track` where there is no ROS."""
