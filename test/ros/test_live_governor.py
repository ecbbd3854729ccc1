"""The governor over real DDS. The vehicle is long, and ends 0.7 m before the person's line."""

import math
import signal
import subprocess
import time
from contextlib import closing

import pytest
from live import (
    MOUNT,
    NODE,
    START_WAIT_S,
    VEHICLE,
    WAIT_S,
    Vehicle,
    image_message,
    make,
    scene,
    started,
    values,
)

from articulated_kf_tracker.demo.rig import Rig
from articulated_kf_tracker.messages._commands import COMMAND_TYPES, command_message, to_command
from articulated_kf_tracker.messages.outputs import ERROR, WARN
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Velocity

TWIST, STAMPED = COMMAND_TYPES.values()
PARAMETERS = {**VEHICLE, **MOUNT, "vehicle.front": 5.3, "governor.enabled": True}
AHEAD, BACK, STOP = Velocity(0.5), Velocity(-0.2), Velocity(0.0)


class Driver(Vehicle):
    """Sends a command with every frame, and keeps what the base would get."""

    def __init__(self, tracker, sends=TWIST, takes=TWIST):
        super().__init__(tracker)
        self.command, self.left_m = AHEAD, 2.0
        self.messages["image"] = lambda head: image_message(make, head, scene(self.left_m))
        self.messages["cmd_vel_in"] = lambda head: command_message(make, sends, head, self.command)
        self.advertise("cmd_vel_in", sends)
        self.listen("cmd_vel_out", takes)

    @property
    def answers(self):
        return [to_command(message) for message in self.all("cmd_vel_out")]

    def until_answer(self, velocity):
        self.drive_until(lambda: self.answers[-1:] == [velocity])

    def answers_during(self, ticks):
        self.heard.clear()
        for _ in range(ticks):
            self.tick()
        return self.answers

    def walk_to(self, left_m):
        while abs(self.left_m - left_m) > 0.03:
            self.left_m += math.copysign(0.05, left_m - self.left_m)
            self.tick()


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with started(tmp_path_factory.mktemp("node"), PARAMETERS) as node:
        node.await_log("ready: ")
        yield node


@pytest.fixture
def driver(node, request):
    """A vehicle that drives on, past someone who stands 2 m beside its path."""
    node.orders.write_text("")
    with closing(Driver(node, *getattr(request, "param", ()))) as driver:
        assert driver.transition("deactivate") and driver.transition("activate")
        driver.connect()
        driver.until_person()
        driver.until_answer(AHEAD)
        yield driver


def test_it_stops_for_someone_says_why_lets_the_vehicle_back_away_and_drives_on(driver):
    driver.listen("markers")
    driver.walk_to(0.0)
    assert driver.answers[-1] == STOP
    assert set(driver.answers_during(20)) == {STOP}
    status = driver.until_diagnosis("governor", "person")
    assert status.level == bytes([WARN]) and values(status)["allowed"] == "0.000 0.000 0.000"
    texts = {marker.ns: marker.text for marker in driver.all("markers")[-1].markers}
    assert "person" in texts["governor"] and "holds the vehicle: person" in driver.tracker.log

    driver.command = BACK
    driver.until_answer(BACK)
    driver.command = AHEAD
    driver.until_answer(STOP)
    driver.walk_to(-2.0)
    driver.until_answer(AHEAD)


@pytest.mark.parametrize(
    "driver",
    [(TWIST, TWIST), (TWIST, STAMPED), (STAMPED, STAMPED), (STAMPED, TWIST)],
    indirect=True,
)
def test_each_command_is_answered_in_the_type_that_the_base_reads(driver):
    driver.command = Velocity(0.25, 0.0, 0.005)
    driver.until_answer(driver.command)
    assert driver.answers_during(5).count(driver.command) >= 3
    stamp = stamp_ns(driver.all("cmd_vel_out")[-1])
    assert stamp is None or abs(stamp - time.time_ns()) < 2e9


def test_a_dead_camera_gives_zero_within_the_time_out(driver):
    driver.messages["image"], died_s = None, time.monotonic()
    driver.until_answer(STOP)
    assert driver.heard["cmd_vel_out"][-1].arrival_s - died_s < 0.5 + 0.3
    assert set(driver.answers_during(10)) == {STOP}


def test_dead_odometry_and_a_detector_that_hangs_stop_the_vehicle_until_they_return(driver):
    odometry, driver.messages["velocity"] = driver.messages["velocity"], None
    driver.until_answer(STOP)
    driver.until_diagnosis("governor", "no velocity")
    driver.messages["velocity"] = odometry
    driver.until_answer(AHEAD)

    driver.tracker.orders.write_text("hang")
    driver.until_answer(STOP)
    driver.until_diagnosis("governor", "the detector")
    driver.tracker.orders.write_text("")
    driver.until_answer(AHEAD)


