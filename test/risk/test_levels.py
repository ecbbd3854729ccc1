"""The probability and time of collision, and the levels that follow from them."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from world_rig import CHILD_M, DEGREE, Person, Run, robot

from articulated_kf_tracker.records import (
    Box,
    Calibration,
    Detection,
    Level,
    Mount,
    Tracks,
    Velocity,
)
from articulated_kf_tracker.risk.collision import Collision, collisions
from articulated_kf_tracker.settings import RiskSettings, Settings
from articulated_kf_tracker.world.estimates import Estimates
from articulated_kf_tracker.world.risk import Watch
from articulated_kf_tracker.world.scene import World

FRONT_M, TOWN = 3.7, Velocity(8.0)


def collision(mean, spreads=(0, 0, 0, 0), velocity=TOWN):
    means, covariances = np.array([[mean]], float), np.diag(np.square(spreads, dtype=float))
    people = Estimates([1], np.ones((1, 1)), means, covariances[None, None], np.ones((1, 1)), {})
    return collisions(people, Settings(), velocity)[0]


@pytest.mark.parametrize("left_m", [0.0, 1.0, 1.6, 2.5])
def test_the_chance_of_a_hit_is_the_normal_distributions_share_in_the_lane(left_m):
    reach = 0.91 + 0.25
    expected = norm.cdf(reach, left_m, 0.7) - norm.cdf(-reach, left_m, 0.7)
    assert collision((12, left_m, 0, 0), (0, 0.7, 0, 0)).hit == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("mean", "time_s"),
    [((19.7, 0, 0, 0), 2), ((17.7, 0, 1, 0), 2), ((15.7, -3, 0, 2), 1.5), ((13.7, 0, -2, 0), 1)],
)
def test_the_time_of_collision_comes_from_both_velocities(mean, time_s):
    found = collision(mean)
    assert (found.near, found.time_s) == pytest.approx((1, time_s), abs=0.01)


@pytest.mark.parametrize(
    "mean", [(30, 0, 0, 0), (19.7, 0, 0, 1.5), (19.7, -8, 0, 1), (12, 2, 1, 0)]
)
def test_no_collision_with_someone_too_far_gone_by_then_late_or_beside(mean):
    assert collision(mean).near == 0


def test_the_collision_follows_the_bend():
    bend = Velocity(8.0, 0.0, 0.4)
    on_the_arc = (20 * math.sin(0.8), 20 - 20 * math.cos(0.8), 0, 0)
    assert (collision(on_the_arc, velocity=bend).near, collision(on_the_arc).near) == pytest.approx(
        (1, 0)
    )
    assert collision((16, 0, 0, 0), velocity=bend).near == 0


def test_a_level_rises_at_once_and_falls_late():
    watch, letters = Watch(-9.0, 0.0), ""
    for frame, chance in enumerate([0.6, 0.8, 0.6, 0.6, 0.6, 0.6, 0.3, 0.3, 0.3, 0.3, 0.6]):
        watch.seen_s = frame / 10
        watch.update(frame / 10, Collision(chance, 0.0, 0.0, 0.0, 2.4), RiskSettings())
        letters += watch.level.value[1]
    assert letters == "laaaaaaaall"


@pytest.mark.parametrize(("rate_hz", "interval"), [(5, 1), (10, 5), (30, 1), (30, 5), (60, 10)])
@pytest.mark.parametrize("kmh", [10, 40])
def test_a_crossing_is_warned_of_in_time_at_any_frame_rate(rate_hz, interval, kmh):
    person = Person(FRONT_M + 4 * kmh / 3.6 - 5.6j, 1.4j)
    run = Run((person,), Velocity(kmh / 3.6), 4, rate_hz, interval, pitch_error=DEGREE)
    levels = run.levels()
    assert re.fullmatch(r"\.+c*D+", levels)
    assert len(levels.lstrip(".")) >= 1.7 * rate_hz


@pytest.mark.parametrize("error", [-DEGREE, DEGREE])
@pytest.mark.parametrize(
    "person", [Person(45 - 2.5j, 1.4), Person(55 - 2.5j, -1.4), Person(50 - 2.3j, 0, CHILD_M)]
)
def test_the_pavement_raises_nothing(person, error):
    levels = Run((person,), Velocity(11.0), 6, pitch_error=error, yaw_error=error).levels()
    assert "D" not in levels
    assert levels.count(".") >= 0.9 * len(levels)


def test_a_standing_car_is_cautious_only_of_someone_in_its_margin():
    assert set(Run((Person(FRONT_M + 3.5 - 2j, 1.4j),)).levels()) == {"."}
    assert re.fullmatch(r"\.+c+", Run((Person(9, -1.0, walks_s=(0, 5)),), seconds=7).levels())


def test_a_rear_camera_warns_while_reversing_only():
    run = Run((Person(-9),), Velocity(-2.0), 3.8, mount=Mount(-1.0, 0.0, 1.0, yaw=math.pi))
    assert re.fullmatch(r"\.+c+D+", run.levels())
    assert set(replace(run, velocity=Velocity(2.0)).levels()) == {"."}


def test_a_robot_warns_of_legs_in_its_way_and_not_of_those_it_passes():
    drive = {"velocity": Velocity(0.8), "seconds": 5.5}
    assert re.fullmatch(r"\.+c+D+", robot(Person(4.8), **drive).levels())
    assert set(robot(Person(7 + 1.1j, -0.8), **drive).levels()) == {"."}


def test_a_robot_that_moves_sideways_meets_whom_it_moves_towards():
    run = robot(Person(3.5j), velocity=Velocity(0.0, 0.8), seconds=3.5)
    assert run.levels().strip(".") == ""
    assert replace(run, mount=Mount(0.0, 0.2, 0.4, yaw=math.pi / 2)).levels().endswith("D")


def test_turning_on_the_spot_endangers_someone_by_the_corner():
    assert collision((2.5, 2.2, 0, 0), velocity=Velocity(0.0, 0.0, 0.8)).hit == pytest.approx(1)
    assert collision((2.5, -2.2, 0, 0), velocity=Velocity(0.0, 0.0, 0.8)).hit == 0


def test_someone_who_goes_behind_a_car_is_still_met():
    scenes = Run((Person(FRONT_M + 32 - 5.6j, 1.4j, hidden_s=(2.2, 9)),), TOWN, 3.9).play()
    assert all(scene.alert.level is not Level.CLEAR for scene, _ in scenes[22:])
    alert = scenes[-1][0].alert
    assert (alert.level, alert.person_id) == (Level.DANGER, 1)
    assert "out of sight" in alert.reason


def test_a_child_who_drops_below_the_picture_is_a_risk_for_the_memorys_time():
    narrow = Calibration(1280, 400, 900.0, 900.0, 640.0, 200.0)
    run = Run((Person(9, 0, 0.95),), Velocity(1.0), 9, calibration=narrow)
    seen = sum(bool(tracks.people) for _, tracks, _ in run.inputs())
    levels = run.levels()
    assert seen < 53, "the child must vanish before the bumper is there"
    assert "." not in levels[seen:53]
    assert set(levels[seen + 31 :]) == {"."}


def test_the_alert_names_the_most_urgent_person():
    alert = (
        Run((Person(26 + 0.5j), Person(20 - 0.5j), Person(18 + 4j)), TOWN, 1.1).play()[-1][0].alert
    )
    assert (alert.level, alert.person_id) == (Level.DANGER, 2)
    assert alert.time_to_collision_s == pytest.approx((20 - FRONT_M - 8) / 8, abs=0.15)


def test_a_faint_person_is_reported_only_as_a_risk_and_twice_seen_is_a_danger():
    run = Run((Person(13), Person(13 + 4j)), TOWN, 0.2)
    world, found = World(run.settings), []
    for time_s, tracks, _ in run.inputs():
        faint = Tracks((), candidates=tracks.people)
        scene = world.update(time_s, faint, run.calibration, run.mount, run.velocity)
        found.append([(person.id, person.level) for person in scene.pedestrians])
    assert found == [[(1, Level.CAUTION)], [(1, Level.DANGER)]]


def test_a_child_who_steps_out_is_warned_of_before_their_velocity_is_known():
    child = Person(FRONT_M + 24 - 4.2j, 1.4j, CHILD_M, hidden_s=(0, 1.6))
    assert re.fullmatch(r"\.{16}c*D+", Run((child,), TOWN, interval=4).levels())


@pytest.mark.parametrize("gap_s", [0.0, 1.0])
def test_an_id_that_passes_to_someone_else_does_not_drag_them_through_the_lane(gap_s):
    near = Person(12 + 3j, hidden_s=(1, 9))
    run = Run((near, Person(35 - 4j, hidden_s=(0, 1 + gap_s))), Velocity(3.0))
    world = World(run.settings)
    for time_s, tracks, places in run.inputs():
        same_id = Tracks(tuple(replace(track, id=1) for track in tracks.people))
        scene = world.update(time_s, same_id, run.calibration, run.mount, run.velocity)
        assert scene.alert.level is Level.CLEAR
        if time_s > 1.15 + gap_s:
            assert abs(complex(*scene.pedestrians[0].position) - places[1]) < 3


def faint_levels(run, score, box=None):
    """Return the levels if the tracker lists everyone as a candidate with this score."""
    world, letters = World(run.settings), ""
    for time_s, tracks, _ in run.inputs():
        faint = [replace(track, score=score, box=box or track.box) for track in tracks.people]
        faint = [replace(t, detection=t.detection and Detection(t.box, score)) for t in faint]
        given = Tracks((), candidates=tuple(faint))
        level = world.update(time_s, given, run.calibration, run.mount, run.velocity).alert.level
        letters += {Level.CLEAR: ".", Level.CAUTION: "c", Level.DANGER: "D"}[level]
    return letters


def test_a_new_id_for_someone_on_the_pavement_is_not_taken_for_stepping_out():
    person = Person(14 - 2.2j, 1.4)
    run, world, levels = Run((person,), Velocity(2.8), 6), World(Settings()), set()
    for time_s, tracks, _ in run.inputs():
        renamed = Tracks(tuple(replace(track, id=1 + (time_s > 5)) for track in tracks.people))
        scene = world.update(time_s, renamed, run.calibration, run.mount, run.velocity)
        levels.add(scene.alert.level)
    assert levels == {Level.CLEAR}


def test_a_very_faint_person_counts_once_the_detector_repeats_itself():
    run = Run((Person(FRONT_M + 8 * 2.4),), TOWN, 2.0, interval=5)
    assert re.fullmatch(r"\.{5,7}c*D+", faint_levels(run, 0.27))


def test_a_faint_box_that_hangs_above_the_street_is_no_risk():
    run = Run((Person(30),), TOWN, 0.2, mount=Mount(2.0, 0.0, 1.3, pitch=-0.3))
    assert set(faint_levels(run, 0.6, Box(450.0, 0.0, 400.0, 40.0))) == {"."}
    assert "c" in faint_levels(run, 0.6, Box(450.0, 0.0, 400.0, 500.0))
