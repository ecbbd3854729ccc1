"""The camera's angles and height, learnt while driving."""

import math
from dataclasses import replace

import numpy as np
import pytest
from motion_rig import MOUNT, drive, feed, pipeline_for, play
from pipeline_rig import levels

from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.records import Learning

STRAIGHT = "pavement-30"


def turned(pitch_deg, yaw_deg):
    return replace(MOUNT, pitch=math.radians(pitch_deg), yaw=math.radians(yaw_deg))


def degrees(report):
    return np.degrees([report.ego.mount.pitch, report.ego.mount.yaw])


@pytest.mark.parametrize("error", [(3, -3), (-3, 3), (0, 40)])
def test_the_swing_of_a_bend_is_not_taken_for_yaw(error):
    last = play(drive("outside-bend-30"), mount=turned(*error))[-1]
    np.testing.assert_allclose(degrees(last), 0, atol=0.7)


@pytest.mark.parametrize("error", [(3, -3), (-3, 3), (29, 0), (0, 40)])
def test_a_wrong_mount_is_put_right_and_reported(error):
    pipeline, listed = pipeline_for(mount=turned(*error))
    reports = feed(pipeline, listed, drive(STRAIGHT))
    np.testing.assert_allclose(degrees(reports[-1]), 0, atol=0.7)
    assert (reports[0].ego.learning, reports[-1].ego.learning) == (Learning.LEARNING, Learning.FAR)
    state = pipeline.inputs(reports[-1].time_s)["mount"]
    assert state.condition is Condition.DOUBTFUL and "far from the given mount" in state.text
    assert pipeline.mount == reports[-1].ego.mount


def test_people_are_placed_by_the_refined_mount_and_keep_their_ids():
    frames = drive(STRAIGHT)[:35]
    misses = {}
    for refine in (True, False):
        reports = play(frames, mount=turned(0, 3), camera__refine=refine)
        misses[refine] = abs(reports[-1].pedestrians[0].position - frames[-1].truth[0].position)[1]
        assert len({person.id for report in reports for person in report.pedestrians}) == 1
    assert misses[True] < 0.3 < misses[False]


def test_a_true_mount_is_kept():
    last = play(drive(STRAIGHT))[-1]
    assert last.ego.learning is Learning.SETTLED and np.abs(degrees(last)).max() < 0.2


def test_a_standing_vehicle_learns_nothing_from_those_who_pass():
    last = play(drive("stopped"), mount=turned(2, 2))[-1]
    assert last.ego.mount == turned(2, 2) and last.ego.seen_speed == 0


def test_a_true_velocity_gives_the_height():
    last = play(drive(STRAIGHT), mount=replace(MOUNT, z=1.6))[-1]
    assert last.ego.seen_height_m == pytest.approx(MOUNT.z, rel=0.05) and last.ego.mount.z == 1.6


def test_a_knocked_camera_is_noticed_and_learnt_again():
    pipeline, listed = pipeline_for()
    after = drive(STRAIGHT, turned(4, -3), 10.0)[50:]
    reports = feed(pipeline, listed, [*drive(STRAIGHT), *after])
    np.testing.assert_allclose(degrees(reports[-1]), (4, -3), atol=0.7)
    assert "B" not in levels(reports)
    assert any("turned on its mount" in notice for notice in pipeline.notices())


def test_what_was_learnt_against_the_defaults_is_not_added_to_a_mount_that_comes_late():
    true = turned(5, 0)
    frames, (pipeline, listed) = drive(STRAIGHT, true), pipeline_for(mount=None)
    np.testing.assert_allclose(degrees(feed(pipeline, listed, frames[:40])[-1]), (5, 0), atol=0.7)
    pipeline.set_mount(true)
    np.testing.assert_allclose(degrees(feed(pipeline, listed, frames[40:42])[-1]), (5, 0), atol=0.7)


def test_a_useless_mount_that_may_not_be_refined_is_blind():
    last = play(drive(STRAIGHT), mount=turned(0, 25), camera__refine=False)[-1]
    assert levels([last]) == "B" and "camera.yaw" in last.alert.reason
    assert last.ego.learning is Learning.OFF and last.ego.mount == turned(0, 25)


@pytest.mark.parametrize("yaw_deg", [90, -90, 180])
def test_a_camera_that_looks_elsewhere_is_learnt_or_blind(yaw_deg):
    last = play(drive(STRAIGHT), mount=turned(0, yaw_deg))[-1]
    assert abs(degrees(last)[1]) < 1 or "camera.yaw" in last.alert.reason
