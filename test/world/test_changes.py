"""Everyone is kept while the camera, the parameters and the odometry change."""

import math
from dataclasses import replace

import numpy as np
import pytest
from world_rig import CAR_MOUNT, DEGREE, PINHOLE, Person, Run

from articulated_kf_tracker.records import (
    Box,
    Calibration,
    Detection,
    Level,
    Track,
    Tracks,
    Velocity,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

HIDDEN_IN_THE_LANE = Run((Person(24, hidden_s=(2, 9)),), Velocity(5.0), 3.5)
CHANGES = {
    "mount": {"mount": replace(CAR_MOUNT, x=1.0, y=0.5, z=1.8, yaw=1.0)},
    "calibration": {"calibration": Calibration(640, 360, 450.0, 450.0, 320.0, 180.0)},
    "stature": {"settings": {"ranging.stature": 1.65}},
    "motion": {"settings": {"ranging.motion": "constant_velocity"}},
    "gait": {"settings": {"ranging.motion": "imm_periodic"}},
    "velocity": {"velocity": None},
}


@pytest.mark.parametrize("until_s", [2.6, 9])
@pytest.mark.parametrize("name", CHANGES)
def test_someone_out_of_sight_stays_a_risk_at_their_place(name, until_s):
    run, world = HIDDEN_IN_THE_LANE, World(HIDDEN_IN_THE_LANE.settings)
    for time_s, tracks, places in run.inputs():
        given = {"calibration": PINHOLE, "mount": CAR_MOUNT, "velocity": run.velocity}
        given |= CHANGES[name] if 2.25 < time_s < until_s else {}
        world.configure(run.settings.updated(given.pop("settings", {})))
        scene = world.update(time_s, tracks, **given)
        assert not world.restarted
        if time_s > 2:
            (person,) = scene.pedestrians
            assert person.level is not Level.CLEAR
            assert abs(complex(*person.position) - places[0]) < 0.8


def test_a_camera_on_a_moving_joint_gives_nobody_a_velocity():
    run = Run((Person(12 - 2j),), seconds=0.1, noise=0.0)
    world = World(run.settings)
    for frame in range(40):
        swing = math.sin(frame / 5)
        mount = replace(
            CAR_MOUNT, x=2 + swing / 2, z=1.3 + swing / 5, pitch=swing / 9, yaw=swing / 4
        )
        _, tracks, _ = next(replace(run, mount=mount).inputs())
        (person,) = world.update(frame / 10, tracks, PINHOLE, mount, run.velocity).pedestrians
        assert abs(complex(*person.position) - (12 - 2j)) < 0.3
        assert abs(complex(*person.velocity)) < 0.2


@pytest.mark.parametrize("steps", [1, 20])
def test_a_refined_mount_ends_where_the_true_one_would_have_led(steps):
    people = Person(30 - 3j, 0, 1.2), Person(26 + 3j), Person(34 + 5j, 0, 1.85)
    pitch, yaw = 2 * DEGREE, -2 * DEGREE
    run = Run(people, Velocity(3.0), 4, pitch_error=pitch, yaw_error=yaw, noise=0.005)

    def end(share_at):
        world = World(run.settings)
        for frame, (time_s, tracks, _) in enumerate(run.inputs()):
            angles = share_at(frame) * pitch, share_at(frame) * yaw
            mount = replace(CAR_MOUNT, pitch=angles[0], yaw=angles[1])
            scene = world.update(time_s, tracks, PINHOLE, mount, run.velocity, angles)
        return np.array([[*p.position, *p.velocity] for p in scene.pedestrians])

    refined, true = end(lambda frame: min(max(frame - 37 + steps, 0) / steps, 1)), end(lambda _: 1)
    assert np.abs(refined - true)[:, :2].max() < 0.5, "2% of the range"
    assert np.abs(refined - true)[:, 2:].max() < 0.15


@pytest.mark.parametrize(("time_s", "restarted"), [(10.1, False), (9.0, True), (16.0, True)])
def test_the_world_says_when_it_has_forgotten_everyone(time_s, restarted):
    world = World(HIDDEN_IN_THE_LANE.settings)
    world.update(10.0, Tracks(()), PINHOLE, CAR_MOUNT, Velocity(5.0))
    assert not world.restarted
    world.update(time_s, Tracks(()), PINHOLE, CAR_MOUNT, Velocity(5.0))
    assert world.restarted == restarted


@pytest.mark.parametrize(("true", "guess"), [(14.0, 7.0), (4.0, 9.0), (0.0, 8.0)])
def test_growth_gives_the_time_to_collision_where_the_speed_is_a_guess(true, guess):
    run = Run((Person(3.7 + max(3 * true, 8)),), Velocity(true), 2.05, 20, 5)
    world = World(run.settings)
    for time_s, tracks, _ in run.inputs():
        alert = world.update(time_s, tracks, PINHOLE, CAR_MOUNT, Velocity(guess), speed_sd=5).alert
    assert alert.time_to_collision_s == (pytest.approx(1.0, abs=0.15) if true else None)


def test_a_track_that_jumps_to_someone_else_gives_them_no_speed():
    """Both stand 15 m from the camera, 3 m apart."""
    world = World(Settings())
    for k in range(24):
        box = Box(800.0 if k < 20 else 620.0, 336.0, 40.0, 103.0)
        found = None if k % 5 else Detection(box, 0.9)
        track = Track(1, box, 0.9, (), found, since_detection_s=k % 5 / 10, aligned=1.0)
        scene = world.update(k / 10, Tracks((track,)), PINHOLE, CAR_MOUNT, Velocity(0.0))
        if k >= 20:
            (person,) = scene.pedestrians
            assert abs(person.position[1]) < 0.2 and np.hypot(*person.velocity) < 0.5
