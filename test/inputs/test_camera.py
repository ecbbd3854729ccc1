"""Pictures, calibration and mount as they really come, and arbitrary input."""

import math
from dataclasses import astuple, replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipeline_rig import CALIBRATION, PERSON, POSITION, STREET, Rig, levels, picture, rows

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.inputs.picture import PictureCheck
from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Calibration, Detection, Level, Mount, Velocity
from articulated_kf_tracker.settings import Settings

MOVING = Velocity(0.5)


def noisy(brightness, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, np.shape(brightness))
    return np.clip(brightness + noise, 0, 255).round().astype(np.uint8)


def through_jpeg(image):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 70])[1], 1)


def is_covered(image):
    return PictureCheck().fault(image, 0.0, None, 0.5) is not None


_Y, _X = np.mgrid[-1:1:240j, -1:1:320j]
COVERS = {
    "black": np.zeros(STREET.shape),
    "cap": np.full(STREET.shape, 12.0),
    "glare": np.full(STREET.shape, 255.0),
    "finger": np.exp(-((_X - 0.3) ** 2) - _Y**2)[..., None] * (20, 40, 200),
}


@pytest.mark.parametrize("sigma", [0, 3])
@pytest.mark.parametrize("cover", COVERS)
def test_a_covered_lens_is_blind_after_half_a_second_and_recovers(cover, sigma):
    rig = Rig()
    reports = rig.frames(2)
    reports += [rig.frame(through_jpeg(noisy(COVERS[cover], sigma, n))) for n in range(8)]
    assert levels(reports + rig.frames(2)) == "......BBBB.."
    assert "covered" in reports[-1].alert.reason


def test_a_lens_covered_from_the_start_is_never_clear():
    assert levels(Rig().frames(3, image=noisy(COVERS["cap"], 2))) == "BBB"


def test_a_plain_wall_with_one_small_figure_is_not_a_cover():
    wall = np.full((480, 640, 3), 200.0)
    wall[300:340, 100:115] = 170
    assert not is_covered(noisy(wall, 2))


@pytest.mark.parametrize(("gain", "haze"), [(1, 0), (0.1, 0), (0.1, 180)])
def test_real_scenes_are_not_covers_even_at_a_tenth_of_their_contrast(shared, gain, haze):
    images = [cv2.VideoCapture(str(path)).read()[1] for path in shared.glob("footage/*/*.mp4")]
    assert images
    assert not any(is_covered(noisy(image * gain + haze, 2)) for image in images)


def test_a_frozen_picture_is_blind_only_once_the_vehicle_moves():
    rig = Rig()
    assert levels(rig.frames(10, image=STREET)) == "." * 10
    moving = rig.frames(7, image=STREET, velocity=MOVING)
    assert levels(moving) == "....BBB"
    assert "frozen" in moving[-1].alert.reason
    assert levels(rig.frames(2, image=STREET)) == "BB"
    assert levels(rig.frames(4))[-2:] == ".."


