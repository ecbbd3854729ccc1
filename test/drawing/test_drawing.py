"""The annotated image."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from world_rig import Person, Run

from articulated_kf_tracker.drawing import annotate
from articulated_kf_tracker.drawing._labels import Labels
from articulated_kf_tracker.drawing._sheet import Sheet
from articulated_kf_tracker.drawing.colours import ESTIMATE
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    EgoState,
    Learning,
    Level,
    Limit,
    Mount,
    Pedestrian,
    Posture,
    Report,
    Track,
    Velocity,
)
from articulated_kf_tracker.settings import Settings

DETAILS = Settings().updated({"draw_details": True})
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
        blue, green, red = annotate(GREY, report, Settings())[60:, :210].astype(int).T
        dot = cv2.erode(((green > red + 75) & (green > blue + 45)).astype("u1"), np.ones((5, 5)))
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
    sheet = Sheet(Settings(), picture)
    sheet.add(picture, report)
    assert sheet.draw(report).shape[1::-1] == sheet.size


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


def seeing(report, pitch=0.0, **more):
    lens, mount = Calibration(1280, 720, 900, 900, 640, 360), Mount(2, 0, 1.3, pitch=pitch)
    return replace(report, ego=EgoState(lens, mount, Velocity(3.0), **more))


@pytest.mark.parametrize("lefts", [[], [60], [0, 200, 1000, 1200]])
def test_the_top_view_keeps_its_place_and_size(lefts):
    people = [standing(n, (left, 300, 60, 300)) for n, left in enumerate(lefts)]
    rows, columns = np.nonzero(dark(annotate(GREY, seeing(scene(*people)), Settings())))
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (416, 719, 0, 207)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_zone_lies_on_the_road(mirrored):
    zone = np.array([[-1.0, 0], [12, 0], [12, 1], [-1, 1]])
    report = seeing(replace(scene(level=Level.DANGER), zone=zone))
    picture = annotate(GREY, report, Settings().updated({"camera.mirrored": mirrored}))
    row = np.flatnonzero(picture[594, 220:, 2] > 140) + 220  # 5 m from the camera
    column = np.flatnonzero(picture[60:, 660 if mirrored else 620, 2] > 140) + 60
    np.testing.assert_allclose(row[[0, -1]], (640, 820) if mirrored else (460, 640), atol=3)
    np.testing.assert_allclose(column[[0, -1]], (360 + 900 * 1.3 / 10, 719), atol=3)


def test_the_areas_and_the_horizon_are_drawn_on_request():
    track, person = standing(1, (600, 300, 40, 120))
    plain = seeing(scene((track, person)), estimated=("mount",), learning=Learning.SETTLED)
    with_areas = replace(plain, tracks=(replace(track, areas=(Box(610, 310, 20, 20),)),))
    assert (annotate(GREY, with_areas, Settings()) == annotate(GREY, plain, Settings())).all()
    assert (annotate(GREY, with_areas, DETAILS) != annotate(GREY, plain, DETAILS)).any()
    assert not len(rows_of_estimates(annotate(GREY, plain, Settings())[100:]))


def test_the_banner_gives_the_governors_reason_and_the_images_age():
    def banner(reason="", age_s=0.0):
        report = replace(scene(), limit=Limit(Velocity(1.0), reason, 0.5), age_s=age_s)
        return annotate(GREY, report, Settings()).tobytes()

    assert banner() == annotate(GREY, scene(), Settings()).tobytes()
    assert len({banner(), banner("person 1"), banner("person 2"), banner(age_s=0.3)}) == 4


def test_the_sheet_shows_each_camera_and_darkens_one_that_has_stopped():
    sheet = Sheet(Settings().updated({"camera_names": ["front", "rear"]}), GREY)
    report = replace(scene(standing(7, (600, 300, 40, 120))), camera="rear")
    sheet.add(GREY, replace(scene(), camera="front"))
    sheet.add(np.full((360, 320, 3), 200, np.uint8), replace(scene(), camera="rear"))
    assert sheet.draw(report)[150, [100, 740, 1100], 0].tolist() == [128, 200, 34]
    sheet.add(GREY, replace(report, time_s=1.0))
    assert (sheet.draw(replace(report, time_s=1.0))[150, [100, 740], 0] > 100).tolist() == [0, 1]
    ((person_id, box),) = sheet.boxes(1.0)
    assert (person_id, box.left, box.width) == (7, 940, 20)


def test_the_top_view_shows_the_ground_that_is_covered():
    sheet = Sheet(Settings().updated({"camera_names": ["front", "rear"]}), GREY)
    behind = np.array([[-1.0, 0], [-30, 20], [-30, -20]])
    panel = (sheet.draw(replace(scene(), covered=(behind,))) != sheet.draw(scene())).any(axis=2)
    rows, columns = np.nonzero(panel)
    assert len(rows) > 10_000 and rows.min() > len(panel) / 2 and columns.min() >= 1280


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
    report = scene(standing(1, (600, 150, 40, 120)))
    return annotate(GREY, seeing(report, pitch, estimated=names, learning=learning), DETAILS)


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
