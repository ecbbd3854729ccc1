"""People in a room of known shape, through the pipeline with each kind of range sensor."""

from dataclasses import replace

import numpy as np
import pytest

from articulated_kf_tracker import (
    Detection,
    InputError,
    Level,
    Pipeline,
    Points,
    Settings,
    Velocity,
)
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.ranges._packed import Packed
from benchmarks.ranges_room import BLANK, LENS, ROBOT, START_S, Room, Walker, errors_m, scaled

KINDS = ("depth", "scan", "cloud")
SHORT = Room((Walker(4.5 + 0.3j, 1.4),), height_error_m=0.1, seconds=1.5)
"""The camera alone takes them for an adult who is further away."""
ADULT = Room((Walker(4.5 + 0.3j),), seconds=3.0)
WALL = (6.0, -9, 0), (6.2, 9, 3)
CHAIR_SCORE, SHELVES = 0.4, (0.0, 0.38, 0.76, 1.14)


def drive(room, kind, *arguments, **options):
    """Return the moments, and the state of the sensor at the end."""
    driver = room.pipeline()
    moments = list(room.play(kind, *arguments, driver=driver, **options))
    return moments, driver[0].inputs(moments[-1].time_s).get("range")


def last(moments):
    return moments[-1].report.pedestrians[0]


def places(moments):
    return [p.position.tolist() for each in moments for p in each.report.pedestrians]


@pytest.fixture(scope="module")
def alone():
    return drive(ADULT, None)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_range_settles_the_place_and_the_stature(kind):
    assert errors_m(drive(SHORT, None)[0])[-1] > 0.5
    moments, state = drive(replace(SHORT, blocks=(WALL,)), kind)
    assert errors_m(moments)[3:].max() < 0.1 and state.condition is Condition.OK
    assert last(moments).ranged_by == kind
    assert last(moments).stature_m == pytest.approx(1.4, abs=0.08)


@pytest.mark.parametrize("kind", ["depth", "cloud"])
@pytest.mark.parametrize(
    "block", [((3.1, -0.1, 0.15), (3.7, 0.7, 0.8)), ((3.5, 0.22, 0), (3.55, 0.27, 3))]
)
def test_a_trolley_or_a_post_in_front_is_not_the_person(kind, block):
    assert errors_m(drive(replace(SHORT, blocks=(WALL, block)), kind)[0])[3:].max() < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("blocks", [(), (((5.2, -9, 0), (5.4, 9, 3)),)])
def test_the_floor_or_wall_behind_someone_who_gives_no_returns_is_not_them(alone, kind, blocks):
    empty = replace(ADULT, people=(), blocks=(*blocks, ((-3, -9, 0), (-2, 9, 3))))
    moments, state = drive(ADULT, kind, lambda _, time_s: empty.points(kind, time_s))
    assert places(moments) == places(alone) and "no points on the people" in state.text


@pytest.mark.parametrize("left_m", [0.0, 0.2, 0.4])
def test_a_scanner_leaves_someone_behind_a_trolley_to_the_camera(alone, left_m):
    trolley = (3.3, left_m - 0.35, 0.15), (3.8, left_m + 0.35, 0.9)
    moments, _ = drive(replace(ADULT, blocks=(WALL, trolley)), "scan")
    assert errors_m(moments)[3:].max() < errors_m(alone)[3:].max() + 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_nor_is_a_wall_that_runs_obliquely_behind_them(kind):
    room = Room((Walker(3.0 + 1.5j),), (((-9, 1.8, 0), (20, 2.0, 3)),), speed=0.0, seconds=1.0)
    moments, _ = drive(room, kind, lambda _, time_s: replace(room, people=()).points(kind, time_s))
    assert places(moments) == places(drive(room, None)[0])
    assert errors_m(drive(room, kind)[0])[3:].max() < 0.12


