"""Calibration, mount, velocity, detections and stamps, from messages as drivers fill them in."""

import math
from dataclasses import astuple
from types import SimpleNamespace as Fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.calibration import is_rectified, to_calibration
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.detections import class_names, to_detections
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.messages.transforms import StaticTransforms, mount_message
from articulated_kf_tracker.messages.velocity import to_velocity
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.records import Box, Calibration, Detection, Mount, Velocity
from articulated_kf_tracker.settings import Settings

K = [600, 0, 330, 0, 610, 250, 0, 0, 1]
P = [500, 0, 320, 0, 0, 505, 240, 0, 0, 0, 1, 0]
RAW, RECTIFIED = (
    Calibration(640, 480, 600, 610, 330, 250),
    Calibration(640, 480, 500, 505, 320, 240),
)


def info(**fields):
    return make("sensor_msgs/msg/CameraInfo", **{"width": 640, "height": 480, **fields})


@pytest.mark.parametrize("k", [[0] * 9, [1, 0, 0, 0, 1, 0, 0, 0, 1], [math.nan] * 9])
def test_a_placeholder_is_no_calibration(k):
    assert to_calibration(info(k=k)) is None


@pytest.mark.parametrize("rectified", [False, True])
def test_either_matrix_is_enough(rectified):
    assert to_calibration(info(k=K), rectified) == RAW
    assert to_calibration(info(p=P), rectified) == RECTIFIED


def test_a_rectified_image_takes_p_and_no_distortion():
    both = info(k=K, p=P, distortion_model="plumb_bob", d=[-0.3, 0.1, 0, 0, 0])
    assert to_calibration(both, rectified=True) == RECTIFIED
    assert astuple(to_calibration(both))[2:] == (
        600,
        610,
        330,
        250,
        "plumb_bob",
        (-0.3, 0.1, 0, 0, 0),
    )


@pytest.mark.parametrize(
    ("topic", "choice", "rectified"),
    [
        ("/cam/image_rect_color/compressed", "auto", True),
        ("/zed/rgb/rect/image", "auto", True),
        ("/directional/image_raw", "auto", False),
        ("/cam/image_rect", "raw", False),
        ("", "rectified", True),
    ],
)
def test_the_topic_or_the_parameter_says_what_is_rectified(topic, choice, rectified):
    assert is_rectified(Settings().updated({"camera.image": choice}), topic) is rectified


@pytest.mark.parametrize(
    ("name", "d", "model", "distortion"),
    [
        ("equidistant", [0, 0, 0, 0], "equidistant", (0, 0, 0, 0)),
        ("equidistant", [1, 2, 3, 4, 0], "equidistant", (1, 2, 3, 4)),
        (
            "rational_polynomial",
            [1, 2, 3, 4, 5, 6],
            "rational_polynomial",
            (1, 2, 3, 4, 5, 6, 0, 0),
        ),
        ("plumb_bob", [1, 2, 3, 4, 5, 6, 7, 8], "rational_polynomial", (1, 2, 3, 4, 5, 6, 7, 8)),
        ("", [1, 2, 3, 4], "plumb_bob", (1, 2, 3, 4, 0)),
    ],
)
def test_lens_models(name, d, model, distortion):
    found = to_calibration(info(k=K, distortion_model=name, d=d))
    assert (found.model, found.distortion) == (model, distortion)


def test_an_unknown_lens_is_refused_by_name():
    with pytest.raises(InputError, match="double_sphere"):
        to_calibration(info(k=K, distortion_model="double_sphere", d=[0.1, 0.5]))


def test_the_region_is_cut_out_before_binning():
    roi = make("sensor_msgs/msg/RegionOfInterest", x_offset=100, y_offset=40, width=400, height=300)
    found = to_calibration(info(k=K, roi=roi, binning_x=2, binning_y=2))
    assert found == Calibration(200, 150, 300, 305, 115, 105)


@given(st.lists(st.floats(), min_size=9, max_size=9), st.lists(st.floats(), max_size=16))
def test_any_camera_info_gives_finite_numbers_or_none(k, d):
    try:
        found = to_calibration(info(k=k, d=d))
    except InputError:
        return
    assert found is None or all(map(math.isfinite, (*astuple(found)[:6], *found.distortion)))


LEVEL, OPTICAL = (0, 0, 0, 1), (-0.5, 0.5, -0.5, 0.5)


def tree(*links):
    transforms = StaticTransforms()
    for parent, child, translation, rotation in links:
        transform = Fields(
            translation=Fields(**dict(zip("xyz", translation, strict=True))),
            rotation=Fields(**dict(zip("xyzw", rotation, strict=True))),
        )
        link = Fields(header=Fields(frame_id=parent), child_frame_id=child, transform=transform)
        transforms.add(Fields(transforms=[link]))
    return transforms


