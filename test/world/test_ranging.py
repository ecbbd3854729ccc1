"""Where people are placed, and how fast they are thought to walk."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from world_rig import CHILD_M, DEGREE, Person, Run, robot

from articulated_kf_tracker.records import Calibration, Mount, Tracks, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

TOWN = Velocity(8.3)


def last(run):
    return run.play()[-1][0].pedestrians[0]


@pytest.mark.parametrize("range_m", [8, 12, 20])
def test_child_is_not_placed_too_far(range_m):
    run = Run((Person(range_m - 1j, stature_m=CHILD_M),), seconds=1.5)
    assert run.range_errors()[5:].max() < 0.1
    assert last(run).stature_m == pytest.approx(CHILD_M, abs=0.1)


@pytest.mark.parametrize("interval", [1, 5])
@pytest.mark.parametrize("error", [-DEGREE, DEGREE])
@pytest.mark.parametrize("stature_m", [CHILD_M, 1.6, 1.9])
def test_a_nodding_car_with_a_skewed_mount_learns_each_stature(stature_m, error, interval):
    person = Person(40 - 2.3j, stature_m=stature_m)
    faults = {"pitch_error": error, "yaw_error": error, "nod": 0.4 * DEGREE}
    run = Run((person,), TOWN, seconds=3.8, interval=interval, **faults)
    errors = run.range_errors()
    assert errors[-12:].mean() < (0.1 if interval == 1 else 0.12), "from 18 m on"
    assert errors[-3:].max() < 0.1, "from 11 m on"


@pytest.mark.parametrize("slope", [-0.05, 0.05])
def test_a_slope_is_learnt_from_one_person_while_driving(slope):
    run = Run((Person(35 - 2j),), TOWN, slope=slope)
    assert run.range_errors()[-15:].mean() < 0.07


@pytest.mark.parametrize("slope", [-0.05, 0.05])
def test_adults_show_the_slope_on_which_a_child_stands(slope):
    adults = Person(9 + 2j), Person(15 - 3j, stature_m=1.8), Person(21 + 3j, stature_m=1.65)
    run = Run((Person(13 - 1j, stature_m=CHILD_M), *adults), slope=slope)
    assert max(run.range_errors(person)[-10:].mean() for person in (1, 2, 3, 4)) < 0.1


def test_the_mounts_error_is_remembered_after_those_who_showed_it_have_gone():
    adults = [Person(25 + 12 * k + 3j * (-1) ** k, hidden_s=(0, 1.45 * k)) for k in range(15)]
    child = Person(8.3 * 29.5 + 20 - 2j, stature_m=CHILD_M, hidden_s=(0, 29.5))
    taught = Run((child, *adults), TOWN, seconds=30, pitch_error=DEGREE)
    assert taught.range_errors()[-1] < 0.1
    assert replace(taught, people=(child,)).range_errors()[-1] > 0.2


def test_a_kerb_does_not_push_an_adult_away():
    assert Run((Person(10 - 3j, kerb_m=0.15),)).range_errors().mean() < 0.06


@pytest.mark.parametrize("stature_m", [CHILD_M, 1.8])
@pytest.mark.parametrize("start_m", [1.2, 4.0])
def test_a_low_camera_ranges_legs_by_their_feet(stature_m, start_m):
    run = robot(Person(start_m, stature_m=stature_m), velocity=Velocity((start_m - 1.2) / 3))
    assert list(run.inputs())[-1][1].people[0].box.top == 0
    assert run.range_errors()[5:].max() < 0.07


def test_someone_whose_feet_leave_the_picture_keeps_their_place():
    letterbox = Calibration(1240, 375, 720.0, 720.0, 620.0, 175.0)
    run = Run((Person(10 - 1.5j, 1),), Velocity(2.0), 5, calibration=letterbox)
    run = replace(run, mount=Mount(1.1, 0.0, 1.65))
    box = list(run.inputs())[-1][1].people[0].box
    assert box.top + box.height == pytest.approx(375)
    assert run.range_errors()[-10:].max() < 0.1


def test_someone_half_out_of_the_side_keeps_their_bearing():
    run = Run((Person(8 + 2j, 1j, walks_s=(0, 2.25)),), noise=0.005)
    assert list(run.inputs())[-1][1].people[0].box.left == 0
    assert run.range_errors()[-5:].max() < 0.04


@pytest.mark.parametrize("walk", [0j, 1.4j, -1.2 + 0.5j])
@pytest.mark.parametrize(
    "own", [Velocity(0.0), Velocity(4.0), Velocity(4.0, 0.0, 0.1), Velocity(-1.0, 0.5, -0.05)]
)
def test_velocity_is_over_the_ground_in_the_vehicles_axes(own, walk):
    found = last(Run((Person(12 + 3 * max(own.forward, 0) - 1j, walk),), own, noise=0.005))
    expected = walk * cmath.rect(1, -own.yaw_rate * 2.9)
    assert abs(complex(*found.velocity) - expected) < 0.35


def test_the_mixture_follows_a_start_sooner_than_one_walking_model():
    def speed(motion):
        settings = Settings().updated({"ranging.motion": motion})
        person = Person(12 - 3j, 2j, walks_s=(3, 9))
        return last(Run((person,), seconds=3.6, settings=settings)).velocity[1]

    assert speed("imm") == pytest.approx(2, abs=0.5)
    assert speed("imm_periodic") == pytest.approx(2, abs=0.5)
    assert speed("constant_velocity") < speed("imm") - 0.3
    assert speed("still") == 0


def test_the_95_percent_ellipses_are_honest():
    rng, inside = np.random.default_rng(0), []
    for seed in range(60):
        walk = cmath.rect(rng.choice([0, 1.3]), rng.uniform(0, 7))
        place = complex(rng.uniform(22, 35), rng.uniform(-3, 3))
        person = Person(place, walk, rng.normal(1.72, 0.09), rng.choice([0, 0.12]))
        faults = dict(zip(("pitch_error", "yaw_error"), rng.normal(0, 0.01, 2), strict=True))
        run = Run((person,), Velocity(4.0), seed=seed, noise=0.025, nod=0.005, **faults)
        for scene, places in run.play()[4::5]:
            found = scene.pedestrians[0]
            errors = complex(*found.position) - places[0], complex(*found.velocity) - walk
            row = []
            for error, axes in zip(errors, (slice(0, 2), slice(2, 4)), strict=True):
                vector = np.array([error.real, error.imag])
                row.append(vector @ np.linalg.solve(found.covariance[axes, axes], vector))
            inside.append(row)
    assert (np.mean(np.less(inside, 5.991), axis=0) > 0.9).all()
    assert np.less(inside, 1.386)[:, 0].mean() < 0.8, "the 50% ellipse holds too many"


@pytest.mark.parametrize("seeded", [False, True])
def test_aligned_boxes_carry_a_person_between_detections_and_without_any(seeded):
    run = Run((Person(16 - 2j, -1 + 0.6j),), seconds=6, interval=1000 if seeded else 15)
    for scene, places in run.play():
        found = scene.pedestrians[0]
        assert abs(complex(*found.position) - places[0]) < 0.1 * abs(places[0])
    assert found.velocity == pytest.approx([-1, 0.6], abs=0.4)


def test_six_times_as_many_detections_make_the_velocity_hardly_surer():
    def spread(rate_hz):
        scene, _ = Run((Person(15 - 2j, 1.4j),), seconds=0.8, rate_hz=rate_hz).play()[-1]
        return scene.pedestrians[0].covariance[2, 2] ** 0.5

    assert spread(60) > 0.85 * spread(10)


def test_a_detection_beside_an_aligned_box_that_was_stuck_gives_the_crossing_speed():
    run = Run((Person(14 - 3j, 1.5j, walks_s=(1.0, 9.0)),), seconds=1.3, rate_hz=20, interval=5)
    world = World(run.settings)
    for time_s, tracks, _ in run.inputs():
        (track,) = tracks.people
        if track.detection:
            detected = track.box
        stuck = Tracks((replace(track, box=detected),))
        scene = world.update(time_s, stuck, run.calibration, run.mount, run.velocity)
    assert scene.pedestrians[0].velocity[1] > 0.8
