"""`clear` is a claim: it is withheld while the pipeline cannot know who is there."""

import math

import numpy as np
import pytest
from pipeline_rig import CALIBRATION, PERSON, START_S, Rig, levels, picture

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.inputs.boxes import ForeignBoxes
from articulated_kf_tracker.inputs.footing import Footing
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.records import Box, Detection, DetectorResult, Mount, Track, Velocity
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import find_scenario


@pytest.mark.parametrize("velocity", [Velocity(-1.0), Velocity(0.0, 1.0)])
@pytest.mark.parametrize(("choice", "level"), [("report", "."), ("blind", "B")])
def test_moving_where_the_camera_does_not_look_is_always_said(velocity, choice, level):
    rig = Rig(risk__unseen=choice, velocity_check=False)
    reports = rig.frames(8, velocity=velocity)[-3:]
    assert levels(reports) == 3 * level
    assert all("does not look" in report.alert.reason for report in reports)
    assert levels(rig.frames(10))[-1] == "."


@pytest.mark.parametrize(("given", "runs"), [({}, 10), ({"detector__interval": 5}, 2)])
def test_at_two_frames_a_second_the_detector_sees_each_unless_told_otherwise(given, runs):
    rig = Rig(period_s=0.5, **given)
    rig.frames(10)
    assert len(rig.detector.images) == runs


@pytest.mark.parametrize("late_frames", [15, 40])
def test_results_that_keep_coming_but_are_old_are_blind(late_frames):
    source = PushedDetections()
    rig, reports = Rig(source), []
    for number in range(60):
        if number >= late_frames:
            source.push(START_S + (number - late_frames) / 10, [])
        reports.append(rig.frame())
    assert levels(reports) == 60 * "B" and "old" in reports[-1].alert.reason


def test_a_result_older_than_the_kept_frames_starts_nobody():
    source = PushedDetections()
    rig = Rig(source)
    rig.frames(60)
    source.push(START_S + 0.1, [PERSON])
    assert not any(report.tracks for report in rig.frames(5))


@pytest.mark.parametrize("on_our_clock", [True, False])
def test_images_that_fall_ever_further_behind_are_blind(on_our_clock):
    """Each frame takes 0.1 s of the camera's time, and 0.125 s to arrive."""
    pipeline, reports = Rig().pipeline, []
    for number in range(40):
        now_s, behind_s = number * 0.125, number * 0.025
        pipeline.add_velocity(Velocity(0.0), START_S + now_s, now_s)
        stamp_s, age_s = START_S + now_s - behind_s, behind_s if on_our_clock else None
        reports.append(pipeline.process(picture(number), stamp_s, now_s, age_s))
    assert levels(reports[:20]) == 20 * "." and levels(reports[24:]) == 16 * "B"
    assert "behind" in reports[-1].alert.reason


@pytest.mark.parametrize("lagging", [(0, 1), (8,), (8, 9)])
def test_a_simulated_clock_that_comes_late_for_a_moment_is_no_delay_of_the_images(lagging):
    pipeline, reports = Rig().pipeline, []
    for number in range(20):
        pipeline.add_velocity(Velocity(0.0), None, number / 10)
        age_s = -2.0 if number in lagging else 0.02
        reports.append(pipeline.process(picture(number), START_S + number / 10, number / 10, age_s))
    assert levels(reports) == 20 * "."


def test_a_constant_delay_of_seconds_is_reported_and_leaves_the_level():
    rig = Rig()
    for number in range(10):
        rig.pipeline.add_velocity(Velocity(0.0), None, number / 10)
        report = rig.pipeline.process(picture(number), START_S + number / 10, number / 10, 3.0)
    assert levels([report]) == "." and "3 s before" in " ".join(rig.pipeline.notices())


def test_after_a_restart_it_is_blind_until_the_detector_has_answered():
    source = PushedDetections()
    rig = Rig(source)
    for _ in range(5):
        source.push(START_S + rig.now_s + 0.1, [])
        last = rig.frame()
    jumped = [rig.frame(stamp_s=START_S + 100 + step / 10) for step in range(3)]
    source.push(START_S + 100.3, [])
    assert levels([last, *jumped, rig.frame(stamp_s=START_S + 100.3)]) == ".BBB."


def test_stamps_that_keep_jumping_are_blind():
    rig = Rig()
    reports = [rig.frame(stamp_s=START_S + n / 10 + 50 * (n // 4 % 2)) for n in range(30)]
    assert "." not in levels(reports[9:]) and "keep jumping" in reports[-1].alert.reason


def test_a_restart_that_forgets_someone_at_risk_is_blind_even_if_the_detector_finds_nobody():
    rig = Rig(risk__margin=8)
    assert levels(rig.frames(10))[-1] == "C"
    rig.detector.detect = lambda _: ()
    after = [rig.frame(stamp_s=START_S + 100 + step / 10) for step in range(15)]
    assert levels(after[:9]) == 9 * "B" and "forgotten" in after[0].alert.reason
    assert levels(after[-3:]) == "..."


@pytest.mark.parametrize(
    ("mount", "fits"),
    [
        (Mount(0, 0, 1.3), True),
        (Mount(0, 0, 1.5, pitch=math.radians(5)), True),
        (Mount(0, 0, 1.3, pitch=math.radians(-25)), False),
        (Mount(0, 0, 9.0), False),
    ],
)
def test_people_who_would_float_or_be_buried_contradict_the_mount(mount, fits):
    """Three adults at 5, 6 and 8 m, filmed by a level camera at 1.3 m."""
    footing = Footing()
    for number, distance in enumerate((5, 6, 8)):
        box = Box(*np.array([0, -0.4, 0.6, 1.7]) * 300 / distance + (80 * number + 40, 119.5, 0, 0))
        assert not footing.faults()
        footing.add([Track(number, box, 0.9, detection=Detection(box, 0.9))], CALIBRATION, mount)
    assert bool(footing.faults()) is not fits


def box_faults_of(drive, size, scale=(1, 1)):
    boxes, faults = ForeignBoxes(), set()
    for frame in drive:
        found = [Detection(Box(*np.multiply(box, 2 * scale)), 0.9) for box, _ in frame.detections]
        boxes.take(DetectorResult(frame.time_s, tuple(found)), "", Turn(0, *size))
        faults |= {fault.condition.value for fault in boxes.faults}
    return faults


@pytest.mark.parametrize("name", ["step-out", "cpla-50-40", "lying-30"])
def test_true_boxes_of_people_who_are_thin_or_lie_raise_no_suspicion(name):
    assert not box_faults_of(Drive(find_scenario(name), blank=True), (960, 432))


@pytest.mark.parametrize("name", ["bend-40", "outside-bend-40"])
def test_one_person_side_on_at_the_left_looks_squeezed_but_is_not_blind(name):
    assert "missing" not in box_faults_of(Drive(find_scenario(name), blank=True), (960, 432))


@pytest.mark.parametrize(("height", "condition"), [(432, "doubtful"), (280, "missing")])
def test_boxes_squeezed_into_a_networks_square_are_noticed(height, condition):
    drive = Drive(find_scenario("cpna-25-20"), blank=True)
    assert condition in box_faults_of(drive, (960, height), (416 / 960, 416 / height))
