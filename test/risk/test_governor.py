"""Speed and separation, against its equation and in the loop."""

import math

import numpy as np
import pytest
from vehicle_rig import FRONT, REAR, ROBOT, STANDING, STEP_S, Robot

from articulated_kf_tracker import Presence, Settings, Velocity
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.people._snapshot import CameraState, KnownPerson, Snapshot
from articulated_kf_tracker.risk._separation import Present, safe_shares

AHEAD = Velocity(1.2)


def share(place, motion=AHEAD, walk=0j, sd=0.0, age_s=0.0, since_s=0.0):
    mean = np.array([place.real, place.imag, walk.real, walk.imag])
    P = np.diag([sd**2, sd**2, 0, 0])
    readings = Readings(np.ones(1), mean[None], P[None], np.zeros(1), mean, P)
    cameras = (CameraState("", None, age_s=age_s),)
    snapshot = Snapshot(0.0, (KnownPerson(1, Presence.SEEN, readings),), cameras)
    now = Present(snapshot, cameras, STANDING, since_s=since_s)
    return safe_shares(now, Settings().updated(ROBOT), motion)[0]


@pytest.mark.parametrize("age_s", [0.0, 0.3])
@pytest.mark.parametrize("sd", [0.0, 0.2])
@pytest.mark.parametrize("closing", [0.0, 0.4])
@pytest.mark.parametrize("x", [1.6, 2.0])
def test_the_speed_solves_the_equation_of_stopping(x, closing, sd, age_s):
    """room = v τ + v² / 2a + closing (τ + v / a), with a = 1."""
    room, tau = x - 0.3 - 0.25 - 0.35 - sd, 0.5 + age_s
    speed = max(np.roots([0.5, tau + closing, closing * tau - room]))
    found = 1.2 * share(complex(x), walk=complex(-closing), sd=sd, age_s=age_s)
    assert found == pytest.approx(speed, abs=0.01)


def test_someone_who_walks_away_may_stop():
    assert share(1.6 + 0j, walk=1.0 + 0j) == share(1.6 + 0j) < 1


def test_people_are_brought_forward_to_the_present():
    later = share(2.4 + 0j, walk=-1.0 + 0j, since_s=0.4)
    assert later == pytest.approx(share(2.0 + 0j, walk=-1.0 + 0j), abs=0.01)


@pytest.mark.parametrize(
    ("motion", "expected"),
    [(AHEAD, 0), (Velocity(-0.6), 1), (Velocity(0, 0, 1.0), 1), (Velocity(-0.3, 0, 0.5), 1)],
)
def test_backing_or_turning_away_from_someone_within_the_margin_is_allowed(motion, expected):
    assert share(0.8 + 0j, motion, sd=0.08) == pytest.approx(expected, abs=0.01)


def test_the_rule_follows_bends_and_sideways_motion():
    assert share(1.0 + 1.0j) == 1 > share(1.0 + 1.0j, Velocity(1.2, 0, 1.2))
    assert share(1.5j, Velocity(0, 1.2)) < 1 == share(1.5j, Velocity(0, -1.2))


def started(people, **how):
    robot = Robot(people, **how)
    robot.run(1)
    return robot


def test_it_stops_short_holds_the_stop_and_rises_gently_when_they_have_left():
    robot = started(lambda t: [4 + 1.3j * max(t - 20, 0)])
    limits = robot.obey(AHEAD, 8)
    stood_at = robot.origin
    assert 0.3 < robot.places()[0].real - 0.3 - 0.25 < 0.7
    assert (limits[-1].person_id, limits[-1].share) == (1, 0) and "person 1" in limits[-1].reason
    robot.obey(AHEAD, 11)
    assert robot.origin == stood_at
    speeds = [limit.velocity.forward for limit in robot.obey(AHEAD, 5)]
    assert speeds[-1] == 1.2 and np.diff(speeds).max() <= 0.5 * STEP_S + 1e-9


def test_it_follows_a_walker_at_their_pace():
    limits = started(lambda t: [3 + 0.6 * t + 0j]).obey(AHEAD, 14)
    assert [limit.velocity.forward for limit in limits[-50:]] == pytest.approx([0.6] * 50, abs=0.15)


def test_it_passes_someone_beside_the_path_at_full_speed():
    assert {limit.share for limit in started(lambda _: [4 + 1.4j]).obey(AHEAD, 5)} == {1}


def test_someone_who_vanishes_close_by_holds_it_and_then_it_creeps():
    robot = started(lambda t: [1.0 + 0j if t < 2 else None])
    speeds = [limit.velocity.forward for limit in robot.obey(AHEAD, 14)]
    assert not any(speeds[:105])
    assert 0.25 < speeds[-1] <= max(speeds) <= 0.3


def test_the_path_keeps_its_curvature():
    velocity = started(lambda _: [1.6 + 0.2j]).limit(Velocity(1.2, 0.1, 0.3)).velocity
    assert 0 < velocity.forward < 1.2
    assert (velocity.left, velocity.yaw_rate) == pytest.approx(np.r_[1, 3] * velocity.forward / 12)


def test_a_free_command_may_not_keep_up_a_motion_that_is_too_fast():
    robot, swerve = started(lambda _: [3.4 + 0j], governor__unseen_speed=9), Velocity(1.2, 0.0, 3.0)
    assert robot.limit(swerve).share == 1
    robot.run(1.6, AHEAD)
    assert robot.limit(swerve).person_id == 1


def test_unseen_ground_is_crept_onto_and_a_dead_camera_stops_what_needs_it():
    assert started(lambda _: []).limit(Velocity(-1.0)).velocity.forward == pytest.approx(-0.3)
    assert started(lambda _: [], risk__unseen="blind").limit(Velocity(-1.0)).share == 0
    robot = started(lambda _: [], mounts={"front": FRONT, "rear": REAR})
    assert robot.limit(Velocity(-1.0)).share == 1
    robot.dead = {"rear"}
    robot.run(0.7)
    assert (robot.limit(AHEAD).share, robot.limit(Velocity(-1.0)).share) == (1, 0)


@pytest.mark.parametrize("blind_speed", [0.0, 0.1])
def test_stale_inputs_are_noticed_without_a_frame(blind_speed):
    robot = started(lambda _: [], governor__blind_speed=blind_speed)
    assert robot.limit(AHEAD, 0.4).share == 1
    limit = robot.limit(AHEAD, 0.6)
    assert limit.velocity.forward == pytest.approx(blind_speed) and "blind" in limit.reason


def test_nothing_passes_before_the_first_frame():
    assert Robot(lambda _: []).limit(AHEAD).velocity == STANDING


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e308])
def test_a_command_that_is_no_number_is_a_stop(bad):
    robot = started(lambda _: [3 + 0j])
    for command in (Velocity(bad, bad), Velocity(1.0, bad, bad)):
        assert robot.limit(command).velocity == STANDING
        assert robot.step() is not None
