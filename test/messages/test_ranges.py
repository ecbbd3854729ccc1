"""Each form of depth image, scan and cloud gives the right points, or the reason why not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from range_messages import cloud, compressed_depth, depth_image, link, scan

from articulated_kf_tracker import Calibration, InputError, Settings
from articulated_kf_tracker.messages._ranges import RangeReader
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.intake import intakes
from articulated_kf_tracker.messages.sensors import camera_info_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.ranges._packed import Packed

LENS = Calibration(8, 6, 10.0, 10.0, 4.0, 3.0)
FORWARD, UPSIDE_DOWN = (-0.5, 0.5, -0.5, 0.5), (1.0, 0.0, 0.0, 0.0)
HEAD, BASE = header(make, 10**9, "sensor"), header(make, 1, "base_link")
XYZ = np.array([[1.0, 2.0, 3.0], [np.nan, 0, 0], [0, 0, 0], [-4.0, 5.0, 0.5]])
METRES = np.full((6, 8), np.nan, np.float32)
METRES[1, 6], METRES[5, 4] = 2.0, 5.0
MILLIMETRES = np.nan_to_num(1000 * METRES).astype(np.uint16)
IN_BASE = [[3.0, -0.4, 0.9], [6.0, 0.0, -0.5]]
"""Those two pixels, for a camera that looks forward from (1, 0, 0.5)."""


def reader(*links, info=True):
    cameras = intakes(Settings())
    cameras[""].add_camera_info(camera_info_message(make, header(make, 1, "colour"), LENS))
    for each in links:
        cameras[""].add_transforms(each, "/tf_static")
    found = RangeReader("depth", "/depth/image", cameras)
    found.info = camera_info_message(make, HEAD, LENS) if info else None
    return found


def read(message, rotation=(0.0, 0.0, 0.0, 1.0), *links):
    """Return the event as a frame that needs it finds it."""
    event = reader(link(make, BASE, "sensor", (1.0, 0.0, 0.5), rotation), *links).event(message, 0)
    try:
        packed = isinstance(event.points, Packed)
        return replace(event, points=event.points.unpack()) if packed else event
    except InputError as error:
        return replace(event, points=None, problem=str(error))


def placed(event):
    assert event.points is not None, event.problem
    return event.points.xyz.T @ event.points.pose[:3, :3].T + event.points.pose[:3, 3]


def beyond_limits():
    depth = METRES.copy()
    depth[0, :3] = -np.inf, np.inf, -1
    return depth


DEPTHS = {
    "millimetres": depth_image(make, HEAD, MILLIMETRES),
    "big-endian and padded": depth_image(make, HEAD, MILLIMETRES.astype(">u2"), padding=3),
    "no step": replace(depth_image(make, HEAD, MILLIMETRES), step=0),
    "metres": depth_image(make, HEAD, beyond_limits()),
    **{
        f"{codec} of {depth.dtype}": compressed_depth(make, HEAD, depth, codec)
        for codec in ("png", "rvl")
        for depth in (METRES, MILLIMETRES)
    },
}
CLOUDS = {
    "plain": cloud(make, HEAD, XYZ),
    "other order": cloud(make, HEAD, XYZ, "rzixy"),
    "organised and padded": cloud(make, HEAD, XYZ, "xyzi", height=2, padding=5),
    "big-endian doubles": cloud(make, HEAD, XYZ, sample=">f8"),
    "stale row_step": replace(cloud(make, HEAD, XYZ), row_step=9000),
}


@pytest.mark.parametrize("name", DEPTHS)
def test_each_form_of_depth_gives_the_same_points(name):
    assert placed(read(DEPTHS[name], FORWARD)) == pytest.approx(np.array(IN_BASE), abs=0.005)


@pytest.mark.parametrize("name", CLOUDS)
def test_each_layout_of_a_cloud_gives_the_same_points(name):
    assert placed(read(CLOUDS[name])).tolist() == [[2, 2, 3.5], [-3, 5, 1]]


def test_a_scanner_that_hangs_upside_down_turns_the_other_way_and_keeps_to_its_limits():
    message = scan(make, HEAD, [0.05, 2, np.inf, 31, np.nan], np.radians([0, 90, 180, 270, 360]))
    assert placed(read(message, UPSIDE_DOWN)) == pytest.approx(np.array([[1, -2, 0.5]]), abs=1e-5)


def test_heights_are_over_the_footprint():
    footprint = link(make, header(make, 1, "base_footprint"), "base_link", (0.0, 0.0, 0.25))
    assert placed(read(CLOUDS["plain"], (0.0, 0.0, 0.0, 1.0), footprint))[0, 2] == 3.75


def test_depth_goes_with_the_camera_where_the_transforms_do_not_reach_the_base():
    beside = link(make, header(make, 1, "colour"), "sensor", (0.05, 0.0, 0.0))
    event = reader(beside).event(DEPTHS["metres"], 0)
    assert event.points.camera == "" and placed(event)[0] == pytest.approx(
        [0.45, -0.4, 2], abs=1e-4
    )
    aligned = replace(DEPTHS["metres"], header=header(make, 1, "colour"))
    assert placed(reader(info=False).event(aligned, 0))[0] == pytest.approx(
        [0.4, -0.4, 2], abs=1e-4
    )


def test_a_missing_transform_or_calibration_is_named():
    assert "do not join its frame 'sensor'" in reader().event(CLOUDS["plain"], 0).problem
    assert "/depth/camera_info" in reader(info=False).event(DEPTHS["metres"], 0).problem


@pytest.mark.parametrize("name", [*DEPTHS, *CLOUDS])
def test_a_message_that_is_cut_anywhere_is_dropped(name):
    whole = (DEPTHS | CLOUDS)[name]
    for length in range(len(whole.data) - 4 * ("png" in name)):  # A PNG ends with a checksum.
        event = read(replace(whole, data=whole.data[:length]), FORWARD)
        assert event.points is None and event.problem, length


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (replace(CLOUDS["plain"], width=5_000_001), "the limit is 5000000"),
        (replace(CLOUDS["plain"], fields=CLOUDS["plain"].fields[:2]), "no field 'z'"),
        (replace(CLOUDS["plain"], point_step=8), "beyond its point_step"),
        (replace(DEPTHS["metres"], encoding="rgb8"), "'rgb8' is no depth"),
        (replace(DEPTHS["metres"], width=0), "empty"),
        (replace(DEPTHS["rvl of uint16"], format="jpeg"), "compressedDepth"),
        (scan(make, HEAD, [1, 1], [0, 0]), "angles"),
        (scan(make, HEAD, [1, 1], np.arange(9)), "cut short"),
    ],
)
def test_a_malformed_message_is_dropped_with_its_cause(message, cause):
    assert cause in read(message).problem


@given(
    st.sampled_from(sorted(DEPTHS | CLOUDS)), st.integers(0, 999), st.binary(min_size=1, max_size=6)
)
def test_damaged_bytes_give_finite_points_or_a_reason(name, at, noise):
    whole = (DEPTHS | CLOUDS)[name]
    data = whole.data.copy()
    data[(at + np.arange(len(noise))) % len(data)] = list(noise)
    event = read(replace(whole, data=data), FORWARD)
    assert event.problem or np.isfinite(event.points.xyz).all()
