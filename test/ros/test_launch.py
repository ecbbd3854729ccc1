"""colcon builds the package, and each launch file runs under the real ros2 launch."""

import importlib.util
import os
import re
import shutil
import signal
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
import recordings
import yaml
from live import START_WAIT_S, Tracker, Vehicle, make, new_namespace, values
from rcl_interfaces.srv import GetParameters

from articulated_kf_tracker.cli import main
from articulated_kf_tracker.messages._commands import COMMAND_TYPES, command_message, to_command
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.ros.factory import is_installed

CHECKOUT = Path(__file__).resolve().parents[2]

# The folder launch/ imports as an empty package, so it is launch_ros that tells.
pytestmark = pytest.mark.skipif(
    not (
        importlib.util.find_spec("launch_ros") and shutil.which("ros2") and shutil.which("colcon")
    ),
    reason="launch_ros, ros2 or colcon is absent; they come with ROS, but not all from PyPI",
)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    command = ["colcon", "build", "--paths", str(CHECKOUT)]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return folder


@contextmanager
def launched(workspace, folder, name, *arguments, namespace="/"):
    """Ends as Ctrl-C does, which reaches every process of the terminal's group."""
    script = 'source "$0/install/local_setup.bash" && exec ros2 launch "$@"'
    package = [] if "/" in name else ["articulated_kf_tracker"]
    command = ["bash", "-c", script, str(workspace), *package, name, *arguments]
    with (folder / "node.log").open("w") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, "PYTHONUNBUFFERED": "1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    launch = Tracker(namespace, process, folder)
    try:
        yield launch
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
    assert "Traceback" not in launch.log, launch.log


def until_the_end(launch):
    """Return what was heard while the launch ran."""
    with closing(Vehicle(launch)) as listener:
        listener.listen("/clock", "rosgraph_msgs/msg/Clock")
        assert listener.wait(START_WAIT_S, lambda: launch.process.poll() is not None), launch.log
    assert launch.process.returncode == 0 and "has died" not in launch.log, launch.log
    return listener


def levels(listener):
    return {values(message.status[0])["level"] for message in listener.all("warning")}


def test_the_vehicle_launch_remaps_and_unset_arguments_leave_the_file_alone(workspace, tmp_path):
    space = new_namespace()
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    detector.kind: none\n    camera: {x: 0, z: 9}\n"
    )
    arguments = [f"namespace:={space}", "params_file:=robot.yaml", "camera.z:=1.3"]
    arguments += ["image:=front/image_raw", f"velocity:={space}/odom"]
    with launched(workspace, tmp_path, "vehicle.launch.py", *arguments, namespace=space) as launch:
        launch.await_log("ready")
        with closing(Vehicle(launch)) as car:
            topics = {
                "front/image_raw": ("image", "sensor_msgs/msg/Image"),
                "front/camera_info": ("camera_info", "sensor_msgs/msg/CameraInfo"),
                "odom": ("velocity", "geometry_msgs/msg/TwistStamped"),
            }
            for topic, (usual, type_name) in topics.items():
                car.messages[topic], car.messages[usual] = car.messages[usual], None
                car.advertise(topic, type_name)
            car.connect()
            car.until_level("clear")
            request = GetParameters.Request(names=["detector.kind", "camera.z"])
            kind, height = car.call(GetParameters, "get_parameters", request).values
            assert (kind.string_value, height.double_value) == ("none", 1.3)
    assert "process has finished cleanly" in launch.log


@pytest.mark.parametrize("transport", ["compressed", "ffmpeg", "foxglove"])
def test_camera_info_is_beside_the_image_not_its_transport(workspace, tmp_path, transport):
    arguments = [f"image:=/front/image_raw/{transport}", "launch-prefix:=echo"]
    with launched(workspace, tmp_path, "vehicle.launch.py", *arguments) as launch:
        assert launch.process.wait(START_WAIT_S) == 0
    assert "camera_info:=/front/camera_info" in launch.log


def test_named_cameras_and_the_governors_topics_are_arguments(workspace, tmp_path):
    space = new_namespace()
    arguments = [f"namespace:={space}", "params_file:=two_camera_robot", "detector.kind:=none"]
    arguments += ["front/image:=eye/image_raw", "cameras.front.z:=1.3"]
    arguments += ["cmd_vel_in:=cmd_vel", "cmd_vel_out:=base/cmd_vel"]
    with launched(workspace, tmp_path, "vehicle.launch.py", *arguments, namespace=space) as launch:
        launch.await_log("ready")
        with closing(Vehicle(launch)) as car:
            for topic, usual, kind in [
                ("eye/image_raw", "image", "Image"),
                ("eye/camera_info", "camera_info", "CameraInfo"),
            ]:
                car.messages[topic], car.messages[usual] = car.messages[usual], None
                car.advertise(topic, f"sensor_msgs/msg/{kind}")
            twist, forward = COMMAND_TYPES["twist"], Velocity(0.2)
            car.messages["cmd_vel"] = lambda head: command_message(make, twist, head, forward)
            car.advertise("cmd_vel", twist)
            car.listen("base/cmd_vel", twist)
            car.connect()
            car.drive_until(lambda: forward in map(to_command, car.all("base/cmd_vel")))
            car.until_diagnosis("rear/image", f"waiting for {space}/rear/image")


