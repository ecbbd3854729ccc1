"""The last two metres, through the tracker and with late detections."""

import numpy as np
import pytest
from vehicle_rig import FRONT, LENS, ROBOT, Robot
from world_rig import Person, Run

from articulated_kf_tracker import (
    Box,
    Detection,
    Level,
    Mount,
    Presence,
    Settings,
    Track,
    Tracks,
    Velocity,
)
from articulated_kf_tracker.world.scene import World


@pytest.mark.parametrize("late", [0, 2, 4])
@pytest.mark.parametrize("ends_m", [0.75, 1.2])
def test_someone_whose_legs_fill_the_picture_is_placed_where_they_are(ends_m, late):
    robot, errors = Robot(lambda _: [ends_m + 2.94 + 0j], late=late), []
    for time_s in np.arange(0, 5, 0.1):
        report = robot.step(Velocity(float(np.clip(3 - time_s, 0, 1.2))))
        if time_s > 1:
            (person,) = report.pedestrians
            errors.append(person.position[0] - robot.places()[0].real)
    assert min(errors) > -0.25 and max(errors) < 0.15
    (track,) = report.tracks
    assert track.box.width == pytest.approx(0.58 * 200 / (robot.places()[0].real - 0.2), rel=0.25)
    assert not {"head", "torso"} & set(track.parts) and len(track.parts) == len(track.areas)
    assert all(0 < area.top + area.height / 2 < 240 for area in track.areas)


def test_feet_below_the_picture_mean_nearer_than_the_lowest_ground_in_view():
    (person,) = Robot(lambda _: [0.7 + 0j]).run(2)[-1].pedestrians
    assert 0.45 < person.position[0] < 0.2 + 0.4 * 200 / 120


def test_a_late_newcomer_comes_with_the_detection_that_found_them():
    (track,) = Robot(lambda _: [3 + 0j], late=2).run(0.3)[-1].tracks
    assert track.detection and track.late.ago_s == pytest.approx(0.2)


def test_someone_who_steps_out_of_the_picture_leaves_no_ghost():
    reports = Robot(lambda t: [0.85 + 1.3j * max(t - 3, 0)]).run(6)
    assert reports[28].alert.level is Level.CAUTION
    assert {report.alert.level for report in reports[50:]} == {Level.CLEAR}


def test_turning_towards_someone_who_left_the_side_of_the_picture_is_warned_of():
    robot = Robot(lambda _: [3.2 + 1.0j])
    assert robot.run(3.5, Velocity(0.8))[-1].alert.level is Level.CLEAR
    (person,) = robot.step(Velocity(0.8, 0.0, 1.3)).pedestrians
    assert person.state is Presence.OUT_OF_VIEW and person.level is not Level.CLEAR


def test_without_a_margin_people_keep_their_bodies():
    settings = Settings().updated({"risk.margin": 0})
    assert "D" in Run((Person(30 + 1.0j),), Velocity(8.0), settings=settings).levels()


def test_someone_who_stands_for_long_does_not_drift():
    scenes = Run((Person(9.0),), seconds=900, rate_hz=1).play()
    (early,), (late,) = (scenes[k][0].pedestrians for k in (30, -1))
    assert late.position[0] == pytest.approx(early.position[0], abs=0.2)
    assert late.stature_m == pytest.approx(early.stature_m, abs=0.05)


def test_a_time_to_collision_agrees_with_its_own_frame():
    checked = 0
    for scene, _ in Run((Person(28, 0, 1.3),), Velocity(7.0), 3.2, interval=5, noise=0.04).play():
        for each in (each for each in scene.pedestrians if each.time_to_collision_s):
            expected = (each.position[0] - 3.7) / (7 - each.velocity[0])
            assert each.time_to_collision_s == pytest.approx(expected, abs=0.05)
            checked += 1
    assert checked > 15


@pytest.mark.parametrize(
    ("widths", "level"),
    [
        ((240, 170, 100, 30), Level.CLEAR),
        ((240, 200, 160), Level.CLEAR),
        ([100] * 9, Level.CAUTION),
    ],
    ids=["to a sliver", "lost while leaving", "lost while half in view"],
)
def test_only_a_box_that_moves_out_at_the_side_shows_that_they_left(widths, level):
    """After the first 20 frames the detector misses them, and the tracker only predicts."""
    world, body = World(Settings().updated(ROBOT)), Box(50, 0, 220, 240)
    tracks = [Track(1, body, 0.9, detection=Detection(body, 0.9))] * 20
    tracks += [Track(1, Box(0, 0, width, 240), 0.9, since_detection_s=0.1) for width in widths]
    for k in range(55):
        scene = world.update(k / 10, Tracks(tuple(tracks[k : k + 1])), LENS, FRONT, Velocity(0.0))
        assert k != 19 or scene.alert.level is Level.CAUTION
    assert scene.alert.level is level


def test_a_box_that_suddenly_ends_at_a_bag_does_not_move_someone_away():
    """The camera is 1 m high, so the second box's lower edge would be ground 2.2 m away."""
    world, mount = World(Settings().updated(ROBOT)), Mount(0.2, 0.0, 1.0)
    places = []
    for k in range(5):
        box = Box(85, 0, 150, 240 if k < 2 else 210)
        tracks = Tracks((Track(1, box, 0.9, detection=Detection(box, 0.9)),))
        places.append(
            world.update(k / 2, tracks, LENS, mount, Velocity(0.0)).pedestrians[0].position[0]
        )
    assert max(places[2:]) < places[1] + 0.2


def test_a_new_track_on_the_last_of_someone_who_steps_out_leaves_no_ghost():
    world, boxes = World(Settings().updated(ROBOT)), [Box(50, 0, 220, 240)] * 20
    boxes += [Box(0, 0, width, 240) for width in (240, 190, 140, 90)]
    for k in range(60):
        shown = [
            Track(1 + (k == 23), b, 0.9, detection=Detection(b, 0.9)) for b in boxes[k : k + 1]
        ]
        scene = world.update(k / 10, Tracks(tuple(shown)), LENS, FRONT, Velocity(0.0))
    assert scene.alert.level is Level.CLEAR
