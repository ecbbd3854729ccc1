"""Stamps, clocks and velocity as they really come."""

import math

import numpy as np
import pytest
from pipeline_rig import POSITION, START_S, Rig, levels, picture, rows

from articulated_kf_tracker.records import Level, Velocity


@pytest.fixture(scope="module")
def clean():
    return Rig().frames(12)


def steps(reports):
    return np.diff([report.time_s for report in reports])


def test_clean_input_is_clear_and_places_the_person(clean):
    assert levels(clean) == "." * 12
    assert [report.time_s for report in clean] == pytest.approx(START_S + np.arange(12) / 10)
    assert clean[-1].pedestrians[0].position == pytest.approx(POSITION, abs=0.3)


def test_results_repeat_and_depend_on_no_later_frame(clean):
    assert np.array_equal(rows(Rig().frames(7)), rows(clean[:7]))


@pytest.mark.parametrize("stamp_s", [None, 0.0, 77.0, math.nan, -5.0])
def test_zero_or_repeated_stamps_give_way_to_arrival_said_once(clean, stamp_s):
    rig = Rig()
    assert rows(rig.frames(12, stamp_s=stamp_s)) == pytest.approx(rows(clean), abs=1e-3)
    assert rig.pipeline.notices() == [
        "image stamps are zero or repeated: using the time of arrival"
    ]


