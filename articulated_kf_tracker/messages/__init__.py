"""ROS messages to and from core types, by field name, for the node and the bag reader alike."""
