"""Every row of the table of faults is raised by its cause, and ends while the vehicle stands."""

import math
import re
from dataclasses import replace
from types import SimpleNamespace as Fields

import cv2
import numpy as np
import pytest
from motion_rig import CALIBRATION as ROAD_CALIBRATION
from motion_rig import MOUNT, drive, scaled
from pipeline_rig import CALIBRATION, PARAMETERS, PERSON, START_S, STREET, picture, texture

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._health import Condition, Fault, Health
from articulated_kf_tracker.detection.sources import Source
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.intake import Intake
from articulated_kf_tracker.messages.sensors import detections_message
from articulated_kf_tracker.messages.transforms import mount_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.ranges.points import Points
from articulated_kf_tracker.records import Box, Detection, DetectorResult, Level, Mount, Velocity
from articulated_kf_tracker.settings import Settings

TABLE = {name: row for name, row in vars(faults).items() if isinstance(row, Fault)}
SOUND_MOUNT = Mount(0.0, 0.0, 1.3)
OUTLINE = {name: value for name, value in PARAMETERS.items() if name.startswith("vehicle")}


class Scripted(Source):
    foreign = pushed = waiting = True

    def __init__(self):
        self.found, self.late_s = [], 0.0

    def step(self, frame):
        silent = self.found is None
        return [] if silent else [DetectorResult(frame.time_s - self.late_s, tuple(self.found))]


class Robot:
    """Each step is 0.1 s of sound input of a vehicle that stands, but for what is passed."""

    def __init__(self, **parameters):
        values = {name.replace("__", "."): value for name, value in parameters.items()}
        self.settings = Settings().updated({"detector.interval": 1, **OUTLINE, **values})
        self.source, self.intake = Scripted(), Intake(self.settings)
        self.pipeline = Pipeline(self.settings, self.source)
        self.camera, self.count, self.texts = self.pipeline.cameras[0], 0, set()

    def step(self, image="live", velocity=Velocity(0.0), found=(), **how):  # noqa: B008
        pipeline, camera, self.count = self.pipeline, self.camera, self.count + 1
        now_s, late_s = self.count / 10, how.get("late_s", 0.0)
        stamp_s = START_S + now_s + how.get("jump_s", 0.0) - late_s
        self.source.found, self.source.late_s = found, how.get("answer_s", 0.0)
        self.source.error, self.source.doubt = how.get("error"), how.get("doubt")
        if "messages" in how:
            how["messages"](self.intake, now_s)
            pipeline.set_remarks(self.intake.setup("image", None)[0], camera)
        pipeline.set_calibration(how.get("calibration", CALIBRATION), camera)
        pipeline.set_mount(how.get("mount", SOUND_MOUNT), camera)
        if velocity is not None:
            pipeline.add_velocity(velocity, None, now_s)
        if how.get("points") is not None:
            pipeline.add_points(how["points"], stamp_s - how.get("lag_s", 0), now_s, "lidar")
        if "rejected" in how:
            pipeline.reject_points(how["rejected"], now_s, "lidar")
        report = None
        if image is not None:
            image = picture(self.count) if isinstance(image, str) else image
            report = pipeline.process(image, stamp_s, now_s, late_s + how.get("apart_s", 0), camera)
        self.states = pipeline.inputs(now_s).values()
        self.texts |= {state.text for state in self.states}
        return report


def steps(count, **how):
    return [how] * count


def after_a_start(count, **how):
    return [{}, {}, *steps(count, **how)]


def films(frames, mount=MOUNT):
    setup = {"calibration": ROAD_CALIBRATION, "mount": mount}
    return [{"image": frame.image, "velocity": frame.velocity, **setup} for frame in frames]


def spoiled(columns, value=60):
    images = [picture(n) for n in range(30)]
    for image in images:
        veil = cv2.blur(np.isin(np.arange(320), columns).astype(float)[None], (25, 1))[..., None]
        image[:] = image + veil * (value - image.astype(float))
    return images


def boxes(box, count=12, score=0.9):
    return [Detection(box._replace(left=box.left + n * box.width), score) for n in range(count)]


