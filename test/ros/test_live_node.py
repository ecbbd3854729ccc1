"""The node as a process and as a ROS citizen: signals, lifecycle, parameters and namespaces."""

# ruff: noqa: F811

import shutil
import signal
import subprocess
import time
from contextlib import closing
from pathlib import Path

import cv2
import pytest
from live import (  # noqa: F401
    MOUNT,
    NODE,
    START_WAIT_S,
    VEHICLE,
    Vehicle,
    beside,
    image_message,
    make,
    new_namespace,
    points,
    scene,
    started,
    tracker,
    values,
    vehicle,
)
from rcl_interfaces.srv import DescribeParameters, GetParameters

import articulated_kf_tracker
from articulated_kf_tracker.messages.outputs import ERROR, WARN
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.settings import PARAMETERS

WITHOUT_DETECTOR = {"detector.kind": "none"}


def value_of(vehicle, name):
    return vehicle.call(
        GetParameters, "get_parameters", GetParameters.Request(names=[name])
    ).values[0]


def await_own_signal_handler(process):
    """Before the node's first line has run, signals are still Python's own business."""
    while True:
        with open(f"/proc/{process.pid}/status") as status:
            caught = next(int(line.split()[1], 16) for line in status if line.startswith("SigCgt"))
        if caught >> (signal.SIGTERM - 1) & 1:
            return
        assert process.poll() is None
        time.sleep(0.005)


@pytest.mark.parametrize("delay_s", [0.0, 0.3, 1.0])
def test_ctrl_c_among_the_imports_gives_code_0(tmp_path, delay_s):
    with started(tmp_path, WITHOUT_DETECTOR, command=NODE) as node:
        await_own_signal_handler(node.process)
        time.sleep(delay_s)
        node.process.send_signal(signal.SIGINT)
        assert node.process.wait(10) == 0


def interrupt_while_loading(node):
    for _ in range(3):
        node.process.send_signal(signal.SIGINT)
        time.sleep(0.01)
    assert node.process.wait(10) == 0 and "ready: " not in node.log


def test_a_read_only_installation_is_blind_while_it_compiles_into_the_users_cache(
    tmp_path, monkeypatch
):
    package = Path(articulated_kf_tracker.__file__).parent
    copy = tmp_path / package.name
    shutil.copytree(package, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(copy.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()  # Unlike permissions, this stops root too.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    with started(tmp_path, WITHOUT_DETECTOR, command=NODE) as node, closing(Vehicle(node)) as car:
        car.advertise("image", "sensor_msgs/msg/Image")
        assert car.wait(START_WAIT_S, lambda: any((tmp_path / "cache").rglob("*.nbc")))
        assert car.wait(5, lambda: len(car.heard["warning"]) > 3)
        assert (car.warning["level"], car.warning["reason"]) == ("blind", "the node is starting")
        assert not car.publishers["image"].get_subscription_count()
        interrupt_while_loading(node)


def test_ctrl_c_does_not_wait_for_a_managers_configure(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    parameters = {**WITHOUT_DETECTOR, "autostart": False}
    with started(tmp_path, parameters, command=NODE) as node, closing(Vehicle(node)) as car:
        node.await_log("waiting for a lifecycle manager")
        car.transition("configure", wait=False)
        node.await_log("loading")
        interrupt_while_loading(node)


def test_sigterm_ends_a_node_whose_detector_hangs_and_the_last_word_is_blind(tmp_path):
    with started(tmp_path, VEHICLE) as node, beside(node) as car:
        car.connect()
        car.until_level("clear")
        assert car.until_diagnosis("mount", "assuming").level == bytes([WARN])
        assert "no camera mount" in node.log
        node.orders.write_text("hang")
        for _ in range(4):
            car.tick()
        node.process.terminate()
        assert car.wait(10, lambda: car.warning["reason"] == "the node has stopped")
        assert node.process.wait(10) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "camera.hight:=1.0"], "nearest name is camera."),
        (["-p", "risk.margin:=-1"], "from 0 to 10"),
        (["-p", "use_sim_time:=3"], "use_sim_time"),
        (["--params-file", "missing.yaml"], "missing.yaml"),
        (["-p", "detector.model:=missing.onnx"], "missing.onnx"),
        (["--no-such-flag"], "--no-such-flag"),
    ],
)
def test_a_bad_start_names_its_cause_in_one_line(arguments, cause):
    command = [*NODE, "--ros-args", "-r", f"__ns:={new_namespace()}", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=START_WAIT_S)
    (line,) = (line for line in run.stderr.splitlines() if not line.startswith("[INFO]"))
    assert run.returncode == 2 and line.startswith("error: ") and cause in line


