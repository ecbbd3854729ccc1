"""When the governor speaks, on a clock that the test sets."""

from articulated_kf_tracker._events import CommandEvent
from articulated_kf_tracker.records import Limit, Velocity
from articulated_kf_tracker.ros._relay import STOP, Relay

MS = 1_000_000


class Road:
    """Allows a share that the test changes."""

    share = 1.0

    def __call__(self, event):
        return Limit(Velocity(self.share * event.command.forward), "someone", self.share)


def driving():
    """Commands of 1 m/s come every 100 ms, the last at 1000 ms."""
    road = Road()
    relay = Relay(road)
    for at_ms in (800, 900, 1000):
        assert relay.answer(CommandEvent(at_ms * MS, Velocity(1.0)), at_ms * MS) == Velocity(1.0)
    return road, relay


def test_between_commands_it_speaks_only_to_lower_the_speed():
    road, relay = driving()
    assert relay.correction(1010 * MS) is None
    road.share = 0.4
    assert relay.correction(1020 * MS) == Velocity(0.4)
    assert relay.correction(1030 * MS) is None
    road.share = 0.9
    assert relay.correction(1040 * MS) is None
    road.share = 0.0
    assert relay.correction(1050 * MS) == STOP
    road.share = 1.0
    assert relay.correction(1060 * MS) is None


def test_a_late_command_is_no_reason_to_stop_but_an_overdue_one_is():
    road, relay = driving()
    road.share = 0.9
    assert relay.correction(1200 * MS) == Velocity(0.9)
    road.share = 0.8
    assert relay.correction(1300 * MS) == STOP


def test_after_the_last_command_comes_one_zero_and_then_nothing():
    road, relay = driving()
    said = {at_ms: relay.correction(at_ms * MS) for at_ms in range(1010, 3000, 10)}
    assert {at_ms: each for at_ms, each in said.items() if each} == {1510: STOP}
    road.share = 0.5
    assert relay.correction(3000 * MS) is None and relay.limit is None


def test_a_vehicle_that_stands_gets_no_further_zero():
    _, relay = driving()
    relay.answer(CommandEvent(1100 * MS, STOP), 1100 * MS)
    assert not any(relay.correction(at_ms * MS) for at_ms in range(1110, 3000, 10))


def test_a_command_that_has_waited_too_long_moves_nothing():
    _, relay = driving()
    assert relay.answer(CommandEvent(1100 * MS, Velocity(1.0)), 1700 * MS) == STOP
