"""Images that are old when they reach the node, over real DDS."""

import signal

from live import WAIT_S, tracker, values, vehicle  # noqa: F401

from articulated_kf_tracker.messages.stamps import NS_PER_S


def test_a_steady_delay_is_shown_and_one_that_grows_is_blind_until_it_shrinks(vehicle):  # noqa: F811
    vehicle.offset_ns = -NS_PER_S // 5
    vehicle.connect()
    vehicle.until_person()
    vehicle.until_diagnosis("image", "s old")

    vehicle.wait(0.8)  # The driver's queue fills.
    vehicle.offset_ns = -NS_PER_S
    vehicle.until_level("blind", "behind")
    for _ in range(30):
        vehicle.tick()
    assert "clear" not in {values(each.status[0])["level"] for each in vehicle.all("warning")[-25:]}

    vehicle.offset_ns = -NS_PER_S // 5
    vehicle.until_person()


def test_a_frame_that_waited_while_the_process_was_frozen_is_not_clear(vehicle):  # noqa: F811
    """DDS is frozen too, so by its time of receipt the frame has only just come."""
    vehicle.connect()
    vehicle.until_person()
    vehicle.tracker.process.send_signal(signal.SIGSTOP)
    try:
        vehicle.wait(0.2)
        waiting = vehicle.tick()
        vehicle.messages["image"] = None
        for _ in range(20):
            vehicle.tick()
    finally:
        vehicle.tracker.process.send_signal(signal.SIGCONT)
    assert vehicle.wait(WAIT_S, lambda: waiting in vehicle.by_stamp("warning")), vehicle.account()
    warning = values(vehicle.by_stamp("warning")[waiting].status[0])
    assert warning["level"] == "blind", warning