def test_stamps_in_whole_seconds_still_give_even_steps():
    rig = Rig()
    reports = [rig.frame(stamp_s=float(50 + (n + 4) // 10)) for n in range(30)]
    assert steps(reports) == pytest.approx([0.1] * 29)


@pytest.mark.parametrize("arrival_from_s", [0.0, 5e4])
def test_stamps_may_start_at_zero(arrival_from_s):
    rig = Rig()
    rig.now_s += arrival_from_s
    reports = [rig.frame(stamp_s=n / 10) for n in range(8)]
    assert steps(reports) == pytest.approx([0.1] * 7)
    assert not any(report.restarted for report in reports)
    assert rig.pipeline.notices() == []


@pytest.mark.parametrize("length", [4, 8, 40])
def test_a_loop_restarts_at_once_without_ghosts(length):
    rig = Rig()
    first, second = ([rig.frame(stamp_s=9 + n / 10) for n in range(length)] for _ in range(2))
    assert [report.restarted for report in second] == [True] + [False] * (length - 1)
    assert levels(second) == "." * length
    assert all(len(report.tracks) == len(report.pedestrians) == 1 for report in second)
    assert second[0].tracks[0].id != first[-1].tracks[0].id


def test_a_small_step_back_that_lasts_is_a_restart():
    rig = Rig()
    rig.frames(20)
    reports = [rig.frame(stamp_s=START_S + 1.05 + n / 10) for n in range(6)]
    assert levels(reports) == "xxx..."
    assert reports[3].restarted


def test_a_loop_on_simulated_time_keeps_the_velocity():
    rig = Rig()
    rig.frames(30)
    rig.now_s = -0.1
    assert levels(rig.frames(10)) == "." * 10


@pytest.mark.parametrize("period_s", [0.1, 1.0])
def test_a_late_frame_is_dropped_and_tracks_go_on(period_s):
    rig = Rig(period_s=period_s)
    reports = [rig.frame(stamp_s=50 + n * period_s) for n in (0, 1, 2, 4, 3, 5)]
    assert levels(reports) == "....x."
    assert rig.pipeline.dropped_frames == 1
    assert reports[5].tracks[0].id == reports[0].tracks[0].id


def test_gaps_and_jitter_use_the_real_interval():
    rig, stamps = Rig(), [10.0, 10.08, 10.21, 10.3, 12.8, 12.9]
    reports = [rig.frame(stamp_s=stamp_s) for stamp_s in stamps]
    assert [report.time_s for report in reports] == stamps
    assert not any(report.restarted for report in reports)
    assert len(rig.detector.images) == 3  # Frames 1 and 6, and the one after the gap.


def test_a_clock_that_is_set_forward_restarts():
    rig = Rig()
    rig.frames(3)
    report = rig.frame(stamp_s=1.7e9)
    assert report.restarted
    assert report.pedestrians[0].position == pytest.approx(POSITION, abs=0.3)


def test_a_stopped_camera_is_blind_within_a_second_and_recovers():
    rig = Rig()
    assert "no image yet" in rig.pipeline.status(0.0).alert.reason
    rig.frames(3)
    assert rig.pipeline.status(rig.now_s + 0.45) is None
    report = rig.pipeline.status(rig.now_s + 0.55)
    assert report.alert.level is Level.BLIND
    assert "no image" in report.alert.reason
    assert report.pedestrians == ()
    rig.now_s += 2
    assert levels(rig.frames(2)) == ".."
    assert rig.pipeline.status(rig.now_s) is None


def test_a_slow_camera_is_told_which_parameter_to_raise():
    rig = Rig(period_s=1.0)
    assert levels(rig.frames(7)) == "." * 7
    assert len(rig.detector.images) == 7
    assert "input_timeout_s" in rig.pipeline.status(rig.now_s + 0.9).alert.reason
    rig.pipeline.configure(rig.settings.updated({"input_timeout_s": 1.5}))
    assert rig.pipeline.status(rig.now_s + 0.9) is None


def test_without_velocity_it_is_blind_but_people_are_placed():
    report = Rig().frames(4, velocity=None)[-1]
    assert (report.alert.level, report.alert.reason) == (Level.BLIND, "no velocity yet")
    assert report.velocity is None
    assert report.pedestrians[0].position == pytest.approx(POSITION, abs=0.3)


@pytest.mark.parametrize(
    "bad", [None, Velocity(math.nan), Velocity(300.0), Velocity(1.0, 0.0, math.inf)]
)
def test_stopped_or_absurd_velocity_is_blind_after_half_a_second_and_recovers(bad):
    rig = Rig()
    reports = rig.frames(2) + rig.frames(8, velocity=bad) + rig.frames(2)
    assert levels(reports) == ".......BBB.."
    assert ("rejected" if bad else "no velocity") in reports[8].alert.reason
    assert {report.velocity for report in reports} == {Velocity(0.0), None}


def test_velocity_goes_stale_in_a_recording_played_at_speed():
    rig = Rig(period_s=0.001)
    rig.frame(stamp_s=5.0)
    reports = [rig.frame(stamp_s=5 + n / 10, velocity=None) for n in range(1, 9)]
    assert levels(reports) == ".....BBB"


@pytest.mark.parametrize("offset_s", [-990.0, 0.7, 1.7e9])
def test_velocity_on_another_clock_gives_the_same(offset_s):
    def drive(offset_s):
        rig, reports = Rig(), []
        for n in range(10):
            rig.pipeline.add_velocity(Velocity(1 + n / 10), START_S + offset_s + n / 10, n / 10)
            reports.append(rig.frame(velocity=None))
        return reports

    shifted = drive(offset_s)
    assert [report.velocity.forward for report in shifted] == [1 + n / 10 for n in range(10)]
    assert np.array_equal(rows(shifted), rows(drive(0.0)))


def test_a_velocity_that_was_overtaken_is_ignored():
    rig = Rig()
    rig.pipeline.add_velocity(Velocity(2.0), 7.02, 0.0)
    rig.pipeline.add_velocity(Velocity(1.0), 7.0, 0.0)
    assert rig.frame(velocity=None).velocity == Velocity(2.0)


def test_velocity_at_two_hertz_is_enough_and_at_one_says_what_to_do():
    def drive(every, **parameters):
        rig = Rig(**parameters)
        return [rig.frame(velocity=None if n % every else Velocity(0.0)) for n in range(40)]

    assert levels(drive(5)) == "." * 40
    slow = drive(10)
    assert levels(slow) == "......BBBB" * 4
    assert "every 1 s" in slow[-1].alert.reason
    assert "input_timeout_s" in slow[-1].alert.reason
    assert levels(drive(10, input_timeout_s=1.2)) == "." * 40


def test_a_parked_vehicle_stands_whatever_its_speed_hovers_at():
    rig, rng = Rig(), np.random.default_rng(0)
    hovering = rng.uniform(-1, 1, (40, 3)) * (0.1, 0.02, 0.02)
    reports = [rig.frame(picture(0), velocity=Velocity(*values)) for values in hovering]
    assert {report.velocity for report in reports} == {Velocity(0.0)}
    assert levels(reports) == "." * 40


@pytest.mark.parametrize(
    "creeping", [Velocity(0.08), Velocity(-0.08), Velocity(0.0, 0.08), Velocity(0.0, 0.0, 0.03)]
)
def test_steady_creeping_is_motion(creeping):
    assert Rig().frames(13, velocity=creeping)[-1].velocity == creeping