def test_commands_are_answered_while_a_frame_hangs_and_a_stalled_node_stops_the_vehicle(driver):
    driver.tracker.orders.write_text("stall")
    driver.until_answer(STOP)
    answers = driver.answers_during(20)  # A frame now takes 0.6 s, and these take 1 s.
    assert len(answers) >= 15 and set(answers) == {STOP}


def test_commands_that_waited_while_the_process_was_frozen_move_nothing(driver):
    driver.tracker.process.send_signal(signal.SIGSTOP)
    try:
        driver.answers_during(4)
        driver.messages["cmd_vel_in"] = None
        driver.answers_during(20)
    finally:
        driver.tracker.process.send_signal(signal.SIGCONT)
    driver.until_answer(STOP)
    driver.wait(0.5)
    assert set(driver.answers) == {STOP}


def test_between_commands_it_lowers_the_speed_by_itself(driver):
    driver.messages["cmd_vel_in"], sent_s = None, time.monotonic()
    driver.heard.clear()
    assert driver.set_parameter("vehicle.width", 5).successful  # Now they are in the way.
    try:
        driver.drive_until(lambda: STOP in driver.answers)
        assert driver.heard["cmd_vel_out"][-1].arrival_s - sent_s < 0.4
    finally:
        assert driver.set_parameter("vehicle.width", 0.5).successful


def test_after_the_last_command_comes_one_zero_and_then_nothing(driver):
    def is_moving():
        """A vehicle that is held just then, as on a busy computer, has had its zero already."""
        driver.wait(0.1)
        return driver.answers[-1:] == [AHEAD]

    driver.drive_until(is_moving)
    driver.messages["cmd_vel_in"] = None
    driver.until_answer(STOP)
    assert driver.answers_during(20) == []


@pytest.mark.parametrize("field", ["linear.x", "angular.z", "linear.z"])
def test_a_command_with_nan_moves_nothing(driver, field):
    def spoiled(head):
        twist, (part, axis) = command_message(make, TWIST, head, AHEAD), field.split(".")
        setattr(getattr(twist, part), axis, math.nan)
        return twist

    driver.messages["cmd_vel_in"] = spoiled
    driver.until_answer(STOP)
    assert set(driver.answers_during(5)) == {STOP}


def test_an_inactive_node_answers_with_zero(driver):
    assert driver.transition("deactivate")
    driver.until_answer(STOP)
    assert set(driver.answers_during(10)) == {STOP}
    assert driver.transition("activate")
    driver.until_answer(AHEAD)


def test_another_publisher_of_the_output_is_reported(driver):
    driver.advertise("cmd_vel_out", TWIST)
    assert driver.until_diagnosis("governor", "not checked").level == bytes([WARN])
    assert "not checked" in driver.tracker.log


def test_a_base_that_reads_another_type_than_a_recorder_is_an_error(driver):
    with closing(Rig(driver.tracker.namespace)) as base:
        base.listen("cmd_vel_out", STAMPED)
        assert driver.until_diagnosis("governor", "governor.output").level == bytes([ERROR])


def test_nothing_moves_while_it_starts_and_a_fixed_type_that_nobody_reads_is_an_error(tmp_path):
    with started(tmp_path, {**PARAMETERS, "governor.output": "twist_stamped"}) as node:
        node.orders.write_text("slow start")
        with closing(Driver(node, TWIST, STAMPED)) as driver:
            node.await_log("loading")
            driver.until_answer(STOP)
            assert set(driver.answers_during(5)) == {STOP} and "ready: " not in node.log
            node.orders.write_text("")
            node.await_log("ready: ")
        with closing(Driver(node, TWIST, TWIST)) as driver:
            assert driver.until_diagnosis("governor", "governor.output").level == bytes([ERROR])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_the_last_word_of_a_node_that_ends_is_zero(tmp_path, request, number):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    with started(tmp_path, PARAMETERS) as node:
        node.await_log("ready: ")
        driver = Driver(node)
        driver.connect()
        driver.until_answer(AHEAD)
        node.process.send_signal(number)
    with closing(driver):
        assert driver.wait(WAIT_S, lambda: driver.answers[-1] == STOP)


def test_one_topic_for_input_and_output_is_an_error():
    remappings = ["-r", "cmd_vel_in:=cmd_vel", "-r", "cmd_vel_out:=/cmd_vel"]
    command = [*NODE, "--ros-args", "-p", "governor.enabled:=true", *remappings]
    run = subprocess.run(command, capture_output=True, text=True, timeout=START_WAIT_S)
    assert run.returncode == 2 and "are both /cmd_vel" in run.stderr, run.stderr