@pytest.mark.parametrize("kind", KINDS)
def test_of_two_who_overlap_each_has_their_own_range(kind):
    moments, _ = drive(replace(SHORT, people=(*SHORT.people, Walker(3.2 + 0.65j))), kind)
    assert max(errors_m(moments, 0)[3:].max(), errors_m(moments, 1)[3:].max()) < 0.12


def test_in_a_crowd_everyone_gets_a_turn():
    people = tuple(Walker(complex(5 + k % 3 * 0.5, 0.75 * k - 3), 1.4) for k in range(9))
    moments, _ = drive(replace(SHORT, people=people, speed=0.0), "depth")
    assert [each.ranged_by for each in moments[-1].report.pedestrians] == ["depth"] * 9
    assert max(errors_m(moments, k)[-1] for k in range(9)) < 0.2


def test_doubtful_detections_do_not_take_the_turns_of_people():
    room = replace(SHORT, people=(Walker(6.0, 1.4),), speed=0.0)
    (pipeline, source), random = room.pipeline(), np.random.default_rng(0)
    chairs = [Walker(complex(4.5, y), 1.0) for y in (-2.6, -2, -1.4, -0.8, 0.8, 1.4, 2, 2.6)]
    boxes = [room.box(each, 0, random) for each in (*room.people, *chairs)]
    found = [Detection(box, 0.9 if box is boxes[0] else CHAIR_SCORE) for box in boxes]
    kinds = []
    for step in range(24):  # So slowly that only a range from this frame or the last is recent.
        time_s = 0.35 * step
        pipeline.add_velocity(Velocity(0.0), None, time_s)
        pipeline.add_points(room.points("depth", 0), START_S + time_s, time_s)
        source.push(START_S + time_s, found)
        report = pipeline.process(BLANK, START_S + time_s, time_s)
        kinds += [each.ranged_by for each in report.pedestrians]
    assert len(kinds) > 20 and set(kinds) == {"depth"}


def test_furniture_on_both_sides_is_no_wall():
    shelves = [((4.35, y, z), (4.6, y + 0.6, z + 0.22)) for y in (-0.55, 0.55) for z in SHELVES]
    moments, _ = drive(replace(SHORT, blocks=(WALL, *shelves)), "depth")
    assert errors_m(moments)[3:].max() < 0.1


def packing(decoded, broken=False):
    def unpack(points, time_s):
        decoded.append(time_s)
        if broken:
            raise InputError("the image is corrupt")
        return points

    return lambda points, time_s: Packed("depth", None, lambda: unpack(points, time_s))


@pytest.mark.parametrize(("people", "rate_hz"), [((), 1), (SHORT.people, 5)])
def test_compressed_depth_is_decoded_only_as_often_as_needed(people, rate_hz):
    decoded = []
    moments, state = drive(replace(SHORT, people=people, seconds=3.0), "depth", packing(decoded))
    assert len(decoded) == 3 * rate_hz and state.condition is Condition.OK
    assert not people or errors_m(moments)[3:].max() < 0.1


def test_compressed_depth_goes_on_being_decoded_for_someone_whom_only_it_follows():
    room = Room((Walker(3.0 + 0.5j, 1.7, -0.2 - 0.1j),), (WALL,), speed=0.0, seconds=5.0)
    moments, _ = drive(room, "depth", packing([]), detects=lambda time_s: time_s < 1)
    assert not last(moments).in_view and errors_m(moments)[10:].max() < 0.2


def test_damage_that_shows_only_in_decoding_is_counted(alone):
    moments, state = drive(ADULT, "depth", packing([], broken=True))
    assert places(moments) == places(alone) and "15 dropped" in state.text


