"""One drive, recorded by other cameras and odometers: the same tracks, or blind and the cause."""

# ruff: noqa: F811

from dataclasses import replace

import cv2
import numpy as np
import pytest
import recordings
from bag_rig import boxes, clean, infos, matrix, pictures, run_in, speeds  # noqa: F401
from encoders import mosaic, yuv
from recordings import (
    CALIBRATION,
    FRAMES,
    IMAGES,
    INFO,
    MOUNT,
    SPEED,
    START_NS,
    STEP_NS,
    changed,
    frames,
    head,
    track,
)

from articulated_kf_tracker.messages.sensors import (
    camera_info_message,
)
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.records import Box, Velocity

K = np.array([[240.0, 0, 160], [0, 240, 72], [0, 0, 1]])


def grey(picture):
    return cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)


ENCODINGS = {
    "rgb8": lambda picture: picture[..., ::-1],
    "bgra8": lambda picture: np.dstack([picture, picture[..., 0]]),
    "8UC1": grey,
    "mono16": lambda picture: (4 * grey(picture).astype(int)).astype(">u2"),
    "yuv422": lambda picture: yuv(picture, "uyvy"),
    "yuyv": lambda picture: yuv(picture, "yuyv"),
    "nv21": lambda picture: yuv(picture, "vu"),
    "bayer_rggb8": lambda picture: mosaic(picture, "rggb"),
    "bayer_gbrg16": lambda picture: (256 * mosaic(picture, "gbrg").astype(int)).astype(">u2"),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_each_kind_of_encoding_with_padded_rows_gives_the_same_tracks(clean, tmp_path, encoding):
    def encode(index, time_ns, image):
        samples = np.ascontiguousarray(ENCODINGS[encoding](frames()[index].image))
        rows = np.pad(samples.view(np.uint8).reshape(len(samples), -1), ((0, 0), (0, 8)))
        fields = {"encoding": encoding, "step": rows.shape[1], "data": rows.ravel()}
        return [(IMAGES, time_ns, replace(image, is_bigendian=1, **fields))]

    result = run_in(tmp_path, changed(IMAGES, encode))
    assert result.boxes[:, :2].tolist() == clean.boxes[:, :2].tolist()
    assert (np.abs(result.boxes - clean.boxes)[:, 2:6] < 0.08 * clean.boxes[:, 5:6]).all()
    assert result.levels[-1] == "danger" and "blind" not in result.levels


def roi(left, top, width, height):
    fields = {"x_offset": left, "y_offset": top, "width": width, "height": height}
    return make("sensor_msgs/msg/RegionOfInterest", **fields)


CALIBRATIONS = {
    "only K": {"p": np.zeros(12)},
    "only P": {"k": np.zeros(9)},
    "other stamps": {"header": head(-500)},
    "another resolution": {"width": 640, "height": 288, "k": matrix(480, 320.5, 144.5)},
    "binning in a region": {
        **{"width": 800, "height": 600, "binning_x": 2, "binning_y": 2},
        **{"roi": roi(100, 200, 640, 288), "k": matrix(480, 420, 344)},
    },
}


@pytest.mark.parametrize("habit", CALIBRATIONS)
def test_each_way_to_state_the_calibration_gives_the_same(clean, tmp_path, habit):
    result = run_in(tmp_path, infos(**CALIBRATIONS[habit]))
    assert (result.tracks, result.levels) == (clean.tracks, clean.levels)


def test_a_rectified_topic_is_not_undistorted_again(clean, tmp_path):
    entries = infos(d=np.array([-0.4, 0.1, 0, 0, 0]), k=matrix(300, 150, 80))
    entries = [(topic.replace("raw", "rect"), *rest) for topic, *rest in entries]
    assert run_in(tmp_path, entries).tracks == clean.tracks


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", (-0.35, 0.1, 0.002, -0.001, 0)),
        ("rational_polynomial", (0.4, 0.02, 0, 0, 0, 0.75, 0.1, 0)),
        ("equidistant", (-0.03, 0.01, 0, 0)),
    ],
)
def test_each_lens_gives_the_position_of_someone_at_the_side(tmp_path, model, d):
    """Someone of the usual stature stands 6 m ahead of the camera and 3.3 m to its left."""
    ends = np.array([[[-3.3, MOUNT.z - height, 6.0] for height in (1.73, 0)]])
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    pixels = project(ends, np.zeros(3), np.zeros(3), K, np.array(d))[0]
    u, top, u_foot, foot = pixels.ravel()
    box = Box((u + u_foot) / 2 - 12, top, 24, foot - top)
    lens = camera_info_message(make, head(0), replace(CALIBRATION, model=model, distortion=d))
    others = [entry for entry in speeds(lambda _: Velocity(0.0)) if entry[0] != INFO]
    entries, seen = [(INFO, START_NS, lens), *others], boxes(lambda *_: box)
    found = run_in(tmp_path, entries, "-p", "ranging.stature:=1.73", detections=seen)
    np.testing.assert_allclose(found.boxes[0, 7:9], (MOUNT.x + 6, MOUNT.y + 3.3), atol=0.12)


