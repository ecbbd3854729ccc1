"""Cameras without odometry, without a calibration, or with neither and no mount."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from motion_rig import CALIBRATION, MOUNT, bare, drive, feed, pipeline_for, play, scaled
from pipeline_rig import levels

from articulated_kf_tracker.inputs.state import Remarks, missing
from benchmarks.motion_simulated import at_night

HIT, PASS = "cpna-25-30", "pavement-30"
FOV = math.degrees(2 * math.atan(240 / 300))
DASHCAM = {"calibration": None, "mount": None, "dashcam": True}


def warned_s(reports):
    """Return for how long the warning has stood at the end."""
    letters = levels(reports)
    return (len(letters) - len(letters.rstrip("CD"))) / 10


def test_the_picture_replaces_the_odometry_and_its_faults():
    pipeline, listed = pipeline_for(velocity_source="camera")
    pipeline.set_remarks(Remarks(faults=(("velocity", missing("the twist is empty")),)))
    reports = feed(pipeline, listed, scaled(drive(HIT), 3.6))
    speeds = [report.velocity.forward for report in reports[10:40]]
    assert np.median(speeds) == pytest.approx(30 / 3.6, rel=0.05)
    assert "B" not in levels(reports[5:]) and warned_s(reports) >= 1.7
    assert reports[-1].ego.estimated == ("velocity",)


def test_without_odometry_a_standing_vehicle_stands():
    reports = play(bare(drive("stopped")), velocity_source="camera")
    assert {report.velocity.forward for report in reports[5:]} == {0}


def test_without_odometry_a_picture_that_cannot_tell_is_blind():
    last = play(at_night(drive(PASS)[:20], people=False), velocity_source="camera", check=False)[-1]
    assert levels([last]) == "B" and "does not show how the vehicle moves" in last.alert.reason


@pytest.mark.parametrize("setup", [{"velocity_source": "camera"}, DASHCAM])
def test_a_picture_that_freezes_at_speed_is_not_a_vehicle_that_stands(setup):
    frames = bare(drive(PASS)[:20])
    assert levels(play(frames + frames[-1:] * 30, **setup)[30:]) == "B" * 20


def test_a_field_of_view_stands_in_for_a_calibration():
    true, assumed = (
        play(drive(HIT)[:40])[-1],
        play(drive(HIT)[:40], calibration=None, camera__fov=FOV)[-1],
    )
    assert (
        assumed.ego.calibration.fx == pytest.approx(300) and assumed.alert.level is true.alert.level
    )
    np.testing.assert_allclose(assumed.pedestrians[0].position, true.pedestrians[0].position, 0.01)
    assert (assumed.ego.estimated, true.ego.estimated) == (("calibration",), ())


def test_a_field_of_view_replaces_no_calibration_that_is_given():
    frames = drive(HIT)[:2]
    assert play(frames, camera__fov=120)[-1].ego.calibration == CALIBRATION
    last = play(frames, calibration=replace(CALIBRATION, fx=4.0, fy=4.0), camera__fov=FOV)[-1]
    assert levels([last]) == "B" and "focal lengths" in last.alert.reason


@pytest.mark.parametrize("angles_deg", [(0, 0, 0), (0, -15, 6), (0, 12, -6), (8, -5, 0)])
def test_a_dashcam_finds_its_angles_and_warns(angles_deg):
    mount = replace(
        MOUNT, **dict(zip(("roll", "pitch", "yaw"), np.radians(angles_deg), strict=True))
    )
    reports = play(bare(drive(HIT, mount)), **DASHCAM, camera__fov=FOV)
    found = reports[35].ego.mount
    np.testing.assert_allclose(
        np.degrees([found.roll, found.pitch, found.yaw]), angles_deg, atol=1.5
    )
    assert warned_s(reports) >= 1.2 and "B" not in levels(reports[10:])


def test_a_bare_dashcam_warns_of_a_collision_and_not_of_a_pavement():
    reports = play(bare(drive(HIT)), **DASHCAM)
    assert warned_s(reports) >= 1.2 and "D" in levels(reports)
    assert reports[-1].ego.estimated == ("calibration", "mount", "velocity")
    assert set(levels(play(bare(drive(PASS)), **DASHCAM)[10:])) == {"."}


@pytest.mark.parametrize("size", [(1, 1), (16, 9), (4000, 3), (3, 900), (120, 480)])
def test_any_shape_of_picture_is_answered(size):
    frames = [replace(f, image=cv2.resize(f.image, size), detections=()) for f in drive(PASS)[:12]]
    assert all(play(bare(frames), **DASHCAM, check=False))


def test_a_guessed_mount_needs_more_for_danger_unless_that_is_set():
    default, chosen = (
        levels(play(bare(drive(HIT)), **DASHCAM, **setup))
        for setup in ({}, {"risk__danger_probability": 0.7})
    )
    assert chosen.index("D") < default.index("D") <= 40
    assert chosen.replace("D", "C") == default.replace("D", "C")


def test_a_dashcam_estimates_only_what_is_not_given():
    last = play(drive(PASS)[:5], calibration=None, dashcam=True)[-1]
    assert last.ego.estimated == ("calibration",) and last.velocity == drive(PASS)[4].velocity


@pytest.mark.parametrize("name", ["cpna-25-20", "cpla-50-50"])
def test_at_night_a_persons_growth_gives_the_warning(name):
    reports = play(at_night(bare(drive(name)))[20:], **DASHCAM)
    # Without a lamp the level may be blind as well.
    reports = [replace(report, alert=report.risk) for report in reports]
    assert not any(report.ego.seen_speed for report in reports)
    assert warned_s(reports) >= 1.2 and "D" in levels(reports)
    assert reports[-10].alert.time_to_collision_s == pytest.approx(1.0, abs=0.35)