def test_a_manager_takes_it_through_its_states_with_parameters_from_files(tmp_path):
    space = new_namespace()
    (tmp_path / "all.yaml").write_text(
        "/**:\n  ros__parameters:\n    autostart: false\n    camera: {x: 0, z: 2}\n"
        "    risk.margin: 1\n    risk.hold_s: 1\n"
    )
    (tmp_path / "one.yaml").write_text(
        f"{space}/pedestrian_tracker:\n  ros__parameters:\n    camera.z: 1.3\n"
        "/other/pedestrian_tracker:\n  ros__parameters:\n    camera.z: 9.0\n"
    )
    files = ["--params-file", tmp_path / "all.yaml", "--params-file", tmp_path / "one.yaml"]
    parameters = {**VEHICLE, "risk.margin": 0.25}
    with started(tmp_path, parameters, *files, namespace=space) as node:
        node.await_log("waiting for a lifecycle manager")
        with closing(Vehicle(node)) as car:
            names = ("camera.z", "risk.margin", "risk.hold_s")
            assert [value_of(car, name).double_value for name in names] == [1.3, 0.25, 1.0]
            assert car.state() == "unconfigured" and not car.transition("activate")
            assert car.transition("configure") and car.state() == "inactive"
            assert not car.node.count_subscribers(f"{space}/image") and not car.heard["warning"]
            assert not car.transition("configure", by_id=True)
            assert car.transition("activate") and car.state() == "active"
            car.connect()
            car.until_person()
            assert car.transition("deactivate")
            assert car.wait(5, lambda: not car.publishers["image"].get_subscription_count())
            assert car.warning["level"] == "blind"
            assert car.transition("shutdown") and car.state() == "finalized"


def test_two_cameras_with_their_own_parameters_run_side_by_side(vehicle, tmp_path):
    own = {"threads": 2, "tracking.model": "method2", "tracking.warp": "homography"}
    with started(tmp_path, {**VEHICLE, **MOUNT, **own}) as other, beside(other) as rear:
        rear.messages["image"] = lambda head: image_message(make, head, scene(-2.0))
        for car in (vehicle, rear):
            car.connect()
        for _ in range(30):
            vehicle.tick(0.02)
            rear.tick(0.02)
        for car, side in ((vehicle, 1), (rear, -1)):
            lefts = [pose.position.y for message in car.all("poses") for pose in message.poses]
            assert lefts and all(side * left > 1.5 for left in lefts)
            assert car.until_diagnosis("detector", "bright").message == "the bright person"


def test_parameters_are_described_with_their_ranges(vehicle):
    request = DescribeParameters.Request(names=list(PARAMETERS))
    answer = vehicle.call(DescribeParameters, "describe_parameters", request)
    described = {each.name: each for each in answer.descriptors}
    assert all(described[name].description for name in PARAMETERS)
    (limits,) = described["vehicle.width"].floating_point_range
    assert (limits.from_value, limits.to_value) == PARAMETERS["vehicle.width"].limits
    assert described["detector.kind"].read_only and not described["risk.margin"].read_only


