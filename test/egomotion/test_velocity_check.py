"""A velocity that the picture contradicts is blind, and a true one never is."""

from dataclasses import replace

import corridor
import numpy as np
import pytest
from corridor import Corridor
from motion_rig import MOUNT, drive, play, scaled
from pipeline_rig import levels

from articulated_kf_tracker.records import Mount, Velocity
from articulated_kf_tracker.simulation.drive import SimulatedFrame

BEND, STRAIGHT = "outside-bend-30", "pavement-30"
ROBOT = Mount(0.2, 0.0, 0.4)


def indoors(hall, factor=1.0, height=1.0):
    velocity = Velocity(factor * hall.speed)
    frames = [SimulatedFrame(0.0, image, velocity, (), ()) for image in hall.frames(22)]
    mount = replace(hall.mount, z=height * hall.mount.z)
    return play(frames, calibration=corridor.CALIBRATION, mount=mount)


def test_the_picture_shows_speed_and_yaw_rate_whatever_is_given():
    seen = [report.ego for report in play(scaled(drive(BEND), 0, 0))[10:]]
    assert np.median([ego.seen_speed for ego in seen]) == pytest.approx(30 / 3.6, rel=0.05)
    assert np.median([ego.seen_yaw_rate for ego in seen]) == pytest.approx(30 / 3.6 / 40, rel=0.05)


@pytest.mark.parametrize(
    ("speed", "yaw_rate", "cause"),
    [
        (0, 1, "it is zero"),
        (-1, 1, "velocity: it has the wrong sign"),
        (3.6, 1, "seems to be in km/h"),
        (2.237, 1, "miles an hour"),
        (2, 1, "contradicts the velocity"),
        (1 / 2, 1, "too low"),
        (1, -1, "yaw rate: it has the wrong sign"),
        (1, 57.3, "degrees a second"),
    ],
)
def test_a_wrong_velocity_is_blind_within_two_seconds(speed, yaw_rate, cause):
    reports = play(scaled(drive(BEND)[:30], speed, yaw_rate))
    assert levels(reports[20:]) == "B" * 10 and cause in reports[-1].alert.reason
    assert reports[-1].velocity.forward == pytest.approx(speed * 30 / 3.6, rel=0.05)


def test_a_velocity_that_sticks_at_zero_is_noticed_after_the_mount_has_settled_and_recovers():
    frames = drive(STRAIGHT, seconds=15.0)
    reports = play([*frames[:100], *scaled(frames[100:125], 0), *frames[125:]])
    assert "B" not in levels(reports[:100]) + levels(reports[140:])
    assert levels(reports[120:125]) == "BBBBB"


@pytest.mark.parametrize("setup", [{"velocity_check": False}, {"check": False}])
def test_the_check_can_be_off(setup):
    assert "B" not in levels(play(scaled(drive(BEND)[:30], 3.6), **setup))


@pytest.mark.parametrize("height", [0.7, 1.4])
def test_a_true_velocity_stands_with_a_wrong_height(height):
    assert "B" not in levels(play(drive(BEND), mount=replace(MOUNT, z=height * MOUNT.z)))


def test_a_height_that_was_never_given_contradicts_no_scale():
    frames = drive(STRAIGHT, replace(MOUNT, z=3.0), 3.0)
    assert "B" not in levels(play(frames, mount=None))
    assert levels(play(scaled(frames, -1), mount=None)[20:]) == "B" * 10


def test_odometry_that_comes_half_a_second_late_stands_through_braking():
    frames = drive("step-out", seconds=7.5)
    late = [
        replace(now, velocity=old.velocity)
        for now, old in zip(frames[45:], frames[40:70], strict=True)
    ]
    assert "B" not in levels(play(late))


def test_a_camera_that_sends_each_picture_twice_is_not_twice_as_fast():
    frames = drive(BEND)
    reports = play([replace(f, image=frames[n - n % 2].image) for n, f in enumerate(frames)])
    assert "B" not in levels(reports)
    assert reports[-1].ego.seen_speed == pytest.approx(30 / 3.6, rel=0.1)


def test_a_yaw_rate_of_zero_is_reported_and_not_blind():
    reports = play(scaled(drive(BEND)[:30], 1, 0))
    assert "B" not in levels(reports) and "yaw rate is 0" in reports[-1].ego.doubt


@pytest.mark.parametrize(
    "hall",
    [
        Corridor(ROBOT, floor="blank"),
        Corridor(ROBOT, floor="blank", gloss=0.3),
        Corridor(replace(ROBOT, z=1.0), 2.0, "blank", gloss=0.4, half_width=5.0),
        Corridor(replace(ROBOT, z=0.7), floor="blank", half_width=2.0, bench=0.4),
        Corridor(replace(ROBOT, z=0.8), 1.5, "blank", half_width=0.7),
    ],
    ids=["blank", "mirrored walls", "mirrored ceiling", "platform", "narrow"],
)
def test_nothing_but_the_floor_gives_a_speed(hall):
    reports = indoors(hall)
    assert "B" not in levels(reports)
    assert {report.ego.seen_speed for report in reports} == {None}


@pytest.mark.parametrize(
    "hall",
    [
        Corridor(replace(ROBOT, z=0.6, pitch=0.3), 1.5, "blank", gloss=0.4),
        Corridor(ROBOT, 2.0, "tiles"),
        Corridor(replace(ROBOT, pitch=0.2), 1.0, "tiles", gloss=0.2),
        Corridor(ROBOT, 1.5, "faint", gloss=0.3, half_width=4.0),
    ],
    ids=["ceiling out of view", "quick over tiles", "glossy tiles", "faint"],
)
def test_a_true_velocity_stands_on_a_deceptive_floor(hall):
    assert "B" not in levels(indoors(hall, height=0.8))


@pytest.mark.parametrize("factor", [0, -1, 3.6, 1 / 3])
def test_a_robots_wrong_velocity_is_blind(factor):
    assert levels(indoors(Corridor(ROBOT), factor)[20:]) == "BB"
