"""The node with a detector of the test scene's bright person, who needs no model.

The first argument is a file that says how the detector behaves: seconds a run, `fail` or `hang`.
With `stall` it holds up each frame, as an overloaded computer would. With `bug` the code that
calls it raises. With `slow start` the node does not finish loading.
"""

import sys
import time
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.detection.sources import BackgroundDetections
from articulated_kf_tracker.records import Box, Detection
from articulated_kf_tracker.ros.main import run_node


class BrightPerson:
    name = "the bright person"

    def __init__(self, orders):
        self.orders = orders

    def detect(self, image):
        while (order := self.orders.read_text()) == "hang":
            time.sleep(0.02)
        if order == "fail":
            raise RuntimeError("out of memory")
        time.sleep(float(order or 0) if order not in ("stall", "bug") else 0)
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        box = Box(*map(float, cv2.boundingRect((grey > 1.8 * np.median(grey)).astype(np.uint8))))
        return [Detection(box, 0.9)] if box.height > 10 else []

    def close(self):
        print("the detector is closed", flush=True)


def raise_if_ordered():
    if orders.read_text() == "bug":
        raise ZeroDivisionError("as ordered")


class Stalling(BackgroundDetections):
    def warm_up(self):
        while orders.read_text() == "slow start":
            time.sleep(0.02)
        raise_if_ordered()
        super().warm_up()

    def step(self, frame):
        raise_if_ordered()
        time.sleep(0.6 * (orders.read_text() == "stall"))
        return super().step(frame)


def open_source(settings):
    sources = {name: Stalling(BrightPerson(orders)) for name in settings.camera_names}
    return sources or Stalling(BrightPerson(orders))


if __name__ == "__main__":
    orders = Path(sys.argv[1])
    sys.exit(run_node(sys.argv[2:], open_source))