def test_old_points_are_moved_on_with_the_vehicle_and_the_person():
    room = Room((Walker(7 + 1.5j, 1.4, -0.8 - 0.8j),), speed=1.5, seconds=1.8, height_error_m=0.1)
    moments, _ = drive(room, "cloud", lag_s=0.25)
    assert last(moments).ranged_by == "cloud" and errors_m(moments)[-5:].max() < 0.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spoil": lambda points, _: replace(points, xyz=points.xyz[:, :0])}, "no valid points"),
        ({"spoil": lambda points, _: scaled(points, 1000)}, "units"),
        ({"spoil": lambda points, _: scaled(points, 0.001)}, "units"),
        ({"spoil": lambda points, _: scaled(points, 10)}, "units"),
        ({"lag_s": 0.8}, "0.8 s behind"),
    ],
)
def test_with_a_useless_sensor_all_is_as_without_one_and_that_is_said(alone, options, cause):
    moments, state = drive(ADULT, "depth", **options)
    assert places(moments) == places(alone) and last(moments).ranged_by == "camera"
    assert state.condition is Condition.DOUBTFUL and cause in state.text
    assert [m.report.alert for m in moments] == [m.report.alert for m in alone]


def test_when_the_sensor_stops_the_camera_goes_on_with_the_stature_it_has_learnt():
    moments, state = drive(replace(SHORT, seconds=2.5), "scan", lambda p, t: p if t < 1 else None)
    assert last(moments).ranged_by == "camera" and "has stopped" in state.text
    assert errors_m(moments)[-1] < 0.3 and moments[-1].report.alert.level is not Level.BLIND


def shifted(by_m):
    def spoil(points, _):
        pose = points.pose.copy()
        pose[0, 3] += by_m
        return replace(points, pose=pose)

    return spoil


@pytest.mark.parametrize(
    ("kind", "spoil", "x"),
    [("scan", shifted(2.5), 3.05), ("depth", lambda p, _: scaled(p, 0.5), 1.65)],
)
def test_a_sensor_that_contradicts_the_camera_is_reported_and_the_nearer_counts(kind, spoil, x):
    moments, state = drive(ADULT, kind, spoil)
    assert "transform" in state.text and "the nearer" in state.text
    assert last(moments).position[0] == pytest.approx(x, abs=0.2)


def test_the_contradiction_ends_when_the_transform_is_mended():
    spoil = shifted(2.5)
    room = replace(ADULT, seconds=4.5, speed=0.0)
    moments, state = drive(room, "scan", lambda p, t: spoil(p, t) if t < 2.5 else p)
    assert state.condition is Condition.OK and last(moments).ranged_by == "scan"


def shares(room, kind, *arguments, **options):
    driver = room.pipeline()
    moments = room.play(kind, *arguments, driver=driver, **options)
    return np.array([driver[0].limit(Velocity(1.2), each.time_s).share for each in moments])


def test_the_governor_brakes_by_the_measured_range():
    room = replace(SHORT, people=(Walker(2.0, 1.4),), speed=0.0)
    assert shares(room, "depth")[-1] < shares(room, None)[-1] - 0.1


@pytest.mark.parametrize("by_m", [0.5, 1.0, 2.0])
def test_a_sensor_that_reads_too_far_does_not_let_the_vehicle_go_faster(by_m):
    room = replace(ADULT, people=(Walker(3.0),), seconds=4.0)
    faster = shares(room, "scan", shifted(by_m)) - shares(room, None)
    assert faster[1:].max() < 0.1  # One box does not yet tell an adult from a nearer child.


@pytest.mark.parametrize("kind", KINDS)
def test_a_near_person_whom_the_detector_has_lost_is_followed(kind):
    room = Room((Walker(3.0 + 0.5j, 1.7, -0.2 - 0.1j),), (WALL,), speed=0.0, seconds=8.0)
    moments, _ = drive(room, kind, detects=lambda time_s: time_s < 1)
    assert not last(moments).in_view and last(moments).ranged_by == kind
    assert errors_m(moments)[10:].max() < 0.2 and last(moments).id == last(moments[:9]).id


