"""Compares the decoder with cv_bridge. test_cv_bridge.py runs this in the Python that has one."""

import json

import cv_bridge
import numpy as np
from sensor_msgs.msg import Image

from articulated_kf_tracker.messages.images import BRIDGE_ENCODINGS, ImageDecoder, working_bridge

CHANNELS = {"bgr8": 3, "rgb8": 3, "bgra8": 4, "rgba8": 4}
CHANNELS.update(dict.fromkeys(("yuv422", "uyvy", "yuv422_yuy2", "yuyv"), 2))


def compare(encoding):
    """Return the largest difference from cv_bridge, of the own decoder and of the default one."""
    rng, worst = np.random.default_rng(1), 0
    for width, height, padding in ((64, 48, 0), (38, 21, 12)):
        rows = rng.integers(0, 256, (height, width * CHANNELS.get(encoding, 1)), np.uint8)
        # Debian's cv_bridge ignores step, so it is shown the same picture without the padding.
        packed, message = (
            Image(encoding=encoding, width=width, height=height, step=len(r[0]), data=r.tobytes())
            for r in (rows, np.pad(rows, ((0, 0), (0, padding))))
        )
        try:
            expected = cv_bridge.CvBridge().imgmsg_to_cv2(packed, "bgr8").astype(int)
        except cv_bridge.CvBridgeError:
            return None
        for decoder in (ImageDecoder(use_cv_bridge=False), ImageDecoder()):
            worst = max(worst, int(np.abs(decoder.decode(message) - expected).max()))
    return {"difference": worst, "used": working_bridge(encoding) is not None}


if __name__ == "__main__":
    print(json.dumps({encoding: compare(encoding) for encoding in BRIDGE_ENCODINGS}))
