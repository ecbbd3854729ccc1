"""People who lie, sit, ride or are half hidden, and toddlers."""

import re
from dataclasses import replace

import numpy as np
import pytest
from world_rig import DEGREE, Person, Run, robot

from articulated_kf_tracker.records import Posture, Tracks, Velocity
from articulated_kf_tracker.world.scene import World
from benchmarks import postures

FRONT_M, TOWN = 3.7, Velocity(8.3)
LYING = {"stature_m": 0.33, "width_m": 1.7}
LEGS_HIDDEN = {"stature_m": 0.85, "width_m": 0.55, "kerb_m": 0.9}
RIDER = {"stature_m": 1.55, "width_m": 0.7, "kerb_m": 0.2}
BOXES = {
    "toddler": ({"stature_m": 0.87}, Posture.UPRIGHT),
    "wheelchair": ({"stature_m": 1.3, "width_m": 0.95}, Posture.LOW),
    "sitting": ({"stature_m": 0.8, "width_m": 0.85}, Posture.LOW),
    "lying": (LYING, Posture.LYING),
    "lying along the lane": ({"stature_m": 0.45, "width_m": 0.7}, Posture.LYING),
    "legs hidden": (LEGS_HIDDEN, Posture.LEGS_HIDDEN),
}


@pytest.mark.parametrize("error", [-DEGREE / 2, DEGREE / 2])
@pytest.mark.parametrize("name", BOXES)
def test_a_car_names_ranges_and_warns_of_each_in_time(name, error):
    box, posture = BOXES[name]
    run = Run((Person(FRONT_M + 4 * 8.3, **box),), TOWN, 3.5, 20, 5, pitch_error=error)
    assert re.fullmatch(r"\.{5,46}c*D+", run.levels())
    assert run.range_errors()[46:].max() < 0.2, "from 1.7 s before impact"
    assert run.play()[-1][0].pedestrians[0].posture is posture


@pytest.mark.parametrize("name", BOXES)
def test_each_is_passed_quietly(name):
    assert set(Run((Person(35 - 3.3j, **BOXES[name][0]),), TOWN, 4, 20, 5).levels()) == {"."}


@pytest.mark.parametrize("name", BOXES)
def test_a_robot_ranges_each(name):
    run = robot(Person(4.5, **BOXES[name][0]), velocity=Velocity(0.8), seconds=3.5)
    assert run.range_errors()[-10:].max() < 0.15


def test_legs_in_the_lane_are_a_danger_though_the_bodys_middle_is_beside_it():
    assert Run((Person(30 + 1.45j, **LYING),), TOWN, 2.8).levels().endswith("D")
    assert "D" not in Run((Person(30 + 1.45j),), TOWN, 2.8).levels()


@pytest.mark.parametrize("velocity", [6.9j, 6.9])
def test_a_cyclist_is_known_by_their_speed(velocity):
    person = Person(FRONT_M + 3 * (11 - velocity), velocity, **RIDER)
    run = Run((person,), Velocity(11.0), 2.5, 20, 5)
    assert re.fullmatch(r"\.{0,26}c*D+", run.levels())
    (found,) = run.play()[-1][0].pedestrians
    assert found.posture is Posture.RIDING
    assert abs(complex(*found.velocity) - velocity) < 0.2 * abs(velocity)


@pytest.mark.parametrize(
    ("box", "posture"),
    [(LYING, Posture.LYING), (LEGS_HIDDEN, Posture.LEGS_HIDDEN), BOXES["sitting"]],
)
def test_someone_keeps_their_place_as_they_change_their_posture_and_back(box, posture):
    run = Run((Person(14 - 2j), Person(14 - 2j, **box)), seconds=6)
    world = World(run.settings)
    for time_s, tracks, _ in run.inputs():
        one = Tracks((replace(tracks.people[2 <= time_s < 4], id=1),))
        (found,) = world.update(time_s, one, run.calibration, run.mount, run.velocity).pedestrians
        assert abs(complex(*found.position) - (14 - 2j)) < 1.5
        assert abs(complex(*found.velocity)) < 1
        if time_s % 2 > 0.5:
            assert found.posture is (posture if 2 <= time_s < 4 else Posture.UPRIGHT)


def test_the_whole_pipeline_warns_of_someone_lying_and_passes_them_quietly():
    rng, body = np.random.default_rng(0), postures.BODIES["Lying across the way"]
    hit, passed = (postures.drive(postures.VEHICLES[0], body, hit, rng) for hit in (True, False))
    assert (hit.verdict.in_time, hit.verdict.quiet, hit.posture) == (True, False, Posture.LYING)
    assert (passed.verdict.in_time, passed.verdict.quiet) == (False, True)
    assert abs(hit.range_error) < 0.2


def test_an_upright_box_on_the_track_of_a_false_lying_one_is_ranged_afresh():
    run = Run((Person(14 + 0.6j, **LYING), Person(35 + 2.3j)), TOWN, 1.2, interval=5)
    world = World(run.settings)
    for time_s, tracks, places in run.inputs():
        one = Tracks((replace(tracks.people[-1 if time_s >= 0.5 else 0], id=1),))
        (found,) = world.update(time_s, one, run.calibration, run.mount, run.velocity).pedestrians
        if time_s >= 0.5:
            assert found.posture is Posture.UPRIGHT
        if time_s >= 1.0:
            assert abs(complex(*found.position) - places[1]) < 0.1 * abs(places[1])
