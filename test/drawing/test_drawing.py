"""The annotated image."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from world_rig import Person, Run

from articulated_kf_tracker.drawing import Annotator, annotate
from articulated_kf_tracker.drawing._labels import Labels
from articulated_kf_tracker.drawing.colours import ESTIMATE
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    EgoState,
    Learning,
    Level,
    Mount,
    Pedestrian,
    Posture,
    Report,
    Track,
    Velocity,
)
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
        blue, green, red = annotate(GREY, report, Settings())[60:, :260].astype(int).T
        dot = cv2.erode(((green > red + 100) & (green > blue + 60)).astype("u1"), np.ones((5, 5)))
        return np.argwhere(dot).mean(axis=0)

    far_left, near_right = dot(24 + 4j), dot(16 - 4j)
    assert (far_left < near_right - 30).all()


@pytest.mark.parametrize("size", [(1, 1), (8, 300), (300, 8), (120, 160), (2160, 3840)])
def test_any_image_size_and_any_box_can_be_drawn(size):
    tracks = Track(1, Box(-1e6, -1e6, 3e6, 3e6), 1.0), Track(2, Box(0.0, 0.0, 0.1, 0.1), 1.0)
    report = Report(0.0, tracks, (), np.zeros((0, 2)), Alert(Level.BLIND, "größe " * 99), None)
    picture = annotate(np.zeros((*size, 3), np.uint8), report, Settings())
    assert picture.shape == (*size, 3)
    assert picture.any()


def standing(id_, box, level=Level.CLEAR, posture=Posture.UPRIGHT):
    place = np.array([10.0, 0.0])
    person = Pedestrian(id_, place, np.zeros(2), np.eye(4), 1.7, level=level, posture=posture)
    return Track(id_, Box(*box), 1.0), person


def scene(*people, level=Level.CLEAR, reason=""):
    tracks, placed = zip(*people, strict=True) if people else ((), ())
    return Report(0.0, tracks, placed, np.zeros((0, 2)), Alert(level, reason), Velocity(3.0))


def dark(picture):
    """Where the top view is, below the banner."""
    found = (picture < 60).all(axis=2).astype(np.uint8)
    found[:60] = 0
    return cv2.morphologyEx(found, cv2.MORPH_OPEN, np.ones((15, 15), np.uint8)).astype(bool)


@pytest.mark.parametrize("level", Level)
@pytest.mark.parametrize("size", [(240, 320), (370, 1224), (1080, 1920), (640, 360)])
@pytest.mark.parametrize("words", ["no usable image, ", "/a/long/topic/name"])
def test_every_letter_of_a_long_reason_is_drawn_at_any_level(size, level, words):
    image, reason = np.zeros((*size, 3), np.uint8), (words * 15)[:250]
    whole = annotate(image, scene(level=level, reason=reason), Settings())
    for at in (*range(0, 250, 31), 249):
        other = scene(level=level, reason=reason[:at] + "#" + reason[at + 1 :])
        assert (annotate(image, other, Settings()) != whole).any(), at


def test_the_top_view_is_drawn_only_with_someone_in_it():
    track, person = standing(1, (600, 300, 40, 120))
    assert dark(annotate(GREY, scene((track, person)), Settings())).any()
    far = replace(person, position=np.array([90.0, 0.0]))
    for empty in (scene(), scene((track, far)), replace(scene(), tracks=(track,))):
        assert not dark(annotate(GREY, empty, Settings())).any()


@pytest.mark.parametrize("lefts", [[60], [60, 1150], [0, 200, 1000, 1200]])
@pytest.mark.parametrize("height", [150, 600])
def test_the_top_view_covers_nobody(lefts, height):
    people = [standing(n, (left, 100, 60, height)) for n, left in enumerate(lefts)]
    panel = dark(annotate(GREY, scene(*people), Settings()))
    assert not any(panel[100 : 100 + height, left : left + 60].any() for left in lefts)
    assert panel.any() or (height == 600 and len(lefts) > 1)


def test_the_top_view_does_not_jump_back_and_forth():
    annotator = Annotator()
    for left in (60, 600):
        panel = dark(annotator.draw(GREY, scene(standing(1, (left, 200, 60, 150))), Settings()))
        assert panel[:, 640:].any() and not panel[:, :640].any()


def test_labels_in_a_group_stand_apart_and_everyone_at_risk_has_a_whole_one():
    levels = [Level.CLEAR] * 9 + [Level.DANGER, Level.CAUTION, Level.DANGER]
    group = [standing(n, (600 + 6 * n, 300, 40, 130 - n), level) for n, level in enumerate(levels)]
    tracks, people = [track for track, _ in group], {person.id: person for _, person in group}
    labels = Labels(Box(0, 50, 1280, 670), 1.6).place(tracks, people)
    layers = np.zeros((720, 1280), int)
    for left, top, width, height in (map(round, label.room) for label in labels):
        layers[top : top + height - 1, left : left + width - 1] += 1
    assert layers.max() == 1
    assert {f"#{n}  10.0 m" for n in (9, 10, 11)} <= {label.text for label in labels}


def test_a_label_names_any_posture_but_upright():
    def text(posture):
        track, person = standing(4, (600, 300, 40, 120), posture=posture)
        return Labels(Box(0, 50, 1280, 670), 1.6).place([track], {4: person})[0].text

    assert text(Posture.UPRIGHT) == "#4  10.0 m"
    assert text(Posture.LEGS_HIDDEN) == "#4  10.0 m  legs hidden"


def estimating(*names, pitch=0.0, learning=Learning.SETTLED):
    lens, mount = Calibration(1280, 720, 900, 900, 640, 360), Mount(2, 0, 1.3, pitch=pitch)
    ego = EgoState(lens, mount, Velocity(3.0), estimated=names, learning=learning)
    return annotate(GREY, replace(scene(standing(1, (600, 150, 40, 120))), ego=ego), Settings())


def rows_of_estimates(picture):
    return np.flatnonzero((np.abs(picture - np.array(ESTIMATE)).sum(axis=2) < 70).any(axis=1))


@pytest.mark.parametrize("pitch", [-0.25, 0.0, 0.1])
def test_an_estimated_horizon_lies_where_the_pitch_puts_it(pitch):
    rows = rows_of_estimates(estimating("mount", pitch=pitch)[:, 900:])
    assert len(rows) and np.abs(rows - (360 - 900 * np.tan(pitch))).max() < 2


@pytest.mark.parametrize(
    "picture",
    [
        lambda: estimating("velocity"),
        lambda: estimating("mount", learning=Learning.SEARCHING),
        lambda: estimating("mount", pitch=1.5),
    ],
)
def test_estimates_are_named_in_the_banner_also_without_a_horizon(picture):
    rows = rows_of_estimates(picture())
    assert len(rows) and rows.max() < 90


def test_only_what_rests_on_an_estimate_is_marked():
    speed, label = np.s_[:50, 1000:], np.s_[110:150, 500:740]
    given, velocity, lens = estimating(), estimating("velocity"), estimating("calibration")
    assert not len(rows_of_estimates(given))
    assert (velocity[speed] != given[speed]).any() and (velocity[label] == given[label]).all()
    assert (lens[speed] == given[speed]).all() and (lens[label] != given[label]).any()