def test_someone_whose_points_have_gone_too_is_forgotten_as_without_a_sensor():
    room = Room((Walker(3.5 + 0.5j),), (((4.2, -9, 0), (4.4, 9, 3)),), speed=0.0, seconds=6.0)
    empty = replace(room, people=())
    spoil = lambda points, time_s: points if time_s < 2 else empty.points("scan", time_s)  # noqa: E731
    moments, _ = drive(room, "scan", spoil, detects=lambda time_s: time_s < 1)
    assert moments[19].report.pedestrians and not moments[-1].report.pedestrians


def test_a_scan_that_comes_as_a_cloud_is_read_as_a_scan():
    as_cloud = lambda points, _: replace(points, kind="cloud")  # noqa: E731
    assert errors_m(drive(replace(SHORT, blocks=(WALL,)), "scan", as_cloud)[0])[3:].max() < 0.1


def test_a_scan_that_was_merged_into_the_base_frame_ranges_and_keeps():
    def on_the_floor(points, _):
        xyz = points.pose[:3, :3] @ points.xyz + points.pose[:3, 3:]
        return Points.from_scan(np.hypot(*xyz[:2]), np.arctan2(xyz[1], xyz[0]), np.eye(4))

    room = replace(SHORT, people=(Walker(3.0 + 0.3j, 1.4),), speed=0.0, seconds=4.0)
    moments, _ = drive(room, "scan", on_the_floor, detects=lambda time_s: time_s < 1)
    assert errors_m(moments)[3:].max() < 0.12 and last(moments).ranged_by == "scan"


def test_one_scanner_serves_two_cameras():
    room = replace(SHORT, people=(Walker(4 + 0.3j, 1.4), Walker(-3 + 0j, 1.4)), speed=0.0)
    mounts = {"cameras.front.x": 0.2, "cameras.front.z": 0.6, "cameras.rear.x": -0.2}
    mounts |= {"cameras.rear.z": 0.6, "cameras.rear.yaw": np.pi, "camera_names": ["front", "rear"]}
    sources = {"front": PushedDetections(), "rear": PushedDetections()}
    pipeline = Pipeline(Settings().updated(ROBOT | mounts), sources, check_picture=False)
    as_seen, random = {"front": room.people[0], "rear": Walker(3, 1.4)}, np.random.default_rng(0)
    for time_s in np.arange(8) / 10:
        pipeline.add_velocity(Velocity(0.0), None, time_s)
        pipeline.add_points(room.points("scan", time_s), START_S + time_s, time_s)
        for name, person in as_seen.items():
            pipeline.set_calibration(LENS, name)
            sources[name].push(START_S + time_s, [Detection(room.box(person, 0, random), 0.9)])
            report = pipeline.process(BLANK, START_S + time_s, time_s, camera=name)
    found = np.array([each.position for each in report.pedestrians])
    assert found == pytest.approx(np.array([[4, 0.3], [-3, 0]]), abs=0.1)
    with pytest.raises(InputError, match="camera_names has front, rear"):
        pipeline.add_points(Points.from_depth(np.ones((480, 640)), LENS), None, 1.0)


def test_a_name_that_ros_would_refuse_is_refused_at_the_start():
    with pytest.raises(InputError, match="range_topics has '/scan /points'"):
        Pipeline(Settings().updated({"range_topics": ["/scan /points"]}), None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_clouds_of_nonsense_leave_everyone_in_place():
    random = np.random.default_rng(0)

    def nonsense(points, _):
        xyz = points.xyz.T[: random.choice([1, 2, 9999])].copy()
        xyz[::3] = random.choice([3e38, -3e38, 1e-40, 9e5, np.nan, 2.0], xyz[::3].shape)
        return Points.from_cloud(xyz, points.pose)

    assert errors_m(drive(ADULT, "cloud", nonsense)[0]).max() < 0.4


def test_dropped_messages_are_counted():
    pipeline, _ = ADULT.pipeline()
    for _ in range(2):
        pipeline.reject_points("the cloud is cut short", 1.0, "/points")
    assert "2 dropped" in pipeline.inputs(1.0)["range"].text
