"""The age of an image: steady delays, stalls, and clocks that step, drift or run slowly."""

import numpy as np
import pytest
from pipeline_rig import START_S, STREET, Rig, levels

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.inputs._vehicle import VehicleState
from articulated_kf_tracker.inputs.delay import Delay
from articulated_kf_tracker.inputs.state import Condition, Notices
from articulated_kf_tracker.offline.bags._stalls import with_stalls
from articulated_kf_tracker.records import Velocity


def run(times, delay=lambda t: 0.02, offset=lambda t: 0.0, speed=0.0):
    """Images and velocity come `delay` late. The receiver's clock is `offset` ahead."""
    pipeline, reports = Rig(ListedDetections({}), check_picture=False).pipeline, []
    for t in times:
        pipeline.add_velocity(Velocity(speed), START_S + t, t + delay(t))
        reports.append(pipeline.process(STREET, START_S + t, t + delay(t), delay(t) + offset(t)))
    return reports, pipeline.inputs(t + delay(t))["image"]


def seconds(last):
    return np.arange(10 * last) / 10


@pytest.mark.parametrize("age_s", [0.1, 0.4, 1.0])
def test_a_steady_delay_lengthens_the_zone_and_is_shown(age_s):
    (prompt, _), (late, state) = (run(seconds(1), lambda _, s=s: s, speed=10) for s in (0, age_s))
    assert set(levels(late)) == {"."} and late[-1].age_s == pytest.approx(age_s)
    assert late[-1].zone[:, 0].max() - prompt[-1].zone[:, 0].max() == pytest.approx(10 * age_s)
    assert f"{age_s:.1f}" in state.text


@pytest.mark.parametrize("stall_s", [0.6, 3, 20])
def test_no_frame_of_a_backlog_is_clear_until_it_is_fresh(stall_s):
    reports, _ = run(seconds(25), lambda t: max(0.02, (1 + stall_s - t) * 0.99 * (t >= 1)))
    for report in reports:
        age_s = (1 + stall_s - report.time_s + START_S) * 0.99 * (report.time_s - START_S > 0.95)
        assert abs(age_s - 0.5) < 0.01 or (levels([report]) == "B") == (age_s > 0.5)


@pytest.mark.parametrize("apart_s", [0, 120, -3600])
def test_a_delay_that_has_grown_is_blind_also_after_a_gap(apart_s):
    times = [t for t in seconds(20) if not 9 < t < 16]
    reports, _ = run(times, lambda t: 0.02 + np.clip((t - 3) / 4, 0, 1), lambda _: apart_s)
    assert set(levels(reports[:45])) == {"."} and set(levels(reports[55:])) == {"B"}


@pytest.mark.parametrize("step_s", [-30, 0.7, 2, 30, 1e9])
def test_a_step_of_the_receivers_clock_is_no_delay(step_s):
    reports, _ = run(seconds(3), offset=lambda t: step_s * (t > 1))
    assert set(levels(reports)) == {"."} and reports[-1].age_s == pytest.approx(0.02)


@pytest.mark.parametrize("apart_s", [600, 1e7])
def test_a_bag_that_is_played_slowly_is_not_late(apart_s):
    assert set(levels(run(seconds(5), lambda t: t, lambda _: apart_s)[0])) == {"."}


@pytest.mark.parametrize(("grown_s", "drift", "late"), [(0.7, 0, True), (0, 2e-4, False)])
def test_over_hours_drift_is_no_delay_and_a_delay_is_no_drift(grown_s, drift, late):
    delay = Delay()
    for t in np.arange(0, 7200, 0.4):
        age_s = 0.02 + grown_s * (t > 5) + drift * t
        delay.add_frame(START_S + t, t + age_s, age_s, 0.5, simulated=False)
    assert any(each.condition is Condition.MISSING for each in delay.faults(0.5)) is late


def test_a_second_cameras_clock_is_followed_as_it_drifts():
    vehicle = VehicleState(Notices())
    for t in np.arange(0, 3600, 0.5):
        vehicle.add_frame(vehicle.time_of("front", t, t, False), t, None, 1.0)
        rear_s = vehicle.time_of("rear", 500 + (t + 0.1) * 1.0002, t + 0.1, False)
    assert rear_s == pytest.approx(t + 0.1, abs=0.01)


@pytest.mark.parametrize(("arrivals", "held"), [((8, 8, 8, 8, 8), 4), ((8, 9, 10, 11, 12), 0)])
def test_only_a_burst_that_catches_up_is_put_down_to_the_recorder(arrivals, held):
    tenth, times = 100_000_000, zip((1, 2, 3, *arrivals), range(1, 9), strict=True)
    frames = [FrameEvent(arrival * tenth, stamp * tenth, STREET) for arrival, stamp in times]
    passed = list(with_stalls(frames))
    assert [each.stamp_ns for each in passed] == [each.stamp_ns for each in frames]
    assert passed[3].held_ns / tenth == pytest.approx(held, abs=1.01) and not passed[2].held_ns


@pytest.mark.parametrize("fresh", [1, 2, 3])
def test_a_stall_in_the_first_frames_is_no_usual_age(fresh):
    reports, state = run(seconds(1)[: fresh + 1], lambda t: 0.02 + (t > (fresh - 0.5) / 10))
    assert levels(reports)[-1] == "B" and "behind" in state.text


def test_a_delay_that_ends_by_exactly_a_second_is_no_slip_of_the_stamps():
    times = [t for t in seconds(12) if not 7.95 < t < 8.95]
    reports, _ = run(times, lambda t: 0.02 + np.clip((t - 3) / 4, 0, 1) * (t < 8))
    assert levels(reports)[79] == "B" and set(levels(reports[80:])) == {"."}