@pytest.mark.parametrize("topic", ["fornt/image", "image"])
def test_a_topic_that_fits_no_camera_is_refused(workspace, tmp_path, topic):
    arguments = ["camera_names:=front,rear", f"{topic}:=/eye", "launch-prefix:=echo"]
    with launched(workspace, tmp_path, "vehicle.launch.py", *arguments) as launch:
        assert launch.process.wait(START_WAIT_S) != 0
    assert f"{topic}:= fits no camera: camera_names has front, rear" in launch.log


NAVIGATION = """<launch>
  <arg name="namespace" default=""/> <arg name="params_file" default="nav2.yaml"/>
  <arg name="use_sim_time" default="false"/> <arg name="autostart" default="true"/>
  <let name="rest" value="$(var params_file) $(var use_sim_time) $(var autostart)"/>
  <log message="nav2 has [$(var namespace)] $(var rest)"/>
</launch>"""


def include(file, **arguments):
    passed = "".join(f'<arg name="{name}" value="{value}"/>' for name, value in arguments.items())
    return f'<include file="{file}">{passed}</include>'


def vehicle(**arguments):
    share = "$(find-pkg-share articulated_kf_tracker)"
    return include(f"{share}/launch/vehicle.launch.py", **arguments)


def bring_up(workspace, folder, parts, *arguments):
    """Return Nav2's arguments, and each tracker's namespace, files and parameters.

    The prefix has each command printed in place of being run.
    """
    (folder / "nav2.yaml").write_text("lifecycle_manager:\n  ros__parameters: {autostart: true}\n")
    (folder / "nav2.launch.xml").write_text(NAVIGATION)
    (folder / "robot.launch.xml").write_text(f"<launch>{''.join(parts)}</launch>")
    arguments = ["launch-prefix:=echo", *arguments]
    with launched(workspace, folder, "./robot.launch.xml", *arguments) as launch:
        assert launch.process.wait(START_WAIT_S) == 0, launch.log
    trackers = []
    for command in re.findall(r"/tracker_node (--ros-args.*)", launch.log):
        found = dict(re.findall(r"__(ns):=(\S+)", command))
        for file in map(Path, re.findall(r"--params-file (\S+)", command)):
            if file.suffix:
                found["file"] = file.name
            else:
                (section,) = yaml.safe_load(file.read_text()).values()
                found.update(section["ros__parameters"])
        trackers.append(found)
    return re.findall(r"nav2 has (.*)", launch.log), trackers


@pytest.mark.parametrize("order", [1, -1], ids=["before", "after"])
@pytest.mark.parametrize("wrap", ["{}", "<group>{}</group>"], ids=["bare", "in a group"])
def test_neither_nav2_nor_the_tracker_takes_the_others_arguments(workspace, tmp_path, order, wrap):
    given = {"namespace": "one", "use_sim_time": "true", "autostart": "false"}
    parts = [wrap.format(vehicle(params_file="car", **given)), include("nav2.launch.xml")]
    nav2, trackers = bring_up(workspace, tmp_path, parts[::order])
    assert nav2 == ["[] nav2.yaml false true"]
    assert trackers == [
        {"ns": "/one", "file": "car.yaml", "use_sim_time": "true", "autostart": "false"}
    ]

    parts = [wrap.format(vehicle()), include("nav2.launch.xml", **given)]
    nav2, trackers = bring_up(workspace, tmp_path, parts[::order])
    assert nav2 == ["[one] nav2.yaml true false"] and trackers == [{}]


def test_arguments_of_the_including_file_are_for_both(workspace, tmp_path):
    parts = [
        '<arg name="params_file" default="nav2.yaml"/> <arg name="namespace" default="one"/>',
        '<group><push-ros-namespace namespace="$(var namespace)"/>',
        vehicle(params_file="car", **{"camera.z": "2"}),
        vehicle(),
        "</group>",
        include("nav2.launch.xml"),
    ]
    nav2, trackers = bring_up(workspace, tmp_path, parts, "use_sim_time:=true")
    assert nav2 == ["[one] nav2.yaml true true"]
    both = {"ns": "/one", "use_sim_time": "true"}
    assert sorted(trackers, key=len) == [both, {**both, "file": "car.yaml", "camera.z": "2"}]