def test_a_change_at_run_time_acts_at_once_and_a_bad_one_leaves_the_old_value(vehicle):
    vehicle.connect()
    vehicle.until_person()
    refused = [
        ("risk.margn", 2.0, "nearest name is risk.margin"),
        ("risk.margin", 99.0, "from 0 to 10"),
        ("risk.margin", "wide", "a number"),
        ("risk.margin", float("nan"), "from 0 to 10"),
        ("detector.kind", "hog", "read-only"),
    ]
    for name, value, cause in refused:
        result = vehicle.set_parameter(name, value)
        assert not result.successful and cause in result.reason
    assert value_of(vehicle, "risk.margin").double_value == 0.5
    assert vehicle.set_parameter("risk.margin", 8).successful
    vehicle.until_level("caution")
    assert vehicle.set_parameter("risk.margin", 0.5).successful
    vehicle.until_level("clear")


def test_danger_names_the_person_and_the_time_to_collision(vehicle):
    vehicle.messages["image"] = lambda head: image_message(make, head, scene(0.0))
    vehicle.velocity = Velocity(8.0)
    vehicle.connect()
    vehicle.drive_until(
        lambda: vehicle.warning.get("level") == "danger" and vehicle.heard["tracks"]
    )
    status, (person,) = vehicle.all("warning")[-1].status[0], points(vehicle.all("tracks")[-1])
    assert status.level == bytes([ERROR]) and int(values(status)["id"]) == person["id"]
    assert float(values(status)["time_to_collision"]) == pytest.approx(5.5 / 8, abs=0.35)
    assert person["z"] == pytest.approx(1.73 / 2, abs=0.1)


def test_a_person_selected_by_hand_is_followed_without_a_detector(tmp_path):
    region = "sensor_msgs/msg/RegionOfInterest"
    parameters = {**VEHICLE, **MOUNT, **WITHOUT_DETECTOR}
    with started(tmp_path, parameters, command=NODE) as node, beside(node) as car:
        car.advertise("pedestrian_tracker/select", region)
        car.connect()
        for left, width, height in ((0, 0, 0), (5000, 30, 86), (45, 30, 86)):
            box = make(region, x_offset=left, y_offset=99, width=width, height=height)
            car.publishers["pedestrian_tracker/select"].publish(box)
        car.until_person()
        for step in range(20):
            car.messages["image"] = lambda h, s=step: image_message(make, h, scene(2 + s / 40))
            car.tick()
        car.until_person((6.0, 2.5))


@pytest.mark.skipif(not hasattr(cv2, "HOGDescriptor"), reason="this OpenCV has no HOG detector")
def test_a_weaker_detector_is_a_warning_in_the_log_and_on_diagnostics(tmp_path, monkeypatch):
    for name in ("AKF_RTMDET_URL", "AKF_YOLOX_URL"):
        monkeypatch.setenv(name, (tmp_path / "missing.onnx").as_uri())
    for name in ("XDG_CACHE_HOME", "HF_HOME", "HF_HUB_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    with started(tmp_path, {**VEHICLE, **MOUNT}, command=NODE) as node, beside(node) as car:
        car.connect()
        assert car.until_diagnosis("detector", "weaker detector: HOG").level == bytes([WARN])
    assert any("[WARN]" in line and "weaker detector" in line for line in node.log.splitlines())


def test_a_bug_closes_the_detector_at_loading_and_later_is_blind_with_its_traceback(tmp_path):
    parameters = {**VEHICLE, **MOUNT, "autostart": False}
    with started(tmp_path, parameters, buggy=True) as node, closing(Vehicle(node)) as car:
        node.await_log("waiting for a lifecycle manager")
        node.orders.write_text("bug")
        assert not car.transition("configure") and "the detector is closed" in node.log
        node.orders.write_text("")
        assert car.transition("configure") and car.transition("activate")
        car.connect()
        car.until_person()
        node.log_start += len(node.log)
        node.orders.write_text("bug")
        car.until_level("blind", "please report this")
        assert node.log.count("Traceback") == 1 and "in raise_if_ordered" in node.log
        node.orders.write_text("")
        car.until_person()
