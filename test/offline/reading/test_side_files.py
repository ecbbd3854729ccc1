"""Tables and YAML files as people save them: the same values, or the line and the cause."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading.box_file import DetectionFile, read_seeds
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.offline.reading.velocity_file import read_velocities
from articulated_kf_tracker.parameter_file import load_settings, read_parameters
from articulated_kf_tracker.records import Box, Calibration, Detection

VELOCITY = "time,speed,yaw_rate\n0.0,1.5,-0.25\n0.1,2,0.5\n"
BOXES = "1,7,10.5,20,30,40.25,0.5,-1,-1,-1\n6,8,1,2,3,4,-1,-1,-1,-1\n"
CAMERA = """image_width: 640
image_height: 480
camera_matrix:
  rows: 3
  cols: 3
  data: [600.5, 0, 330, 0, 610, 250, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.3, 1e-1, 0, 0, 0]
"""
CALIBRATION = Calibration(640, 480, 600.5, 610, 330, 250, "plumb_bob", (-0.3, 0.1, 0, 0, 0))

TEXT_HABITS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "comment in a code page": lambda text: ("# Straße\n" + text).encode("cp1252"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
}
TABLE_HABITS = {
    **TEXT_HABITS,
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "  "),
    "upper case": str.upper,
    "title": lambda text: "Drive 17, second try\n,,\n" + text,
    "quoted": lambda text: "".join('"' + row.replace(",", '","') + '"\n' for row in text.split()),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize("habit", TABLE_HABITS)
def test_tables_read_the_same(saved, habit):
    velocities = read_velocities(saved(TABLE_HABITS[habit](VELOCITY)))
    assert velocities.tolist() == [[0, 1.5, 0, -0.25], [0.1, 2, 0, 0.5]]
    path, first, second = (
        saved(TABLE_HABITS[habit](BOXES)),
        Box(10.5, 20, 30, 40.25),
        Box(1, 2, 3, 4),
    )
    assert dict(DetectionFile(path)) == {1: (Detection(first, 0.5),), 6: (Detection(second, 1),)}
    assert read_seeds(path) == {1: [(7, first)], 6: [(8, second)]}


def test_columns_are_found_by_name_and_units_converted(saved):
    text = "Yaw rate [°/s];note;Speed (km/h);time_ms;lateral_speed\n90;b;36;200;1\n0;a;-18;100;0\n"
    expected = [[0.1, -5, 0, 0], [0.2, 10, 1, math.pi / 2]]
    np.testing.assert_allclose(read_velocities(saved(text)), expected)
    boxes = DetectionFile(saved("conf,Frame,bb_left,bb_top,height,width\n0.7,3,1,2,40,30\n"))
    assert dict(boxes) == {3: (Detection(Box(1, 2, 30, 40), 0.7),)}


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_velocities, "time,speed,yaw_rate\n0,1,1,5,0,25\n", "line 2: 6 columns"),
        (read_velocities, "time,speed_ft_s,yaw_rate\n0,1,0\n", "line 1: .* no column speed"),
        (read_velocities, "time,speed,yaw_rate\ns,ft/s,deg/s\n0,1,0\n", "line 2: .*units"),
        (read_velocities, VELOCITY + "0.2,fast,0\n", "line 4: speed is 'fast'"),
        (read_velocities, VELOCITY + "#DIV/0!,1,0\n", "line 4: time is '#DIV/0!'"),
        (read_velocities, "time;speed;yaw_rate\n0,5;1;0\n1.000;1;0\n", "line 3: .*thousands"),
        (read_velocities, "1700000000000000000,1,0\n", "line 1: .*time_ns"),
        (read_velocities, "1.7E+09,1,0\n" * 5, "times repeat"),
        (read_velocities, "time,speed,yaw_rate\n", "no rows"),
        (read_velocities, b"PK\x03\x04\x00\x00", "not plain text"),
        (DetectionFile, "0" + BOXES[1:], "line 1: frame is 0"),
        (DetectionFile, "x" + BOXES, "line 1: frame is 'x1'"),
        (DetectionFile, BOXES + "7,8,1,2", "line 3: 4 columns"),
        (DetectionFile, BOXES.replace(".", ","), "line 1: 13 columns"),
        (DetectionFile, BOXES.replace(",0.5,", ",50,"), "line 1: score 50"),
        (DetectionFile, BOXES.replace("20", "nan"), "line 1: top is nan"),
        (DetectionFile, "frame,id,x1,y1,x2,y2\n1,1,1,1,5,5\n", "line 1: .* no column left"),
        (read_seeds, BOXES + BOXES, "line 3: id 7 is started twice"),
        (read_seeds, BOXES.replace("30", "0"), "line 1: .*width"),
        (read_camera, CAMERA.replace("600.5", "600,5"), "10 numbers"),
        (read_camera, CAMERA.replace("-0.3", "-0,3"), "6 numbers"),
        (read_camera, CAMERA.replace("coefficients", "coeficients"), "nearest is distortion_coeff"),
        (read_camera, CAMERA + "image_width: 320\n", "line 12: .*twice"),
        (
            read_camera,
            CAMERA.replace("330, 0, 610, 250, 0, 0", "0, 0, 610, 0, 330, 250"),
            "transposed",
        ),
        (read_camera, CAMERA.replace("  rows", "\trows"), "line 4: .*indent with spaces"),
        (read_camera, "fx: 600", "no camera_matrix"),
        (read_parameters, "/**:\n  ros__parameters: {camera.hieght: 1}", "nearest name is"),
        (read_parameters, "/**:\n  ros__parameters:\n    detector:", "detector is a group"),
        (read_parameters, "/**:\n  ros__parameters: {vehicle.width: 99}", "from 0.05 to 10"),
        (read_parameters, "/**:\n  ros__parameters:\n    camera.z: 1,5", "a number, not '1,5'"),
        (read_parameters, "/**:\n  ros_parameters: {camera.z: 1}", "two underscores"),
        (read_parameters, "/**:\n  ros__parameters:\n  camera.z: 1", "indentation"),
        (read_parameters, "camera.z: 1\ncamera: {z: 2}", "twice"),
        (read_parameters, "amcl:\n  ros__parameters: {alpha1: 0.2}", "no section .* only /amcl"),
    ],
)
def test_what_is_in_doubt_is_refused(saved, read, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(text))


@pytest.mark.parametrize("habit", TEXT_HABITS)
def test_yaml_reads_the_same(saved, habit):
    assert read_camera(saved(TEXT_HABITS[habit](CAMERA))) == CALIBRATION
    text = TEXT_HABITS[habit]("/**:\n  ros__parameters:\n    camera:\n      y: -2e-1\n")
    assert read_parameters(saved(text)) == {"camera.y": -0.2}


def test_a_calibration_from_opencv_or_from_topic_echo(saved):
    opencv = "%YAML:1.0\n---\n" + CAMERA.replace("matrix:", "matrix: !!opencv-matrix")
    echo = (
        "height: 480\nwidth: 640\ndistortion_model: plumb_bob\nd: [-0.3, 0.1, 0, 0, 0]\n"
        "k: [600.5, 0, 330, 0, 610, 250, 0, 0, 1]\nbinning_x: 0\nroi: {do_rectify: false}\n---\n"
    )
    assert read_camera(saved(opencv)) == read_camera(saved(echo)) == CALIBRATION


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {camera: {z: 2}, use_sim_time: true}}",
        "pedestrian_tracker: {ros__parameters: {camera.z: 2.0}}",
        "/robot/pedestrian_tracker: {ros__parameters: {camera.z: 2}}",
        "robot: {front: {pedestrian_tracker: {ros__parameters: {camera.z: 2}}}}",
        "/robot/**: {ros__parameters: {camera.z: 2}}",
        "/**/pedestrian_tracker: {ros__parameters: {camera.z: 2}}",
        "renamed: {ros__parameters: {camera.z: 2}}\namcl: {ros__parameters: {alpha1: 1}}",
        "/a/pedestrian_tracker: {ros__parameters: {camera.z: 2}}\n"
        "/**: {ros__parameters: {camera.z: 3}}",
        "camera: {z: 2}",
    ],
)
def test_every_way_to_address_the_node(saved, text):
    assert read_parameters(saved(text)) == {"camera.z": 2.0}


def test_two_cameras_in_one_file_need_a_choice(saved):
    path = saved(
        "/front/pedestrian_tracker: {ros__parameters: {camera.x: 2}}\n"
        "/rear/pedestrian_tracker: {ros__parameters: {camera.x: -1}}\n"
        "pedestrian_tracker: {ros__parameters: {camera.x: 0, camera.z: 1, use_sim_time: True}}\n"
    )
    with pytest.raises(InputError, match="--node /front/pedestrian_tracker or /rear/"):
        read_parameters(path)
    values = read_parameters(path, "/rear/pedestrian_tracker", sim_time=True)
    assert values == {"camera.x": -1, "camera.z": 1, "use_sim_time": True}


def test_assignments_win_over_the_file_and_take_the_parameters_type(saved):
    assignments = ["camera.z:=1", "detector.interval:=2.0", "detector.person_class:=007"]
    found = load_settings(saved("camera: {x: 3, z: 2}"), [*assignments, "detector.gpu:=False"])
    assert (found.camera.x, found.camera.z, found.detector.interval) == (3, 1, 2)
    assert found.detector.person_class == "007" and found.detector.gpu is False


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "file"


@settings(max_examples=300)
@given(
    st.sampled_from([VELOCITY, BOXES, CAMERA, "/**:\n  ros__parameters:\n    camera: {x: 1}\n"]),
    st.integers(0, 220),
    st.integers(0, 8),
    st.text("019.,;-e \t\n\r\"'#:[]{}&*!?|", max_size=6),
)
def test_any_typing_error_is_read_or_refused_in_one_line(scratch, text, at, lost, typed):
    at %= len(text)
    scratch.write_text(text[:at] + typed + text[at + lost :])
    for read in (read_velocities, DetectionFile, read_seeds, read_camera, read_parameters):
        try:
            read(scratch)
        except InputError as error:
            assert str(scratch) in str(error) and len(str(error).splitlines()) == 1
