"""A depth camera beside the node, over real DDS."""

import numpy as np
from live import MOUNT, VEHICLE, beside, make, started
from range_messages import depth_image

from articulated_kf_tracker.messages.outputs import OK, WARN


def depth(head):
    """The scene's person is in truth 5.2 m ahead, and 1.5 m tall."""
    millimetres = np.full((240, 320), 12_000, np.uint16)
    millimetres[99:185, 45:75] = 5100
    return depth_image(make, head, millimetres)


def test_depth_corrects_a_range_and_the_camera_goes_on_when_it_stops(tmp_path):
    parameters = {**VEHICLE, **MOUNT, "range_topics": "depth/image"}
    with started(tmp_path, parameters) as node, beside(node) as car:
        car.listen("markers")
        car.connect()
        car.until_person((6.0, 2.0))
        assert car.until_diagnosis("range", "no message yet").level == bytes([WARN])

        car.advertise("depth/image", "sensor_msgs/msg/Image")
        car.messages = {"depth/image": depth, **car.messages}
        car.until_person((5.2, 1.73))
        assert car.until_diagnosis("range", "messages").level == bytes([OK])
        assert any("depth" in marker.text for marker in car.all("markers")[-1].markers)

        car.messages["depth/image"] = None
        assert car.until_diagnosis("range", "has stopped").level == bytes([WARN])
        assert len(car.positions) == 1 and 5.0 < car.positions[0][0] < 6.3
        assert not any("depth" in marker.text for marker in car.all("markers")[-1].markers)
        assert car.warning["level"] == "clear" and "has stopped" in node.log
