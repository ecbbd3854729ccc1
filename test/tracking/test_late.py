"""Late detections, and newcomers before a camera that moves."""

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.records import (
    Calibration,
    Detection,
    DetectorResult,
    Mount,
    Track,
    Velocity,
    View,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking._parallax import parallax
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world._evidence import NOTHING, evidence_of
from benchmarks.stage import Actor, backdrop, draw

STREET = backdrop()
LENS = Calibration(640, 480, 500.0, 500.0, 320.0, 240.0)


def follow(late, speed_px=80, contrast=1.0, first_off_px=0):
    """A faint walker, or a first box beside them, lets the templates cling to the houses."""
    tracker, tracks = Tracker(Settings()), []
    walker = [Actor(0, 100 + speed_px * k / 10, 280, 130.0) for k in range(25)]
    for k, actor in enumerate(walker):
        results = []
        if k >= late and (k - late) % 5 == 0:
            box = walker[k - late].box
            box = box._replace(left=box.left + first_off_px * (k == late))
            results = [DetectorResult((k - late) / 10, (Detection(box, 0.9),))]
        image = cv2.addWeighted(draw(STREET, [actor], k / 10), contrast, STREET, 1 - contrast, 0)
        tracks.append(tracker.update(image, k / 10, results))
    return tracks


@pytest.mark.parametrize("scene", [(80, 1.0, 0), (80, 0.5, 30), (130, 0.35, 0)])
def test_once_a_late_detection_is_in_the_track_is_where_a_prompt_one_puts_it(scene):
    prompt, late = follow(0, *scene), follow(3, *scene)
    for k in (8, 13, 18, 23):
        np.testing.assert_allclose(late[k].people[0].box, prompt[k].people[0].box, atol=4)


def test_the_predicted_box_beside_a_late_detection_is_no_measurement():
    found = follow(3)[8].people[0]
    assert evidence_of(found, False)[1].box == found.box
    predicted = Track(1, found.box, 0.9, detection=found.detection, late=found.late)
    detected, present = evidence_of(predicted, False)
    assert (detected.box, present) == (found.late.box, NOTHING)


@pytest.mark.parametrize(
    ("yaw", "expected"), [(0.0, (0, 4.5, 8.5)), (np.pi / 2, (-50, 0, 0)), (np.pi, (0, -4.5, -8.5))]
)
def test_parallax_is_that_of_a_pinhole(yaw, expected):
    """An adult 10 m along the axis of a camera 1.75 m high, at 1 m/s."""
    view = View(LENS, Mount(0.0, 0.0, 1.75, yaw=yaw), Velocity(1.0))
    np.testing.assert_allclose(parallax(np.array([320, 285, 85.0]), view), expected, atol=0.1)


def test_a_newcomer_beside_a_fast_car_is_followed():
    view, tracker = (
        View(LENS, Mount(0.0, 0.0, 1.75, yaw=np.pi / 2), Velocity(10.0)),
        Tracker(Settings()),
    )
    for k in range(4):
        actor = Actor(0, 560 - 100 * k, 285, 85.0)
        results = [] if k else [DetectorResult(0.0, (Detection(actor.box, 0.9),))]
        (track,) = tracker.update(draw(STREET, [actor], k / 5), k / 5, results, view).people
        assert track.box.left == pytest.approx(actor.box.left, abs=8)
