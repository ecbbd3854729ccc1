"""The outgoing messages, built without ROS as `track` builds them."""

import math
from contextlib import suppress
from dataclasses import is_dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import to_calibration
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.markers import DELETE_ALL, LINE_LIST
from articulated_kf_tracker.messages.outputs import OUTPUT_TYPES, TRACK_POINT, Outputs
from articulated_kf_tracker.messages.sensors import camera_info_message
from articulated_kf_tracker.messages.transforms import StaticTransforms, mount_message
from articulated_kf_tracker.offline.bags.types import make, ros2_types
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import (
    Alert,
    Box,
    Calibration,
    Detection,
    Level,
    Limit,
    Mount,
    Pedestrian,
    Posture,
    Report,
    Track,
    Velocity,
)
from articulated_kf_tracker.settings import Settings

SETTINGS = Settings()
ZONE = np.array([[-1.0, -1.0], [9.0, -1.0], [9.0, 1.0], [-1.0, 1.0]])
COVARIANCE = np.diag([0.04, 1.0, 0.25, 0.36])
WALKER = Pedestrian(7, np.array([12.0, -5.0]), np.array([0.0, 1.5]), COVARIANCE, 1.8)


def report(*people, time_s=0.0, alert=None, velocity=None, restarted=False):
    return Report(time_s, (), people, ZONE, alert or Alert(Level.CLEAR), velocity, restarted)


def build(name, *reports):
    """Return the last report's message, as it comes out of its bytes."""
    outputs, store = Outputs(make), ros2_types()
    message = [outputs.build(name, each, 5_000_000_007, SETTINGS) for each in reports][-1]
    data = store.serialize_cdr(message, OUTPUT_TYPES[name])
    return store.deserialize_cdr(data, OUTPUT_TYPES[name])


