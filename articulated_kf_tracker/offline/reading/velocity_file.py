"""The file of `--velocity`: a table, a GPX track, NMEA sentences or a dashcam's subtitles."""

from __future__ import annotations

from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from articulated_kf_tracker.offline.reading import _gps
from articulated_kf_tracker.offline.reading._velocity_log import VelocityLog, to_log
from articulated_kf_tracker.offline.reading._velocity_table import read_table
from articulated_kf_tracker.offline.video import VIDEO_SUFFIXES
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.text import read_lines

_LINES_SNIFFED = 200


def read_velocities(path: Path) -> Array:
    """Return rows of time, forward speed, leftward speed and yaw rate, in SI units and time order.

    NaN is kept: like a sensor's, it leaves the velocity stale. An unknown yaw rate is 0.
    """
    return read_log(path).rows


def read_log(path: Path) -> VelocityLog:
    """Return the velocities and where they come from. A text's content decides its format."""
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return to_log(path, np.array(_gps.read_video_subtitles(path)))
    with closing(read_lines(path, binary_too=True)) as lines:
        start = list(islice(lines, _LINES_SNIFFED))
    for is_sign, read in (
        (lambda line: "<gpx" in line, _gps.read_gpx),
        (_gps.CUE.match, _gps.read_subtitles),
        (_gps.SENTENCE.search, _gps.read_nmea),
    ):
        if any(map(is_sign, start)):
            return to_log(path, np.array(read(path)))
    return read_table(path)