def test_key_frames_of_a_frozen_video_do_not_make_it_clear():
    rig, rippled = Rig(), [noisy(STREET, 2, n) for n in range(4)]
    reports = [rig.frame(rippled[n // 10], velocity=MOVING) for n in range(40)]
    assert levels(reports) == "." * 5 + "B" * 35


def test_a_camera_that_sends_each_picture_three_times_is_not_frozen():
    rig = Rig(period_s=1 / 30)
    assert "B" not in levels([rig.frame(picture(n // 3), velocity=MOVING) for n in range(60)])


def test_with_listed_detections_blank_frames_are_tracked():
    rig = Rig(ListedDetections({n: [PERSON] for n in range(20)}), check_picture=False)
    reports = rig.frames(12, image=np.zeros_like(STREET), velocity=MOVING)
    assert "B" not in levels(reports)
    assert reports[-1].tracks[0].box == pytest.approx(PERSON.box, abs=2)


def test_undecodable_frames_are_counted_said_once_and_blind_if_they_go_on():
    rig = Rig()
    rig.frames(2)
    for n in range(2, 12):
        rig.pipeline.reject_image("corrupt JPEG", n / 10)
    assert rig.pipeline.dropped_frames == 10
    assert rig.pipeline.notices() == ["dropped a frame (1 so far): corrupt JPEG"]
    assert "no usable image: corrupt JPEG" in rig.pipeline.status(1.1).alert.reason


@pytest.mark.parametrize(
    ("shape", "cause"), [((4, 8193, 3), "8192"), ((0, 0, 3), "empty"), ((9, 9), "BGR")]
)
def test_an_unusable_array_is_refused_with_the_cause(shape, cause):
    rig = Rig()
    assert rig.frame(np.zeros(shape, np.uint8)) is None
    assert cause in rig.pipeline.status(0.0).alert.reason


def test_of_too_many_people_the_nearest_are_kept_and_the_limit_is_named():
    boxes = [Box(30 * (n % 40), 60 * (n // 40), 15, 50 if n >= 20 else 30) for n in range(520)]
    rig = Rig(ListedDetections({1: [Detection(box, 0.9) for box in boxes]}), check_picture=False)
    report = rig.frame(np.zeros((900, 1200, 3), np.uint8))
    assert [round(track.box.height) for track in report.tracks] == [50] * 500
    assert "500" in rig.state("coverage").text
    assert any("500" in notice for notice in rig.pipeline.notices())


def test_a_change_of_size_restarts_and_misplaces_nobody():
    rig = Rig()
    rig.frames(3)
    report = rig.frame(cv2.resize(STREET, (640, 480)))
    assert report.restarted
    assert report.tracks[0].box == pytest.approx(np.multiply(PERSON.box, 2), abs=2)
    assert report.pedestrians[0].position == pytest.approx(POSITION, abs=0.3)


@pytest.mark.parametrize(
    "calibration", [None, Calibration(0, 0, 0, 0, 0, 0), replace(CALIBRATION, cx=math.nan)]
)
def test_without_calibration_tracking_goes_on_and_the_reason_says_to_calibrate(calibration):
    rig = Rig()
    rig.pipeline.set_calibration(calibration)
    reports = rig.frames(3)
    assert levels(reports) == "BBB"
    assert "calibrate" in reports[-1].alert.reason
    assert (len(reports[-1].tracks), reports[-1].pedestrians) == (1, ())
    rig.pipeline.set_calibration(CALIBRATION)
    assert rig.frame().alert.level is Level.CLEAR


@pytest.mark.parametrize(
    "calibration",
    [
        Calibration(1280, 960, 1200.0, 1200.0, 639.5, 479.5),
        replace(CALIBRATION, width=0, height=0),
        replace(CALIBRATION, height=239),
    ],
)
def test_calibration_at_another_resolution_gives_the_same(calibration):
    rig = Rig()
    rig.pipeline.set_calibration(calibration)
    assert rows(rig.frames(3)) == pytest.approx(rows(Rig().frames(3)))
    assert rig.pipeline.calibration == CALIBRATION
    assert rig.pipeline.notices() == []


def test_another_aspect_ratio_is_reported_and_leaves_the_level():
    rig = Rig()
    rig.pipeline.set_calibration(Calibration(1280, 720, 900.0, 900.0, 639.5, 359.5))
    assert levels(rig.frames(3)) == "..."
    assert rig.pipeline.calibration == CALIBRATION
    assert rig.state("calibration").condition is Condition.DOUBTFUL
    (notice,) = rig.pipeline.notices()
    assert "1280x720" in notice
    assert "320x240" in notice


def test_parameters_win_over_the_transform_one_by_one():
    pipeline = Pipeline(Settings().updated({"camera.z": 1.5}), None)
    pipeline.set_mount(Mount(1.0, 0.2, 0.9, pitch=0.1))
    assert pipeline.mount == Mount(1.0, 0.2, 1.5, pitch=0.1)
    pipeline.configure(Settings().updated({"camera.pitch": 0}))
    assert pipeline.mount == Mount(1.0, 0.2, 0.9)


def test_no_mount_gives_a_stated_default_and_a_warning():
    pipeline = Pipeline(Settings(), None)
    state = pipeline.inputs(0.0)["mount"]
    assert state.condition is Condition.DOUBTFUL
    assert f"z {pipeline.mount.z}" in state.text


def test_a_cars_default_is_not_taken_for_a_camera_ahead_of_a_robots_bumper():
    pipeline = Pipeline(Settings().updated({"camera.z": 0.4, "vehicle.front": 0.3}), None)
    state = pipeline.inputs(0.0)["mount"]
    assert pipeline.mount.x == 0
    assert state.condition is Condition.DOUBTFUL and "camera.x" in state.text


def test_a_transform_that_puts_the_camera_underground_is_reported():
    pipeline = Pipeline(Settings(), None)
    pipeline.set_mount(Mount(1.0, 0.0, -0.2))
    assert pipeline.mount == Mount(1.0, 0.0, Settings().camera.z)
    assert "camera.z" in pipeline.inputs(0.0)["mount"].text


def test_reversing_away_from_the_camera_is_reported_and_leaves_the_level():
    rig = Rig()
    reports = rig.frames(2, velocity=Velocity(-2.0))
    assert levels(reports) == ".."
    assert reports[-1].zone[:, 0].min() < -rig.settings.vehicle.rear - 1.6
    assert rig.pipeline.notices() == ["the vehicle moves where the camera does not look"]


_numbers = st.floats(-50, 400) | st.floats()
_boxes = st.builds(Box, _numbers, _numbers, _numbers, _numbers)
_frames = st.tuples(
    st.sampled_from([(64, 48), (320, 240)]) | st.tuples(st.integers(0, 70), st.integers(0, 70)),
    st.integers(1, 4),
    st.none() | st.floats(0, 3) | st.floats(),
    st.floats(-0.1, 1),
    st.none() | st.builds(Velocity, st.floats(-99, 99) | st.floats(), st.just(0), st.floats(-9, 9)),
    st.lists(st.just(PERSON) | st.builds(Detection, _boxes, st.floats(0, 1) | st.floats())),
    st.none() | _boxes,
)


@given(st.lists(_frames, min_size=1, max_size=10))
def test_arbitrary_sizes_stamps_and_boxes_give_no_crash_and_no_nan(frames):
    listed = {}
    rig = Rig(ListedDetections(listed), detector__interval=2)
    last_s = -math.inf
    for (width, height), repeats, stamp_s, wait_s, velocity, detections, selected in frames:
        rig.period_s = wait_s
        if selected:
            rig.pipeline.select(selected)
        for _ in range(repeats):
            listed[rig.count + 1] = detections
            report = rig.frame(STREET[:height, :width], stamp_s, velocity)
            if report is None:
                continue
            assert report.restarted or report.time_s > last_s
            last_s = report.time_s
            numbers = [report.time_s, report.zone, report.alert.time_to_collision_s or 0]
            numbers += [[*t.box, t.score] for t in report.tracks] + [t.areas for t in report.tracks]
            for person in report.pedestrians:
                numbers += [value for value in astuple(person) if not isinstance(value, str | None)]
            assert all(np.isfinite(value).all() for value in numbers)
            if report.velocity is None:
                assert report.alert.level is Level.BLIND