@pytest.mark.parametrize("frame", ["camera_optical", "/camera_link", "cam0"])
@pytest.mark.parametrize("pitch", [-0.3, 0.0, 0.2, 1.0])
def test_the_optical_and_the_body_frame_give_the_same_mount(frame, pitch):
    transforms = tree(
        ("camera_link", "camera_optical", (0, 0, 0), OPTICAL),
        ("camera_link", "cam0", (0, 0, 0), OPTICAL),
        ("/base_link", "mast", (1, 0, 1), (0, 0, math.sqrt(0.5), math.sqrt(0.5))),
        ("mast", "camera_link", (0.2, 0, 0.5), (0, math.sin(pitch / 2), 0, math.cos(pitch / 2))),
    )
    mount = transforms.mount("base_link", frame)
    assert astuple(mount) == pytest.approx((1, 0.2, 1.5, 0, pitch, math.pi / 2), abs=1e-9)


def test_height_counts_from_the_footprint():
    transforms = tree(
        ("base_footprint", "base_link", (0, 0, 0.3), LEVEL), ("base_link", "cam", (0, 0, 1), LEVEL)
    )
    assert transforms.mount("base_link", "cam").z == pytest.approx(1.3)


@pytest.mark.parametrize(("z", "turn", "words"), [(1, LEVEL, "sky"), (0, OPTICAL, "ground")])
def test_a_camera_that_cannot_see_people_is_reported(z, turn, words):
    with pytest.raises(InputError, match=words):
        tree(("base_link", "optical", (0, 0, z), turn)).mount("base_link", "optical")


def test_no_chain_is_no_mount():
    transforms = tree(
        ("a", "b", (0, 0, 1), LEVEL),
        ("b", "a", (0, 0, 1), LEVEL),
        ("base_link", "zeros", (0, 0, 1), (0, 0, 0, 0)),
    )
    for frame in ("a", "zeros", "unknown", "base_link", ""):
        assert transforms.mount("base_link", frame) is None


@given(st.floats(-3, 3), st.floats(-0.7, 1.4), st.floats(-3, 3))
def test_a_written_mount_is_read_back(roll, pitch, yaw):
    mount, transforms = Mount(1.0, -0.5, 2.0, roll, pitch, yaw), StaticTransforms()
    transforms.add(mount_message(make, header(make, 0, "base_link"), "optical", mount))
    assert astuple(transforms.mount("base_link", "optical")) == pytest.approx(
        astuple(mount), abs=1e-9
    )


def test_all_four_velocity_types():
    linear = make("geometry_msgs/msg/Vector3", x=3.0, y=-0.5, z=9.0)
    angular = make("geometry_msgs/msg/Vector3", x=9.0, z=0.25)
    twist = make("geometry_msgs/msg/Twist", linear=linear, angular=angular)
    uncertain = make("geometry_msgs/msg/TwistWithCovariance", twist=twist)
    head = header(make, 5_000_000_007, "")
    messages = [
        twist,
        make("geometry_msgs/msg/TwistStamped", twist=twist),
        make("geometry_msgs/msg/TwistWithCovarianceStamped", header=head, twist=uncertain),
        make("nav_msgs/msg/Odometry", header=head, twist=uncertain),
    ]
    assert [to_velocity(message) for message in messages] == [Velocity(3.0, -0.5, 0.25)] * 4
    assert [stamp_ns(message) for message in messages] == [None, None, *[5_000_000_007] * 2]


def found(x, *guesses, foxy=False):
    centre = Fields(x=x, y=50.0)
    results = [Fields(hypothesis=Fields(class_id=name, score=score)) for name, score in guesses]
    if foxy:
        results = [Fields(id=name, score=score) for name, score in guesses]
    box = Fields(center=centre if foxy else Fields(position=centre), size_x=20.0, size_y=60.0)
    return Fields(bbox=box, results=results)


def test_only_people_are_taken_from_detections():
    array = Fields(
        detections=[
            found(100, ("car", 0.9), ("Person", 0.6)),
            found(200, ("car", 0.9)),
            found(300, (0, 0.7), foxy=True),
            found(400),
            found(math.nan, ("person", 0.9)),
        ]
    )
    assert to_detections(array, "person, 0") == (
        Detection(Box(90, 20, 20, 60), 0.6),
        Detection(Box(290, 20, 20, 60), 0.7),
        Detection(Box(390, 20, 20, 60), 1.0),
    )
    assert class_names(array) == {"car", "person", "0"}
