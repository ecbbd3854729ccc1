"""The annotated image."""

import numpy as np
import pytest
from world_rig import Person, Run

from articulated_kf_tracker.drawing import annotate
from articulated_kf_tracker.records import Alert, Box, Level, Report, Track, Velocity
from articulated_kf_tracker.settings import Settings

GREY = np.full((720, 1280, 3), 128, np.uint8)


def report_of(*people):
    run = Run(people, Velocity(8.0), seconds=0.6)
    scene, tracks = run.play()[-1][0], list(run.inputs())[-1][1]
    return Report(0.5, tracks.people, scene.pedestrians, scene.zone, scene.alert, run.velocity)


def hue(pixel):
    blue, green, red = map(int, pixel)
    if max(pixel) - min(pixel) < 30:
        return "grey"
    return "green" if green > red else "amber" if green > blue + 60 else "red"


@pytest.mark.parametrize(
    ("level", "colour"),
    [
        (Level.CLEAR, "green"),
        (Level.CAUTION, "amber"),
        (Level.DANGER, "red"),
        (Level.BLIND, "grey"),
    ],
)
def test_the_banner_has_the_levels_colour(level, colour):
    report = Report(0.0, (), (), np.zeros((0, 2)), Alert(level, "why"), None)
    assert hue(annotate(GREY, report, Settings())[2, 2]) == colour


def test_each_box_has_its_persons_colour_and_the_input_is_untouched():
    report = report_of(Person(16), Person(16 - 4j))
    picture = annotate(GREY, report, Settings())
    edges = [(t.box.top + t.box.height / 2, t.box.left) for t in report.tracks]
    assert [hue(picture[round(row), round(column)]) for row, column in edges] == ["red", "green"]
    assert (GREY == 128).all()


def test_the_top_view_has_forward_up_and_left_on_the_left():
    def dot(place):
        report = report_of(Person(place))
        without = Report(0.5, report.tracks, (), report.zone, report.alert, report.velocity)
        changed = annotate(GREY, report, Settings()) != annotate(GREY, without, Settings())
        return np.argwhere(changed[:, :260].any(axis=2)).mean(axis=0)

    far_left, near_right = dot(24 + 4j), dot(16 - 4j)
    assert (far_left < near_right - 30).all()


@pytest.mark.parametrize("size", [(1, 1), (8, 300), (300, 8), (120, 160), (2160, 3840)])
def test_any_image_size_and_any_box_can_be_drawn(size):
    tracks = Track(1, Box(-1e6, -1e6, 3e6, 3e6), 1.0), Track(2, Box(0.0, 0.0, 0.1, 0.1), 1.0)
    report = Report(0.0, tracks, (), np.zeros((0, 2)), Alert(Level.BLIND, "größe " * 99), None)
    picture = annotate(np.zeros((*size, 3), np.uint8), report, Settings())
    assert picture.shape == (*size, 3)
    assert picture.any()
