"""People who drop out of sight near the vehicle."""

from dataclasses import replace

import pytest
from world_rig import CHILD_M, Person, Run, robot

from articulated_kf_tracker.records import Level, Tracks, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

FRONT_M = 3.7


@pytest.mark.parametrize("speed", [0.0, 0.03, -0.03])
@pytest.mark.parametrize(
    "child",
    [
        Person(FRONT_M + 0.3, 0, CHILD_M),
        Person(FRONT_M + 1.0, 0, CHILD_M),
        Person(FRONT_M + 0.4 - 2.5j, 1.3j, CHILD_M),
    ],
    ids=["in the zone", "next to it", "walking through it"],
)
def test_a_child_who_ducks_before_a_waiting_car_stays_a_risk_for_ten_seconds(child, speed):
    levels = Run((replace(child, hidden_s=(2, 99)),), Velocity(speed), 13).levels()
    assert set(levels[20:119]) == {"c"}
    assert set(levels[121:]) == {"."}


def test_the_standing_memory_is_a_parameter():
    settings = Settings().updated({"risk.standing_memory_s": 5})
    levels = robot(Person(1.2, hidden_s=(1, 99)), seconds=7, settings=settings).levels()
    assert levels[10:].rstrip(".") == "c" * 50


def test_someone_who_walks_through_the_zone_and_out_of_the_picture_is_let_go():
    levels = Run((Person(FRONT_M + 0.3 - 2j, 1.3j),), seconds=6).levels()
    assert "c" in levels
    assert set(levels[40:]) == {"."}


def test_someone_who_vanishes_far_from_the_zone_raises_nothing():
    assert set(Run((Person(FRONT_M + 3, hidden_s=(1, 99)),), seconds=5).levels()) == {"."}


def test_moving_off_towards_someone_remembered_is_danger():
    run = Run((Person(FRONT_M + 0.8, 0, CHILD_M, hidden_s=(1, 99)),), seconds=11)
    world = World(run.settings)
    for time_s, tracks, _ in run.inputs():
        velocity = Velocity(1.0 if time_s > 10 else 0.0)
        scene = world.update(time_s, tracks, run.calibration, run.mount, velocity)
    assert scene.alert.level is Level.DANGER


@pytest.mark.parametrize(
    "run",
    [
        Run((Person(9, -1.4, hidden_s=(2.5, 99)),), seconds=5.4),
        Run((Person(12, hidden_s=(1.5, 99)),), Velocity(4.0), 4.4),
    ],
    ids=["they walk", "the car drives"],
)
def test_someone_remembered_is_not_carried_through_the_body(run):
    for scene, _ in run.play()[25:]:
        (person,) = scene.pedestrians
        assert person.level is not Level.CLEAR
        assert person.position[0] >= FRONT_M


def test_a_newcomer_beside_someone_hidden_does_not_erase_them():
    hidden, newcomer = Person(20, hidden_s=(1, 99)), Person(20.5 + 0.3j, 2j, hidden_s=(0, 1.2))
    scene, _ = Run((hidden, newcomer), Velocity(5.0), 2.8).play()[-1]
    assert (scene.alert.level, scene.alert.person_id) == (Level.DANGER, 1)


@pytest.mark.parametrize("back_s", [1.4, 4.5], ids=["remembered", "forgotten"])
def test_ids_that_the_tracker_joins_leave_no_ghost_and_no_gap(back_s):
    run = Run((Person(FRONT_M + 5 * back_s + 11, hidden_s=(1, back_s)),), Velocity(5.0), back_s + 1)
    world = World(run.settings)
    for frame, (time_s, tracks, _) in enumerate(run.inputs(), -round(10 * back_s)):
        if 0 <= frame < 5:
            tracks = Tracks((replace(tracks.people[0], id=2),))
        tracks = replace(tracks, merged=((2, 1),) if frame == 5 else ())
        scene = world.update(time_s, tracks, run.calibration, run.mount, run.velocity)
        if frame >= 5:
            assert [person.id for person in scene.pedestrians] == [1]
            assert scene.alert.level is not Level.CLEAR


def test_a_child_of_whom_too_little_shows_for_the_tracker_is_remembered_too():
    run = Run((Person(FRONT_M + 0.3, 0, CHILD_M, hidden_s=(1, 99)),), seconds=8)
    world = World(run.settings)
    for time_s, tracks, _ in run.inputs():
        unsure = Tracks((), candidates=tracks.people)
        scene = world.update(time_s, unsure, run.calibration, run.mount, run.velocity)
        assert scene.alert.level is Level.CAUTION