def test_a_file_that_holds_both_is_inherited(workspace, tmp_path):
    text = "amcl: {ros__parameters: {alpha1: 1}}\npedestrian_tracker: {ros__parameters: {}}"
    (tmp_path / "all.yaml").write_text(text)
    _, trackers = bring_up(workspace, tmp_path, [vehicle()], "params_file:=all.yaml")
    assert trackers == [{"file": "all.yaml"}]


def test_the_demo_launch_reaches_danger(workspace, tmp_path):
    with launched(workspace, tmp_path, "demo.launch.py", "rviz:=false", "loop:=false") as launch:
        assert launch.process.wait(START_WAIT_S) == 0
    assert "danger" in launch.log and (tmp_path / "out" / "demo" / "annotated.mp4").is_file()


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "a drive"
    assert main(["demo", "cpna-25-20", "--bag", str(folder)]) == 0
    return folder


@pytest.mark.skipif(not is_installed("vision_msgs/msg/Detection2D"), reason="needs vision_msgs")
def test_the_replay_launch_tracks_a_bag_on_simulated_time(workspace, tmp_path, bag):
    arguments = [f"bag:={bag}", "rviz:=false", f"namespace:={(space := new_namespace())}"]
    with launched(workspace, tmp_path, "replay.launch.py", *arguments, namespace=space) as launch:
        heard = until_the_end(launch)
    assert len(heard.all("poses")) >= 45 and {"clear", "caution", "danger"} <= levels(heard)
    assert stamp_ns(heard.all("warning")[-1]) == pytest.approx(1005e9, abs=1e9)


def test_the_replay_launch_takes_all_cameras(workspace, tmp_path, bag):
    arguments = [f"bag:={bag}", "rviz:=false", "all_cameras:=true", "detector.kind:=none"]
    arguments.append(f"namespace:={(space := new_namespace())}")
    with launched(workspace, tmp_path, "replay.launch.py", *arguments, namespace=space) as launch:
        heard = until_the_end(launch)
    assert "clear" in levels(heard) and heard.diagnosis("camera/image")


@pytest.mark.skipif(not is_installed("vision_msgs/msg/Detection2D"), reason="needs vision_msgs")
def test_all_cameras_get_their_boxes_if_a_parameter_file_asks_for_them(workspace, tmp_path, bag):
    arguments = [f"bag:={bag}", "rviz:=false", "all_cameras:=true"]
    arguments.append(f"namespace:={(space := new_namespace())}")
    with launched(workspace, tmp_path, "replay.launch.py", *arguments, namespace=space) as launch:
        assert "danger" in levels(until_the_end(launch))


def test_the_replay_launch_plays_a_range_topic_to_the_node(workspace, tmp_path):
    def scan(time_ns, image):
        head = replace(image.header, frame_id="base_link")
        beams = {"angle_max": 1.0, "angle_increment": 0.1, "ranges": [9.0] * 11, "range_max": 20.0}
        return "/scan", time_ns, recordings.make("sensor_msgs/msg/LaserScan", header=head, **beams)

    entries = recordings.changed(
        recordings.IMAGES, lambda _, at, image: [scan(at, image), (recordings.IMAGES, at, image)]
    )
    arguments = [f"bag:={recordings.write_bag(tmp_path / 'drive', entries)}", "rviz:=false"]
    arguments += ["range_topics:=/scan", "detector.kind:=none", "rate:=0.5"]
    arguments.append(f"namespace:={(space := new_namespace())}")
    with launched(workspace, tmp_path, "replay.launch.py", *arguments, namespace=space) as launch:
        statuses = [s for each in until_the_end(launch).all("/diagnostics") for s in each.status]
    assert any(s.name.endswith(": range") and s.level == bytes([0]) for s in statuses), statuses


def test_the_replay_launch_shows_the_bag_that_track_wrote(workspace, tmp_path, bag):
    assert main(["track", str(bag), "--out", str(tmp_path / "out")]) == 0
    with launched(workspace, tmp_path, "replay.launch.py", "bag:=out/bag", "rviz:=false") as launch:
        heard = until_the_end(launch)
    assert "tracker_node" not in launch.log and "danger" in levels(heard)


def test_the_replay_launch_ends_when_the_node_refuses_a_parameter(workspace, tmp_path, bag):
    arguments = [f"bag:={bag}", "rviz:=false", "risk.margn:=1"]
    with launched(workspace, tmp_path, "replay.launch.py", *arguments) as launch:
        launch.process.wait(START_WAIT_S)
    assert "the nearest name is risk.margin" in launch.log
