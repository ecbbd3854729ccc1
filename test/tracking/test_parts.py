"""The names of the areas."""

import math

import numpy as np
import pytest

from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.records import Alert, Box, EgoState, Level, Mount, Report, Track
from articulated_kf_tracker.tracking._parts import named_areas
from articulated_kf_tracker.tracking.layout import layout_for


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize(
    ("model", "aspect", "names"),
    [
        ("general", 0.4, ["head", "torso", "hips"]),
        ("general", 1.0, ["head", "torso", "hips"]),
        ("general", 3.0, ["part_1", "part_2", "part_3"]),
        ("method2", 0.4, ["head", "torso"]),
        ("single", 0.4, ["body"]),
    ],
)
def test_areas_are_named_from_the_head_down_however_the_camera_is_rolled(
    model, aspect, names, quarters
):
    layout = 100 * np.array(layout_for(model, aspect))
    areas = tuple(Box(200 + x - w / 2, 200 + y - h / 2, w, h) for x, y, w, h in layout)
    track = Turn(quarters, 640, 480).track(Track(1, Box(150, 150, 100, 100), 1.0, areas))
    ego = EgoState(None, Mount(0, 0, 1, roll=-quarters * math.pi / 2), None)
    report = Report(0.0, (track,), (), np.zeros((0, 2)), Alert(Level.CLEAR), None, ego=ego)
    assert list(named_areas(track, report).items()) == list(zip(names, track.areas, strict=True))
