"""Shows messages in ROS 1's RViz and saves a screenshot. Debian's Python runs this under Xvfb.

Arguments: an RViz configuration, a pickle of [(topic, fields)], and the picture to write.
"""

import os
import pickle
import subprocess
import sys
import time

import rospy
from roslib.message import get_message_class
from rosmaster.master import Master
from sensor_msgs.msg import Image
from visualization_msgs.msg import MarkerArray

TYPES = {"pedestrian_tracker/markers": MarkerArray, "pedestrian_tracker/debug_image": Image}


def filled(message, fields):
    for name, kind in zip(message.__slots__, message._slot_types, strict=True):
        if name not in fields:
            continue
        value = fields[name]
        if kind in ("time", "duration"):
            value = type(getattr(message, name))(value["sec"], value["nanosec"])
        elif isinstance(value, dict):
            value = filled(getattr(message, name), value)
        elif isinstance(value, list):
            value = [filled(get_message_class(kind[:-2])(), each) for each in value]
        setattr(message, name, value)
    return message


def main(config, messages, picture):
    with open(messages, "rb") as file:
        shown = [(topic, filled(TYPES[topic](), fields)) for topic, fields in pickle.load(file)]
    master = Master(port=0)
    master.start()
    os.environ["ROS_MASTER_URI"] = master.uri
    rospy.init_node("shower", disable_rosout=True, disable_signals=True)
    publishers = {name: rospy.Publisher(name, kind, queue_size=10) for name, kind in TYPES.items()}
    rviz = subprocess.Popen(["rviz", "-d", config])
    try:
        end_s = time.monotonic() + 120
        while not all(publisher.get_num_connections() for publisher in publishers.values()):
            assert rviz.poll() is None and time.monotonic() < end_s, "RViz has not subscribed"
            time.sleep(0.1)
        for topic, message in shown + shown[-2:] * 25:
            publishers[topic].publish(message)
            time.sleep(0.1)
        shot = subprocess.Popen(["import", "-window", "root", picture])
        while shot.poll() is None:
            for topic, message in shown[-2:]:
                publishers[topic].publish(message)
            time.sleep(0.2)
    finally:
        rviz.kill()
        rviz.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)
