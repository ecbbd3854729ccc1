"""Simulated vehicles that obey the whole pipeline, with late detections."""

import numpy as np
import pytest

from articulated_kf_tracker.records import Alert, Level, Pedestrian, Report, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation._vehicles import ROBOT
from articulated_kf_tracker.simulation.scenarios import SCENARIOS
from benchmarks.closed_loop_drivers import (
    Moment,
    Run,
    by_governor,
    by_level,
    by_zones,
    levels_before_contact,
)


def test_the_level_is_never_clear_just_before_contact_with_someone_who_was_seen():
    found = {seed: levels for seed in range(10) if (levels := levels_before_contact(seed))}
    assert len(found) >= 7, "too few manoeuvres reach someone who was seen"
    assert {
        seed: each for seed, each in found.items() if each - {Level.CAUTION, Level.DANGER}
    } == {}


@pytest.mark.parametrize(
    ("name", "wait_s"),
    [("robot-approach", 5.0), ("robot-turns", 5.5), ("robot-reverses", 3.5), ("r159-child", 2.0)],
)
def test_the_governor_stops_short_of_someone_and_drives_on_when_they_have_left(name, wait_s):
    """`wait_s` is about how long the person is in the way.

    In the turn it includes 1 s at `governor.unseen_speed`, after they have left.
    """
    outcome = Run(SCENARIOS[name], by_governor).finish()
    assert outcome.finished and outcome.gap_m > 0.15, outcome
    assert outcome.lost_s < wait_s + 3 and outcome.jerks <= 1, outcome


@pytest.mark.parametrize("name", ["robot-passes", "robot-backs-away", "following-close-25"])
def test_the_governor_lets_a_vehicle_work_where_nobody_is_in_its_way(name):
    outcome = Run(SCENARIOS[name], by_governor).finish()
    assert outcome.finished and outcome.lost_s < 1, outcome


def test_a_robot_that_obeys_the_level_hits_nobody():
    assert not Run(SCENARIOS["robot-approach"], by_level).finish().hit


@pytest.mark.parametrize(
    ("speed", "place", "share"),
    [
        (1.0, (1.95, 0.0), 1.0),
        (1.0, (1.85, 0.8), 0.3),
        (1.0, (1.85, 0.9), 1.0),
        (1.0, (1.15, 0.0), 0.3),
        (1.0, (1.05, 0.0), 0.0),
        (-1.0, (1.05, 0.0), 1.0),
        (-1.0, (-1.05, 0.0), 0.0),
    ],
)
def test_the_fixed_zones_end_at_the_stopping_distances(speed, place, share):
    """They begin 0.9 m ahead. The robot stops in 1.0 m from 1 m/s, and in 0.195 m from 0.3 m/s."""
    person = Pedestrian(1, np.array(place), np.zeros(2), np.eye(4), 1.7)
    report = Report(0.0, (), (person,), np.zeros((0, 2)), Alert(Level.CLEAR), None)
    now = Moment(0.0, Velocity(speed), report, None, Settings().updated(ROBOT.parameters))
    assert by_zones(now).share == share
