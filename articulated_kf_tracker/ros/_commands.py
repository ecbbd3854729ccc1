"""`cmd_vel_in` to `cmd_vel_out`, in a thread of its own, so that no command waits for a frame."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from typing import Any

from rclpy.node import Node

from articulated_kf_tracker._events import CommandEvent
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.state import Condition, InputState, doubtful, missing
from articulated_kf_tracker.messages._commands import (
    COMMAND_TYPES,
    command_message,
    to_command,
)
from articulated_kf_tracker.messages.common import header
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import Velocity
from articulated_kf_tracker.ros._relay import STOP, Judge, Relay, stop
from articulated_kf_tracker.ros.factory import make
from articulated_kf_tracker.ros.inlet import FOLLOW_S, Inlet
from articulated_kf_tracker.ros.publishers import advertise
from articulated_kf_tracker.settings import Settings

INPUT, OUTPUT = "cmd_vel_in", "cmd_vel_out"

# Python hands a waiting thread the interpreter only after this time, which is 5 ms by default.
# An answer needs it several times: after the wait, and after each kernel.
_SWITCH_INTERVAL_S = 1e-4
_POLL_S = 0.01  # While the vehicle moves: how long a new frame's result can wait to be noticed.
_RECONSIDER_S = 0.05  # Without frames: how long an input can be stale before it is noticed.


class CommandTopics:
    """Lasts as long as the node. It lets no motion through until it is given a judge."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._base_frame = node, settings.base_frame
        self._inlet = Inlet(node, INPUT, list(COMMAND_TYPES.values()), 10, presume_type=False)
        self._output: str = node.resolve_topic_name(OUTPUT)
        if self._output == self._inlet.topic:
            raise InputError(
                f"{INPUT} and {OUTPUT} are both {self._output}, so the base would get the commands "
                "unchecked, and the governor its own answers: remap one of them"
            )
        self._fixed_type = COMMAND_TYPES.get(settings.governor.output)
        self._type_name: str | None = None
        self._publisher: Any = None
        self._message: Any = None
        self._relay = Relay(_holding("the node is not active"))
        self._lock = threading.Lock()
        self._closed = self._has_news = self._is_holding = self._has_failed = False
        self._followed_s = self._considered_s = 0.0
        self._switch_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        self._thread = threading.Thread(target=self._serve, name="governor", daemon=True)
        self._thread.start()

    def judge_by(self, judge: Judge) -> None:
        """Let motion through as far as `judge` allows it."""
        self._relay.judge = judge

    def hold(self, reason: str) -> None:
        """Stop the vehicle now, and answer every command with zero."""
        with self._lock:
            self._relay.judge = _holding(reason)
            self._correct()

    def reconsider(self) -> None:
        """Judge the last command again, because a frame has brought news."""
        self._has_news = True

    def state(self) -> tuple[InputState, dict[str, str]]:
        """Return how the governor is doing, and values for /diagnostics."""
        command, limit = self._relay.command, self._relay.limit
        output = f"{self._output} ({self._type_name})" if self._type_name else self._output
        values = {"input": self._inlet.describe(), "output": output}
        if command and limit:
            values |= {"command": _text(command.command), "allowed": _text(limit.velocity)}
            values["reason"] = limit.reason
        if command and limit and limit.velocity != command.command:
            return doubtful(limit.reason), values
        text = "commands pass unchanged" if limit else f"no commands come on {self._inlet.topic}"
        return InputState(Condition.OK, text), values

    def wiring_fault(self) -> InputState | None:
        """Return why a base may not get the answers, or gets commands that are not checked."""
        sent = self._type_name
        if sent and (others := sorted(self._readers() - {sent})):
            text = f"{self._output} is read as {', '.join(others)}, but sent as {sent}"
            return missing(f"{text}: see governor.output")
        if self._node.count_publishers(self._output) > bool(sent):
            text = f"another node publishes {self._output} too, and its commands are not checked"
            return doubtful(text)
        return None

    def close(self) -> None:
        """Stop the vehicle, and withdraw the topics. A signal's handler may call this."""
        self._closed = True
        self._thread.join(5 * FOLLOW_S)
        self.hold("the node has stopped")
        self._inlet.close()
        self._advertise(None)
        sys.setswitchinterval(self._switch_interval_s)

    def _serve(self) -> None:
        while not self._closed:
            try:
                self._inlet.wait(_POLL_S if self._relay.is_moving else FOLLOW_S)
                with self._lock:
                    self._step()
            except Exception as error:  # A base without a time-out would drive on.
                self._fail(error)

    def _step(self) -> None:
        now_s = time.monotonic()
        for received in self._inlet.take():
            self._message, self._has_news, self._considered_s = received.message, False, now_s
            event = CommandEvent(received.arrival_ns, to_command(received.message))
            self._send(self._relay.answer(event, time.monotonic_ns()), stamp_ns(received.message))
        if self._has_news or now_s - self._considered_s > _RECONSIDER_S:
            self._has_news, self._considered_s = False, now_s
            self._correct()
        if now_s - self._followed_s >= FOLLOW_S:
            self._followed_s = now_s
            self._inlet.follow()
            self._advertise(self._choose_type())
        self._log_a_change()

    def _correct(self) -> None:
        """Motion keeps its command's stamp, so that it cannot put off the base's time-out."""
        velocity = self._relay.correction(time.monotonic_ns())
        if velocity is not None:
            self._send(velocity, None if velocity == STOP else stamp_ns(self._message))

    def _send(self, velocity: Velocity, stamp: int | None) -> None:
        if self._type_name is None:
            return
        frame = self._message.header.frame_id if hasattr(self._message, "header") else ""
        stamp = stamp or self._node.get_clock().now().nanoseconds
        head = header(make, stamp, frame or self._base_frame)
        self._publisher.publish(command_message(make, self._type_name, head, velocity))

    def _fail(self, error: Exception) -> None:
        if not self._has_failed:
            self._has_failed = True
            self._node.get_logger().error(f"please report this:\n{traceback.format_exc()}")
        with self._lock:
            self._relay.limit = stop(f"{error!r}; please report this")
            self._send(STOP, None)
        time.sleep(_POLL_S)

    def _readers(self) -> set[str]:
        return {each.topic_type for each in self._node.get_subscriptions_info_by_topic(OUTPUT)}

    def _choose_type(self) -> str | None:
        """The type that is read, else that of the commands. One that has readers is kept."""
        if self._fixed_type:
            return self._fixed_type
        read = sorted(self._readers().intersection(COMMAND_TYPES.values()))
        for kept in (self._type_name, self._inlet.type_name):
            if kept in read:
                return kept
        return read[0] if read else self._inlet.type_name or self._type_name

    def _advertise(self, type_name: str | None) -> None:
        if type_name == self._type_name:
            return
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
        self._publisher = self._type_name = None
        if type_name:
            self._publisher, self._type_name = advertise(self._node, type_name, OUTPUT), type_name

    def _log_a_change(self) -> None:
        command, limit = self._relay.command, self._relay.limit
        if command is None or limit is None or command.command == STOP:
            return
        if self._is_holding != (limit.velocity == STOP):
            self._is_holding = not self._is_holding
            text = f"holds the vehicle: {limit.reason}" if self._is_holding else "lets it move"
            self._node.get_logger().info(f"the governor {text}")


def _holding(reason: str) -> Judge:
    return lambda _: stop(reason)


def _text(velocity: Velocity) -> str:
    return f"{velocity.forward:.3f} {velocity.left:.3f} {velocity.yaw_rate:.3f}"
