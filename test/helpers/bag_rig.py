"""Changes to the recorded drive, and `track` run on the result with the true boxes."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import (
    FRAMES,
    IMAGES,
    INFO,
    SPEED,
    START_NS,
    STEP_NS,
    changed,
    frames,
    head,
    messages,
    track,
    write_bag,
)

from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import detections_message, twist_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.records import Detection


def boxes(move=lambda index, box: box):
    """Return the true boxes as a detector's messages."""
    found = [[Detection(move(i, f.truth[0].box), 0.9)] for i, f in enumerate(frames())]
    return [
        ("/boxes", START_NS + index * STEP_NS, detections_message(make, head(index), people))
        for index, people in enumerate(found)
    ]


def run_in(folder, entries, *flags, detections=None):
    bag = write_bag(folder / "drive", entries + (detections or boxes()))
    result = track(bag, folder / "out", *flags)
    assert result.code == 0
    return result


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    result = run_in(tmp_path_factory.mktemp("clean"), messages())
    assert len(result.boxes) >= FRAMES - 5 and result.levels[-1] == "danger"
    return result


def pictures(change):
    """Return the drive with `change(frame index, picture)` as its pictures."""

    def entry(index, time_ns, image):
        return [
            (
                IMAGES,
                time_ns,
                image_message(make, image.header, change(index, frames()[index].image)),
            )
        ]

    return changed(IMAGES, entry)


def infos(**fields):
    return changed(INFO, lambda _, time_ns, info: [(INFO, time_ns, replace(info, **fields))])


def speeds(velocity_at):
    def entry(index, time_ns, twist):
        return [(SPEED, time_ns, twist_message(make, twist.header, velocity_at(index)))]

    return changed(SPEED, entry)


def matrix(f, cx, cy):
    return np.array([f, 0, cx, 0, f, cy, 0, 0, 1.0])