def twist(frame="base_link", forward=0.0, up=0.0, way=None, topic="odom"):
    def send(intake, now_s):
        linear, angular = Fields(x=forward, y=0, z=up), Fields(x=0, y=0, z=0)
        head = header(make, round((START_S + now_s) * 1e9), frame)
        message = Fields(header=head, twist=Fields(linear=linear, angular=angular))
        if way is not None:
            place, turn = Fields(x=way * now_s, y=0, z=0), Fields(x=0, y=0, z=0, w=1)
            message.pose = Fields(pose=Fields(position=place, orientation=turn))
        intake.velocity(message, topic, now_s)

    return send


def classes(name, box=PERSON.box):
    def send(intake, _):
        message = detections_message(
            make, header(make, 1, "eye"), [Detection(box, 0.9)] * bool(name)
        )
        for found in message.detections:
            found.results[0].hypothesis.class_id = name
        intake.detections(message)

    return send


def link(parent="base_link", sent=True):
    def send(intake, now_s):
        head = header(make, round(now_s * 1e9), parent)
        if sent:
            intake.add_transforms(mount_message(make, head, "optical", SOUND_MOUNT), "/tf")
        intake.accepts("optical", now_s)

    return send


def cameras(*names):
    return lambda intake, now_s: [intake.accepts(name, now_s) for name in names]


def lens(model):
    k, d = [300, 0, 160, 0, 300, 120, 0, 0, 1], [0.1] * 4
    info = make("sensor_msgs/msg/CameraInfo", k=k, d=d, distortion_model=model)
    return lambda intake, _: intake.add_camera_info(info)


def case(bad, good=None, **parameters):
    """`bad` and `good` may be functions, so that nothing is rendered before its test."""
    return Fields(bad=bad, good=good or {}, parameters=parameters)


def told(bad, good, count=20, first=None):
    start = steps(3, messages=first) if first else []
    return case([*start, *steps(count, messages=bad)], {"messages": good})


def on_the_road(speed=1.0, yaw_rate=1.0, mount=MOUNT, name="outside-bend-30", **parameters):
    def standing(n):
        image = cv2.add(drive(name)[29].image, n % 2)
        return {"image": image, "calibration": ROAD_CALIBRATION, "mount": mount}

    bad = lambda: films(scaled(drive(name)[:30], speed, yaw_rate), mount)  # noqa: E731
    return case(bad, standing, vehicle__front=3.7, **parameters)


def mended_mount(mount):
    return case(steps(3, mount=mount))


def cloud(range_m, side=1):
    """Points all over the person, or over their mirror image, as if they stood this far ahead."""
    y, z = np.mgrid[0.36:0.44:12j, -0.2:0.06:30j]
    xyz = range_m * np.array([np.ones(y.size), side * y.ravel(), z.ravel()])
    return Points("cloud", (xyz + np.array([[0], [0], [1.3]])).astype(np.float32))


def ranged(bad):
    good = {"points": cloud(6), "found": [PERSON]}
    return case([{"found": [PERSON], **each} for each in bad], good, range_topics=["lidar"])


