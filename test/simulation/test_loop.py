"""The closed loop's own truth: the vehicle, the route, the cameras and the scoring."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation._loop import Loop, jerks
from articulated_kf_tracker.simulation._manoeuvres import on_route
from articulated_kf_tracker.simulation._route import Leg
from articulated_kf_tracker.simulation._vehicles import CAR, ROBOT, Chassis
from articulated_kf_tracker.simulation.drive import Drive, Faults
from articulated_kf_tracker.simulation.scenarios import SCENARIOS, Walker
from articulated_kf_tracker.world.vehicle import STANDING, scaled

PERFECT = Faults(0.0, 0.0, 0.0, 0.0, 0.0)
STRAIGHT = on_route("straight", "", ROBOT, Leg(Velocity(1.0), 4.0))


def driven(scenario, share_at=lambda time_s: 1.0):
    loop = Loop(scenario)
    while not loop.over:
        loop.step(scaled(loop.command, share_at(loop.time_s)))
    return loop


def test_the_robot_is_the_one_of_the_shipped_profile():
    profile = load_settings(Path(__file__).parents[2] / "config" / "indoor_robot.yaml")
    simulated = Settings().updated(ROBOT.parameters)
    for group in ("camera", "vehicle", "risk"):
        assert getattr(simulated, group) == getattr(profile, group)


def test_a_vehicle_stops_after_its_lag_and_its_braking_distance_and_stays_on_its_arc():
    chassis = Chassis(CAR, Velocity(9.0, 0.0, 0.3))
    for _ in range(60):
        chassis.step(STANDING)
    turn = (9.0 * 0.2 + 9.0**2 / (2 * 6.0)) / 30
    assert chassis.velocity == STANDING
    assert chassis.pose.origin == pytest.approx(30 * (math.sin(turn) + 1j - 1j * math.cos(turn)))


def test_the_route_waits_for_a_vehicle_that_is_held_and_gives_up_at_last():
    held = driven(STRAIGHT, lambda time_s: float(not 1 <= time_s < 4))
    assert held.outcome.finished and held.chassis.pose.origin == pytest.approx(4.0, abs=0.06)
    assert held.outcome.lost_s == pytest.approx(3 - 1 / (2 * 1.0) + 1 / (2 * 0.8), abs=0.06)
    assert not driven(STRAIGHT, lambda _: 0.0).outcome.finished


@pytest.mark.parametrize("name", [name for name, each in SCENARIOS.items() if each.route])
def test_an_unguarded_vehicle_hits_whom_the_scenario_says_and_nobody_else(name):
    loop, impact_s = driven(SCENARIOS[name]), SCENARIOS[name].impact_s
    assert loop.outcome.hit == (impact_s is not None)
    if impact_s:  # The body's edge is reached before its middle.
        assert impact_s - 0.55 < loop.time_s <= impact_s


def test_the_gap_is_to_the_body_and_walking_into_a_standing_vehicle_is_no_hit():
    passed = driven(replace(STRAIGHT, walkers=(Walker((2.0, 1.0)),)))
    assert passed.outcome.gap_m == pytest.approx(1.0 - 0.25 - 0.25, abs=0.01)
    parked = on_route("parked", "", ROBOT, Leg(STANDING, 4.0))
    walked_into = driven(replace(parked, walkers=(Walker((0, 0), (1, 0), 2.0),)))
    assert walked_into.touched and not walked_into.outcome.hit and not passed.touched


@pytest.mark.parametrize(
    ("shares", "count"),
    [
        ([1] * 9 + [0] * 9 + [1] * 9, 0),
        ([1, 0, 1, 0, 1, 0], 2),
        ([1, 0.5, 0.6, 0.5, 0.6, 0.5], 0),
        ([1, 0] + [1] * 50 + [0], 0),
        ([1, 0, 0.1, 0.2, 0.3, 0.2, 0.1, 0], 1),
    ],
)
def test_a_jerk_is_a_rise_that_is_soon_taken_back(shares, count):
    assert jerks(shares) == count


def test_two_cameras_take_turns_and_only_the_rear_one_sees_who_is_behind():
    loop = Loop(SCENARIOS["robot-reverses"], faults=PERFECT)
    (rear,) = loop.frames().items()
    loop.step(loop.command)
    (front,) = loop.frames().items()
    assert (front[0], front[1].detections, rear[0]) == ("front", (), "rear")
    assert rear[1].velocity == Velocity(-0.6)
    box, range_m = rear[1].detections[0].box, 0.6 * 3.5 + 0.3 - 0.2
    assert box.top + box.height == pytest.approx(240 + 460 * 0.4 / range_m, abs=1)


def test_close_by_the_box_is_cut_and_as_wide_as_the_legs_in_the_picture():
    frame = next(iter(Drive(SCENARIOS["robot-moves-off"], faults=PERFECT)))
    box = frame.detections[0].box
    blue, _, red = frame.image[:400].astype(int).transpose(2, 0, 1)
    trousers = np.flatnonzero(((blue > 2 * red) & (blue < 135)).sum(axis=0) > 100)
    assert (box.top, box.height) == (0, 480)
    drawn_px = 6  # One pixel of the figure, from this near.
    assert box.left <= trousers[0] + drawn_px and trousers[-1] - drawn_px <= box.left + box.width
    assert box.width < 1.5 * len(trousers)
