"""What people of usual stature show: how far ahead they are, and where the horizon is.

With `head` and `foot` the tangents of a person's elevations, and z the camera's height:

    range = stature / (head − foot)          on level ground, foot = −z / range
"""

from __future__ import annotations

import math
from typing import NamedTuple

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Calibration, Mount, Tracks
from articulated_kf_tracker.settings import Settings

_MOST = 12
_BUILD_SD = 0.15
"""Of the camera's height over a person's stature, as a share of it."""
_SIZE_SD, _EDGE_SD = 0.04, 0.003
"""Of a detected box's height: a share of itself, and a share of the image's height."""
_GROUND_SD = math.radians(1.5)


class WholePerson(NamedTuple):
    """One whole person in one frame."""

    id: int
    detected: bool
    ahead_m: float
    ahead_sd: float
    pitch_error: float
    """By how much the camera must look further down for their feet to be on the ground."""
    pitch_sd: float


def sightings(
    tracks: Tracks, calibration: Calibration, mount: Mount, settings: Settings
) -> list[WholePerson]:
    """Return the tallest people who were measured in this frame and whom its edge does not cut."""
    c, found = calibration, []
    camera = Camera(calibration, mount)
    shown = sorted((*tracks.people, *tracks.candidates), key=lambda track: -track.box.height)
    for track in shown[:_MOST]:
        left, top, width, height = box = track.detection.box if track.detection else track.box
        whole = min(left, top, c.width - left - width, c.height - top - height) > 2
        if not (whole and height > width and (track.detection or track.aligned > 0.3)):
            continue
        head, foot, bearing = camera.slopes(box)
        if head <= foot or math.cos(bearing - mount.yaw) < 0.3:
            continue
        range_m = settings.ranging.stature / (head - foot)
        expected = -mount.z / range_m
        error = (math.atan(foot) - math.atan(expected)) / math.cos(bearing - mount.yaw)
        sd = math.hypot(_BUILD_SD * expected, _GROUND_SD)
        ahead_m = range_m * math.cos(bearing)
        ahead_sd = range_m * math.hypot(_SIZE_SD, _EDGE_SD * c.height / height)
        found.append(
            WholePerson(track.id, track.detection is not None, ahead_m, ahead_sd, error, sd)
        )
    return found