MOVING, OTHER = Velocity(2.0), texture(7, 320, 240)
CROWD = [Detection(Box(12 * (n % 26), 12 * (n // 26), 4, 10), 0.9) for n in range(520)]
CASES = {
    "NO_IMAGE_YET": case(steps(1, image=None)),
    "NO_IMAGE": case(after_a_start(7, image=None)),
    "UNUSABLE_IMAGES": case(steps(2, image=np.zeros((9, 9), np.uint8))),
    "RARE_IMAGES": case([{}, *steps(9, image=None)] * 5),
    "JUMPING_STAMPS": case([{"jump_s": -50 * (n // 4 % 2)} for n in range(20)]),
    "LATE_IMAGES": case([{"late_s": max(n - 4, 0) / 20} for n in range(20)]),
    "OLD_IMAGES": case(steps(5, late_s=0.8)),
    "CLOCKS_APART": case(steps(5, apart_s=30)),
    "SHARED_TOPIC": told(cameras("front", "rear"), cameras("front")),
    "COVERED": case(after_a_start(7, image=np.zeros_like(STREET))),
    "MOSTLY_COVERED": case(lambda: [{"image": image} for image in spoiled(range(270))]),
    "REPEATED": case(steps(8, image=STREET, velocity=Velocity(0.5))),
    "REPEATED_UNAIDED": case(steps(25, image=STREET), velocity_source="camera"),
    "FROZEN": case(steps(15, velocity=MOVING)),
    "TWO_EYES": case(steps(2, image=np.hstack([STREET[:, :160]] * 2))),
    "ALTERNATING": case([{}, {"image": OTHER}] * 5),
    "POOR_SIGHT": case(lambda: [{"image": image} for image in spoiled(range(220, 290), 20)]),
    "NO_CALIBRATION": case(steps(2, calibration=None)),
    "UNUSABLE_CALIBRATION": told(lens("unheard_of"), lens("plumb_bob"), 2),
    "OTHER_SHAPE": case(steps(2, calibration=replace(CALIBRATION, height=500))),
    "CROPPED": case(steps(2, calibration=replace(CALIBRATION, height=200))),
    "OFF_CENTRE": case(steps(2, calibration=replace(CALIBRATION, cx=20))),
    "FOCAL_LENGTHS": case(steps(2, calibration=replace(CALIBRATION, fx=4, fy=4))),
    "DEFAULT_MOUNT": mended_mount(None),
    "DEFAULT_OUTSIDE": case(steps(2, mount=None), camera__z=1.3),
    "NO_MOUNT": case(steps(2, mount=None), camera_names=["front"]),
    "UNJOINED": told(link("elsewhere"), link(), 2),
    "STALE_TRANSFORM": told(link(sent=False), link(), first=link()),
    "MOUNT_NOT_NUMBERS": mended_mount(Mount(0, 0, 1.3, yaw=math.inf)),
    "MOUNT_PITCH": mended_mount(Mount(0, 0, 1.3, pitch=-1.5)),
    "MOUNT_PLACE": mended_mount(Mount(0, 0, -1.0)),
    "TRANSFORM_IGNORED": case(steps(2, mount=Mount(0, 0, 1, pitch=-1.5)), camera__x=0, camera__z=1),
    "OFF_THE_GROUND": case(steps(5, found=boxes(Box(20, 5, 14, 34), 3))),
    "MOUNT_CONTRADICTED": on_the_road(
        mount=replace(MOUNT, yaw=0.5), name="pavement-30", camera__refine=False
    ),
    "NO_VELOCITY_YET": case(steps(1, velocity=None)),
    "NO_VELOCITY": case(after_a_start(7, velocity=None)),
    "RARE_VELOCITY": case([{}, *steps(9, velocity=None)] * 5),
    "ABSURD_VELOCITY": case(steps(1, velocity=Velocity(500.0))),
    "NO_VISUAL_VELOCITY": case(steps(1), velocity_source="camera"),
    "EARTH_FIXED": told(twist("gps", topic="fix"), twist(), 2),
    "UNKNOWN_VELOCITY_FRAME": told(twist("imu"), twist(), 2),
    "CLIMBING": told(twist(up=2.0), twist(), 6),
    "TWIST_TOO_FAST": told(twist(forward=3.6, way=1), twist(way=0)),
    "TWIST_UNFIT": told(twist(way=1), twist(way=0)),
    "SPEED_CONTRADICTED": on_the_road(speed=3.6),
    "YAW_CONTRADICTED": on_the_road(yaw_rate=-1),
    "NO_YAW_RATE": on_the_road(yaw_rate=0),
    "STILL_PICTURE": case(steps(40, velocity=MOVING)),
    "DETECTOR_FAILS": case(steps(2, error="it is broken")),
    "DETECTOR_DOUBT": case(steps(2, doubt="it is weak")),
    "NO_ANSWER_YET": case(steps(2, found=None)),
    "NO_ANSWER": case(after_a_start(15, found=None)),
    "OLD_ANSWERS": case(steps(20, answer_s=1.5)),
    "TINY_BOXES": case(steps(2, found=boxes(Box(0.1, 0.1, 0.05, 0.2)))),
    "BOXES_OUTSIDE": case(steps(2, found=boxes(Box(400, 50, 30, 80)))),
    "THIN_BOXES": case(steps(2, found=boxes(Box(20, 100, 8, 85)))),
    "NO_SCORES": case(steps(2, found=boxes(PERSON.box, 1, 0.0))),
    "UNSOUND_BOXES": case(steps(2, found=boxes(PERSON.box, 1, 0.0))),
    "SQUEEZED_BOXES": case(
        steps(2, found=boxes(Box(5, 180, 15, 80)), image=cv2.resize(STREET, (640, 480)))
    ),
    "NO_BOXES": told(classes("person", Box(0, 0, math.nan, 0)), classes("")),
    "SUSPECT_CLASSES": told(classes("0"), classes("")),
    "OTHER_CLASSES": told(classes("car"), classes("person")),
    "UNSEEN": case(steps(3, velocity=Velocity(-1.0))),
    "UNSEEN_BLIND": case(steps(3, velocity=Velocity(-1.0)), risk__unseen="blind"),
    "WAY_HIDDEN": case(
        lambda: [{"image": each, "velocity": MOVING} for each in spoiled(range(110, 210), 20)[:3]]
    ),
    "NO_RANGES_YET": ranged(steps(10)),
    "RANGES_STOPPED": ranged([{"points": cloud(6)}, *steps(10)]),
    "RANGES_DROPPED": ranged(steps(1, rejected="it is cut short")),
    "EMPTY_RANGES": ranged(steps(1, points=Points("cloud", np.zeros((3, 0), np.float32)))),
    "RANGE_UNITS": ranged(steps(1, points=cloud(6000))),
    "LATE_RANGES": ranged(steps(3, points=cloud(6), lag_s=2)),
    "NOBODY_RANGED": ranged(steps(30, points=cloud(6, side=-1))),
    "RANGES_CONTRADICT": ranged(steps(40, points=cloud(2))),
    "TOO_MANY": case(steps(1, found=CROWD)),
    "FORGOTTEN": case(
        [*steps(8, found=[PERSON]), {"jump_s": 100}], {"jump_s": 100}, risk__margin=8
    ),
}
SET_UP = {"MASK_SHAPE", "NO_DETECTOR", "MOUNT_TURNED"}
"""These state how the system is set up, which no input changes. Other files test them."""


def pattern(fault):
    line = f"{fault.text}: {fault.remedy}" if fault.remedy else fault.text
    return re.compile(".*".join(map(re.escape, re.split(r"{[^}]*}", line))))


def test_every_fault_has_a_case():
    assert {*CASES, *SET_UP} == set(TABLE)


@pytest.mark.parametrize("name", CASES)
def test_a_fault_is_raised_and_ends_while_the_vehicle_stands(name):
    fault, given = TABLE[name], CASES[name]
    robot = Robot(**given.parameters)

    def stands():
        states = (each for each in robot.states if each.condition is fault.effect)
        return any(pattern(fault).search(each.text) for each in states)

    raised = False
    for how in given.bad() if callable(given.bad) else given.bad:
        robot.step(**how)
        raised |= stands()
    assert raised, robot.texts
    for n in range(80):
        report = robot.step(**(given.good(n) if callable(given.good) else given.good))
        if report and report.alert.level is not Level.BLIND and not stands():
            return
    pytest.fail(f"after 8 s: {[each.text for each in robot.states]}")


def trace(fault, findings):
    health, letters = Health(), ""
    for finding in findings:
        health.observe(fault, {"x": True, ".": False, "?": None}[finding], 0.1)
        letters += "B" if fault in health else "."
    return letters


def test_a_fault_takes_its_times_to_be_raised_and_released():
    fault = Fault(Condition.MISSING, "", raise_s=0.3, release_s=0.2)
    assert trace(fault, "xx..xxxx.x???..") == "......BBBBBBBB."


def test_a_fault_that_returns_after_it_has_expired_lasts_longer_until_it_is_refuted():
    fault = Fault(Condition.MISSING, "", expiry_s=0.2)
    assert trace(fault, "x???x???????.x???") == "BB..BBBBBB...BB.."
