"""Several cameras: one id and one estimate for a person, and one verdict."""

import cmath
import math
from types import SimpleNamespace

import pytest
from vehicle_rig import FRONT, REAR, Robot, turned

from articulated_kf_tracker import InputError, Level, Pipeline, Presence, Settings, Velocity
from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.people._matching import kept_first
from articulated_kf_tracker.people._memory import Fix, Memory
from articulated_kf_tracker.world.vehicle import Pose


def circling(time_s):
    """At 4 m and 1.2 m/s, from 20° to the right."""
    return [0.2 + cmath.rect(4, 0.3 * time_s - 0.35)]


def ids(reports):
    return {person.id for report in reports for person in report.pedestrians}


@pytest.mark.parametrize("degrees", [55, 90], ids=["overlap", "gap"])
@pytest.mark.parametrize("epoch", [1000.0, 5.0e8], ids=["one clock", "two clocks"])
def test_a_person_keeps_one_id_from_one_camera_to_the_next(degrees, epoch):
    robot = Robot(circling, {"front": FRONT, "left": turned(degrees)}, epochs={"left": epoch})
    reports = robot.run(6.5)
    assert len(ids(reports)) == 1
    assert max(len(report.pedestrians) for report in reports) == 1
    (person,), (track,) = reports[-1].pedestrians, reports[-1].tracks
    assert (reports[-1].camera, track.id) == ("left", person.id)
    assert abs(complex(*person.position) - robot.places()[0]) < 0.4


def test_two_people_side_by_side_in_the_overlap_stay_two():
    pair = [0.2 + cmath.rect(4, math.radians(degrees)) for degrees in (20, 30)]
    reports = Robot(lambda _: pair, {"front": FRONT, "left": turned(50)}).run(3)
    assert len(ids(reports)) == len(reports[-1].pedestrians) == 2


def test_a_camera_that_restarts_costs_nobody_their_id():
    robot = Robot(lambda _: [3 + 0j, -3 + 0j], {"front": FRONT, "rear": REAR})
    (ahead,) = (person.id for person in robot.run(2)[-1].pedestrians if person.position[0] > 0)
    robot.epochs["rear"] = 20.0
    reports = robot.run(2)
    assert all(ahead in ids([report]) and not report.restarted for report in reports)
    assert len(reports[-1].pedestrians) == 2
    assert reports[-1].time_s == pytest.approx(1000 + robot.time_s)


def test_a_dead_camera_is_blind_only_for_a_motion_that_needs_it():
    robot = Robot(lambda _: [], {"front": FRONT, "rear": REAR})
    robot.run(1)
    robot.dead = {"rear"}
    assert robot.run(1, Velocity(0.5))[-1].alert.level is Level.CLEAR
    assert robot.run(0.5)[-1].alert.level is Level.CLEAR
    alert = robot.run(0.5, Velocity(-0.5))[-1].alert
    assert alert.level is Level.BLIND and "rear" in alert.reason


def test_blind_does_not_erase_a_known_danger():
    robot = Robot(lambda _: [-2.2 + 0j], {"front": FRONT, "rear": REAR})
    robot.run(2)
    robot.dead = {"rear"}
    report = robot.run(1.2, Velocity(-1.0))[-1]
    assert (report.alert.level, report.risk.level) == (Level.BLIND, Level.DANGER)
    assert report.pedestrians[0].state is not Presence.SEEN


def test_a_camera_without_a_mount_inherits_none():
    robot = Robot(lambda _: [], {"front": FRONT, "rear": REAR}, camera__x=0.2, camera__z=0.4)
    robot.pipeline.set_mount(None, camera="rear")
    alert = robot.run(1, Velocity(-0.5))[-1].alert
    assert alert.level is Level.BLIND and "cameras.rear.x" in alert.reason


def test_a_camera_takes_its_own_parameters_and_inherits_the_rest():
    values = {"camera_names": ["a", "b"], "camera.fov": 70, "camera.yaw": 1, "cameras.b.fov": 90}
    a, b = (Settings().updated(values).for_camera(name).camera for name in "ab")
    assert (a.fov, b.fov, a.yaw) == (70, 90, 0)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"camera_names": ["front", "front"]}, "twice"),
        ({"camera_names": ["front"], "cameras.frnot.x": 1}, "'frnot'.* has front"),
        ({"cameras.front.x": 1}, "has none"),
        ({"camera_names": ["front"], "cameras.front.pich": 1}, "cameras.front.pitch"),
        ({"camera_names": ["front left"]}, "part of a topic"),
        ({"camera_names": [f"c{n}" for n in range(17)]}, "the most is 16"),
    ],
)
def test_a_wrong_name_is_refused(values, said):
    with pytest.raises(InputError, match=said):
        Pipeline(Settings().updated(values), None)


def test_a_frame_of_an_unknown_camera_is_refused():
    with pytest.raises(InputError, match=r"'back'.* has front"):
        Robot(lambda _: []).pipeline.set_mount(REAR, camera="back")


def test_a_height_that_is_left_to_a_cars_default_is_reported():
    robot = Robot(lambda _: [], {"rear": REAR}, cameras__rear__yaw=math.pi)
    robot.pipeline.set_mount(None, camera="rear")
    robot.run(0.5)
    state = robot.pipeline.inputs(robot.time_s)["rear/mount"]
    assert state.condition is Condition.DOUBTFUL and "cameras.rear.z 1.3" in state.text


def test_a_faint_track_that_came_first_does_not_take_someones_id():
    def memory(track_id, first_s, confirmed):
        seen = SimpleNamespace(track_id=track_id, readings=None)
        person = Memory(f"camera {track_id}", Fix(seen, first_s, Pose()))
        person.confirmed = confirmed
        return person

    faint, sure = memory(1, 0.0, False), memory(2, 0.5, True)
    assert kept_first(sure, faint, "camera 2", 1.0) == [sure, faint]
    faint.confirmed = True
    assert kept_first(sure, faint, "camera 2", 1.0) == [faint, sure]