def yaw(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


def markers(*reports):
    return {marker.ns: marker for marker in build("markers", *reports).markers}


@pytest.mark.parametrize(
    ("level", "code"), [("clear", 0), ("caution", 1), ("danger", 2), ("blind", 3)]
)
def test_the_first_status_is_the_overall_level(level, code):
    alert = Alert(Level(level), "why", 7, 1.25)
    message = build("warning", report(replace(WALKER, level=Level.CAUTION), alert=alert))
    overall, person = message.status
    assert (overall.level, person.level, person.name) == (code, 1, "person 7")
    expected = {"level": level, "id": "7", "time_to_collision": "1.25", "reason": "why"}
    assert {pair.key: pair.value for pair in overall.values} == expected
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (5, 7)


def test_someone_who_stops_goes_on_facing_the_way_they_walked():
    standing = replace(WALKER, velocity=np.array([0.1, -0.1]))
    (pose,) = build("poses", report(WALKER), report(standing)).poses
    assert (pose.position.x, pose.position.y, pose.position.z) == (12.0, -5.0, 0.0)
    assert yaw(pose) == pytest.approx(math.pi / 2)


def test_the_cloud_can_be_read_from_its_declared_fields():
    cloud = build("tracks", report(WALKER, replace(WALKER, id=8, time_to_collision_s=2.0)))
    kinds = {6: "<u4", 7: "<f4"}
    first, second = (
        {
            field.name: np.frombuffer(cloud.data, kinds[field.datatype], 1, start + field.offset)[0]
            for field in cloud.fields
        }
        for start in range(0, cloud.row_step, cloud.point_step)
    )
    expected = {"x": 12, "y": -5, "z": 0.9, "id": 7, "vx": 0, "vy": 1.5, "cov_xx": 0.04}
    expected |= {"cov_yy": 1, "cov_vyvy": 0.36, "time_to_collision": math.inf}
    assert {name: first[name] for name in expected} == pytest.approx(expected)
    assert (second["id"], second["time_to_collision"], cloud.width) == (8, 2.0, 2)


def test_a_person_is_a_box_on_the_ground_with_their_id_covariance_and_last_score():
    seen = replace(report(WALKER), tracks=(Track(7, Box(10, 20, 30, 80), 0.8),))
    (person,) = build("people", seen, report(replace(WALKER, in_view=False))).detections
    (result,), centre, size = person.results, person.bbox.center, person.bbox.size
    assert (person.id, result.hypothesis.class_id, result.hypothesis.score) == ("7", "person", 0.8)
    assert (centre.position.x, centre.position.y, centre.position.z, size.z) == (12, -5, 0.9, 1.8)
    assert yaw(centre) == pytest.approx(math.pi / 2) and result.pose.pose == centre
    assert result.pose.covariance[[0, 1, 6, 7]].tolist() == [0.04, 0, 0, 1]


def test_the_boxes_of_a_person_and_of_their_areas_share_the_id():
    areas = tuple(Box(15, 20 + 20 * n, 20, 20) for n in range(3))
    boxes = build("boxes", replace(report(), tracks=(Track(7, Box(10, 20, 30, 80), 0.8, areas),)))
    assert [
        (box.id, box.results[0].hypothesis.class_id, box.bbox.center.position.y, box.bbox.size_x)
        for box in boxes.detections
    ] == [
        ("7", "person", 60, 30),
        ("7", "head", 30, 20),
        ("7", "torso", 50, 20),
        ("7", "hips", 70, 20),
    ]


def test_the_ground_in_view_and_the_governors_reason_are_drawn():
    ground = np.array([[1.0, 0.0], [5.0, -2.0], [9.0, -4.0], [9.0, 4.0]])
    limit = Limit(Velocity(0.0), "person 7 is near", 0.0)
    shown = markers(replace(report(), covered=(ground,), limit=limit))
    assert {(point.x, point.y) for point in shown["covered"].points} == {(1, 0), (9, -4), (9, 4)}
    text = shown["governor"]
    assert text.text == "governor: person 7 is near" and 0 < text.scale.x < text.scale.z


def test_an_outline_is_closed_and_made_of_separate_sides():
    zone = markers(report())["zone"]
    sides = np.array([(point.x, point.y) for point in zone.points]).reshape(-1, 2, 2)
    assert zone.type == LINE_LIST
    assert np.array_equal(sides[:, 0], ZONE) and np.array_equal(sides[:, 1], np.roll(ZONE, -1, 0))


def test_the_texts_stand_in_a_column_beside_the_vehicles_way():
    told = report(alert=Alert(Level.CAUTION, "person 7 may be hit in 2.0 s"))
    shown = markers(replace(told, limit=Limit(Velocity(0.0), "person 7 is near", 0.0)))
    level, reason, governor = (shown[k].pose.position for k in ("level", "reason", "governor"))
    assert level.x > reason.x > governor.x
    assert level.y == reason.y == governor.y < ZONE[:, 1].min() - 2


def test_a_person_has_id_range_arrow_ellipse_and_path():
    shown = markers(report(WALKER, alert=Alert(Level.DANGER)))
    assert shown["label"].text.split() == ["#7", "13.0m"]
    assert (shown["velocity"].scale.x, yaw(shown["velocity"].pose)) == (1.5, math.pi / 2)
    ellipse = shown["ellipse"]
    assert (ellipse.scale.x, ellipse.scale.y) == pytest.approx((4.895, 0.979), abs=0.001)
    assert math.cos(yaw(ellipse.pose)) == pytest.approx(0, abs=1e-9)
    end = shown["path"].points[-1]
    assert (end.x, end.y) == pytest.approx((12, -5 + 1.5 * SETTINGS.risk.horizon_s))
    assert shown["zone"].color.r > 3 * shown["zone"].color.g
    assert {marker.header.frame_id for marker in shown.values()} == {"base_link"}


@pytest.mark.parametrize("level", Level)
def test_the_reason_and_one_colour_are_shown_at_any_level(level):
    reason = "the vehicle moves where the camera does not look, and has done so for a while"
    told = report(alert=Alert(level, reason))
    shown = markers(told)
    assert shown["reason"].text.split() == reason.split() and shown["level"].text == level.name
    assert build("warning", told).status[0].message == f"{level.value}: {reason}"
    picture = Outputs(make).build("debug_image", told, 0, SETTINGS, np.zeros((90, 400, 3), "u1"))
    zone = shown["zone"].color
    assert [round(255 * share) for share in (zone.b, zone.g, zone.r)] == list(picture.data[:3])


def test_each_posture_has_a_shape_and_a_label():
    shown = {posture: markers(report(replace(WALKER, posture=posture))) for posture in Posture}
    bodies = {posture: each["body"] for posture, each in shown.items()}
    assert len({(b.type, b.scale.x, b.scale.y, b.scale.z) for b in bodies.values()}) == len(Posture)
    lying, upright = bodies[Posture.LYING], bodies[Posture.UPRIGHT]
    assert (lying.scale.y, upright.scale.z) == (1.8, 1.8) and lying.scale.z < 0.5
    assert lying.pose.position.z == lying.scale.z / 2
    assert yaw(bodies[Posture.RIDING].pose) == pytest.approx(math.pi / 2)
    assert shown[Posture.LYING]["label"].text.split() == ["#7", "13.0m", "lying"]


def test_the_trail_of_someone_who_stands_stays_under_them_in_a_bend():
    reports = []
    for time_s in np.arange(0, 2, 0.1):
        turn = 0.5 * time_s  # At 5 m/s round a circle of 10 m.
        x, y = 20 - 10 * math.sin(turn), 3 - 10 * (1 - math.cos(turn))
        seen = [x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn)]
        person = replace(WALKER, position=np.array(seen))
        reports.append(report(person, time_s=time_s, velocity=Velocity(5.0, 0.0, 0.5)))
    trail = np.array([(point.x, point.y) for point in markers(*reports)["trail"].points])
    assert len(trail) > 5 and np.abs(trail - seen).max() < 0.02