def mounted(**rotation):
    def turn(_, time_ns, message):
        message.transforms[0].transform.rotation = make("geometry_msgs/msg/Quaternion", **rotation)
        message.transforms[0].child_frame_id = "camera_link"
        return [("/tf_static", time_ns, message)]

    entries = changed("/tf_static", turn)
    for topic, _, message in entries:
        if topic == IMAGES:
            message.header.frame_id = "camera_link"
    return entries


def test_images_in_the_cameras_body_frame_give_the_same(clean, tmp_path):
    assert run_in(tmp_path, mounted(w=1.0)).tracks == clean.tracks


def test_a_camera_that_would_see_the_sky_is_told_and_parameters_mend_it(clean, tmp_path, capsys):
    flags = [word for axis in "xyz" for word in ("-p", f"camera.{axis}:={getattr(MOUNT, axis)}")]
    result = run_in(tmp_path, mounted(y=-0.5, w=0.866), *flags)
    assert result.tracks == clean.tracks and "sky" in capsys.readouterr().err


def test_a_change_of_size_misplaces_nobody(clean, tmp_path):
    entries = pictures(lambda i, image: cv2.resize(image, None, fx=2, fy=2) if i >= 10 else image)
    grown = boxes(lambda index, box: Box(*np.multiply(box, 2)) if index >= 10 else box)
    last = run_in(tmp_path, entries, detections=grown).boxes[-1]
    np.testing.assert_allclose(last[2:6], 2 * clean.boxes[-1, 2:6], atol=0.1 * last[5])
    np.testing.assert_allclose(last[7:9], clean.boxes[-1, 7:9], atol=0.5)


def during_fault(index):
    return 4 <= index < 14


def packets(index, time_ns, image):
    message = replace(image, encoding="h264") if during_fault(index) else image
    return [(IMAGES, time_ns, message)]


FAULTS = {
    "covered": lambda: pictures(lambda i, image: image // 255 if during_fault(i) else image),
    "frozen": lambda: pictures(lambda i, image: frames()[3].image if during_fault(i) else image),
    "8192": lambda: pictures(
        lambda i, image: np.zeros((2, 8200, 3), np.uint8) if during_fault(i) else image
    ),
    "h264": lambda: changed(IMAGES, packets),
    "nan": lambda: speeds(lambda i: Velocity(np.nan if during_fault(i) else 5.0)),
    "300 m/s": lambda: speeds(lambda i: Velocity(300.0 if during_fault(i) else 5.0)),
    "no velocity": lambda: changed(SPEED, lambda i, t, m: [(SPEED, t, m)] * (not during_fault(i))),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_that_lasts_is_blind_with_its_cause_and_then_over(tmp_path, cause):
    result = run_in(tmp_path, FAULTS[cause]())
    assert set(result.levels[9:14]) == {"blind"} and cause in result.table("risk.csv")[12]["reason"]
    assert "blind" not in result.levels[:6] + result.levels[18:]


def test_a_frame_out_of_order_is_dropped_and_the_track_goes_on(clean, tmp_path):
    late = changed(IMAGES, lambda i, t, m: [(IMAGES, t + (i == 7) * STEP_NS * 3 // 2, m)])
    result = run_in(tmp_path, late)
    assert "dropped" in result.table("risk.csv")[8]["reason"] and 9 not in result.boxes[:, 0]
    assert set(result.boxes[:, 1]) == {1} and "blind" not in result.levels
    np.testing.assert_allclose(result.boxes[-1, 7:9], clean.boxes[-1, 7:9], atol=0.3)


def test_a_parked_vehicle_stands_and_a_reversing_one_is_told(tmp_path, capsys):
    parked = run_in(tmp_path / "a", speeds(lambda index: Velocity(0.05 * (-1) ** index)))
    standing = run_in(tmp_path / "b", speeds(lambda _: Velocity(0.0)))
    assert parked.table("pedestrians.csv") == standing.table("pedestrians.csv")
    assert "does not look" not in capsys.readouterr().err
    flags = "-p", "velocity_check:=false"  # The pictures are those of a drive forward.
    assert "blind" not in run_in(tmp_path / "c", speeds(lambda _: Velocity(-2.0)), *flags).levels
    assert "does not look" in capsys.readouterr().err


@pytest.mark.parametrize("shade", [0, 128])
def test_listed_boxes_over_blank_frames_are_tracked_and_warned_of(tmp_path, shade):
    recordings.write_side_files(tmp_path)
    blank = [np.full_like(frames()[0].image, shade)] * FRAMES
    video = recordings.write_video(tmp_path / "blank.avi", blank)
    flags = ["--detections", tmp_path / "boxes.txt", "-p", "detector.interval:=1"]
    result = track(video, tmp_path / "out", *recordings.side_flags(tmp_path), *flags)
    assert "blind" not in result.levels and result.levels[-1] == "danger"
    assert result.boxes[:, :2].tolist() == [[frame + 1, 1] for frame in range(FRAMES)]
    np.testing.assert_allclose(result.boxes[-1, 7:9], frames()[-1].truth[0].position, atol=0.7)
