"""The ROS 2 node. Only this package imports rclpy."""

READY = "ready: waiting for images"
"""The log line that follows activation. The replay launch file starts the bag on it."""