def test_no_marker_outlives_its_person_a_restart_or_the_node():
    first, *rest = build("markers", report(WALKER), report(time_s=0.1)).markers
    assert first.action == DELETE_ALL
    assert {marker.ns for marker in rest} == {"vehicle", "zone", "level"}
    assert all(marker.lifetime.sec > 0 for marker in rest)
    assert "trail" not in markers(report(WALKER), report(WALKER, time_s=0.3, restarted=True))


def numbers(value):
    if is_dataclass(value):
        value = list(vars(value).values())
    if isinstance(value, list):
        return [number for each in value for number in numbers(each)]
    return [value] if isinstance(value, float) else []


def wild(low, high):
    """Mostly plausible, since input that is all nonsense would never get as far as a person."""
    return st.integers(0, 15).flatmap(lambda n: st.floats() if n == 7 else st.floats(low, high))


BOXES = st.builds(Box, wild(-20, 150), wild(-20, 100), wild(0, 80), wild(0, 200))
MOMENTS = st.fixed_dictionaries(
    {
        "size": st.sampled_from([(120, 160)] * 12 + [(1, 1), (2, 300), (90, 7), (33, 47)]),
        "step_s": st.one_of(st.just(0.1), st.just(0.03), st.floats(-2, 12), st.floats(-2e9, 2e9)),
        "velocity": st.builds(Velocity, wild(-100, 100), wild(-3, 3), wild(-12, 12)),
        "detections": st.lists(st.builds(Detection, BOXES, wild(0.7, 1)), max_size=4),
        "selected": st.lists(BOXES, max_size=1),
    }
)
LENSES = st.builds(
    Calibration,
    st.just(160),
    st.just(120),
    *(wild(2, 400), wild(2, 400), wild(0, 160), wild(0, 120)),
    st.sampled_from(["plumb_bob", "equidistant"]),
    st.tuples(*[wild(-0.5, 0.5)] * 4),
)
MOUNTS = st.builds(Mount, wild(-3, 3), wild(-1, 1), wild(0, 3), *[st.floats(-1.5, 1.5)] * 3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=150, phases=[Phase.generate])
@given(st.lists(MOMENTS, min_size=3, max_size=8), LENSES, MOUNTS)
def test_no_input_gets_a_nan_published(moments, calibration, mount):
    every_frame = SETTINGS.updated({"detector.interval": 1})
    listed = {number: moment["detections"] for number, moment in enumerate(moments, start=1)}
    pipeline, outputs = Pipeline(every_frame, ListedDetections(listed)), Outputs(make)
    head, transforms = header(make, 0, "base_link"), StaticTransforms()
    transforms.add(mount_message(make, head, "optical", mount))
    with suppress(InputError):
        pipeline.set_calibration(to_calibration(camera_info_message(make, head, calibration)))
        pipeline.set_mount(transforms.mount("base_link", "optical"))
    stamp_s = 100.0
    for number, moment in enumerate(moments):
        stamp_s, arrival_s = stamp_s + moment["step_s"], number / 10
        image = np.random.default_rng(0).integers(0, 256, (*moment["size"], 3), np.uint8)
        pipeline.add_velocity(moment["velocity"], None, arrival_s)
        for box in moment["selected"]:
            pipeline.select(box)
        answer = pipeline.process(image, stamp_s, arrival_s) or pipeline.status(arrival_s + 1)
        built = {name: outputs.build(name, answer, 0, SETTINGS, image) for name in OUTPUT_TYPES}
        for name, message in built.items():
            ros2_types().serialize_cdr(message, OUTPUT_TYPES[name])
            assert all(map(math.isfinite, numbers(message))), name
        assert not any(word in str(built["warning"]) for word in ("value='nan'", "value='inf'"))
        cloud = np.frombuffer(built["tracks"].data, TRACK_POINT)
        assert all(np.isfinite(cloud[name]).all() for name in TRACK_POINT.names[:-1])
        assert (cloud["time_to_collision"] >= 0).all()
