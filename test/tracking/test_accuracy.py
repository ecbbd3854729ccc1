"""Fails when the tracking score falls. Each floor is a little under the measured figure."""

import pytest

from articulated_kf_tracker.settings import Settings
from benchmarks import scoring
from benchmarks.tracking_runs import Clip, follow, track


@pytest.mark.parametrize(
    ("name", "interval", "late_frames", "floor"),
    [
        ("kitti-0017", 5, 0, 59),
        ("kitti-0017", 5, 3, 51),
        ("kitti-0017", 1, 0, 60),
        ("kitti-0015", 5, 0, 35),
        ("kitti-0015", 1, 0, 39.5),
        ("tud-stadtmitte", 5, 0, 70),
    ],
)
def test_hota_on_real_footage(shared, name, interval, late_frames, floor):
    pytest.importorskip("trackeval")
    clip = Clip.read(shared / "footage" / name)
    rows = track(clip, Settings(), interval, late_frames)
    table = scoring.score_tracks({name: (clip.labels, rows)})
    assert table[name]["HOTA"] >= floor


def test_people_are_held_without_a_detector(shared):
    path = shared / "footage" / "eth-sunnyday"
    rows = follow(Clip.read(path), Settings())
    table = scoring.score_follow(path.parent, {path.name: rows})
    assert table["all"]["held_%"] >= 85
