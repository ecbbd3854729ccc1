"""Runs the tracker and its peers over one clip. Each run returns the rows of tracks.txt."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.sources import ListedDetections, Offer, Source
from articulated_kf_tracker.records import Array, Box, Detection, Image
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import KMH, Scenario
from articulated_kf_tracker.tracking.tracker import Tracker
from benchmarks import footage
from benchmarks.footage import BOX, COLUMNS, FLAG, FRAME, ID

LATE_FRAMES = 3
"""Live, a result comes some frames after its image. Every headline figure is measured so."""
LEAST_EMPTY_S = 1.5
"""A stretch without a labelled person counts as an empty street from this length on."""
HIDDEN_SHARE = 0.45
"""Of a body's height, from the feet up."""


class Clip(NamedTuple):
    """Decoded frames with their labels."""

    path: Path
    images: Sequence[Image]
    rate_hz: float
    labels: Array

    @classmethod
    def read(cls, path: Path) -> Clip:
        """Decode a sequence."""
        return cls(path, list(footage.frames(path)), footage.frame_rate(path), footage.labels(path))

    def listed(self) -> dict[int, list[Detection]]:
        """Return the detections that come with the sequence, by frame."""
        return footage.detections_by_frame(footage.detections(self.path))


def clips(folder: Path) -> Iterator[Clip]:
    """Yield a folder's sequences, decoding one at a time."""
    return map(Clip.read, footage.with_video(folder))


def empty_streets(folder: Path) -> Iterator[Clip]:
    """Yield simulated drives without people, then the folder's stretches without a scored label."""
    parked = tuple((12.0 + 9 * k, 3.2 * (-1) ** k) for k in range(10))
    straight = Scenario("straight", "An empty street", 30 * KMH, (), 10.0, parked=parked)
    for scenario in straight, replace(straight, name="bend", curvature=0.02, parked=()):
        drive = Drive(scenario)
        drawn = [frame.image for frame in drive]
        yield Clip(Path(scenario.name), drawn, drive.rate_hz, np.empty((0, COLUMNS)))
    for path, images, rate_hz, labels in clips(folder):
        busy = np.unique([0, *labels[labels[:, FLAG] == 1, FRAME], len(images) + 1]).astype(int)
        for k in np.flatnonzero(np.diff(busy) > LEAST_EMPTY_S * rate_hz):
            before, after = busy[k : k + 2]
            regions = labels[(labels[:, FRAME] > before) & (labels[:, FRAME] < after)]
            regions[:, FRAME] -= before
            yield Clip(Path(f"{path}-{before}"), images[before : after - 1], rate_hz, regions)


def with_hidden_legs(clip: Clip) -> Clip:
    """Return the clip with grey boards before everyone's legs, in every other second they show."""
    images = [image.copy() for image in clip.images]
    scored = clip.labels[clip.labels[:, FLAG] == 1]
    for row in scored:
        first = scored[scored[:, ID] == row[ID], FRAME].min()
        if (row[FRAME] - first) // clip.rate_hz % 2:
            left, top, width, height = row[BOX]
            edges = (left, left + width, top + (1 - HIDDEN_SHARE) * height, top + height)
            x0, x1, y0, y1 = (max(round(edge), 0) for edge in edges)
            images[int(row[FRAME]) - 1][y0:y1, x0:x1] = 128
    return clip._replace(images=images)


def track(
    clip: Clip,
    settings: Settings,
    interval: int = 5,
    late_frames: int = 0,
    source: Source | None = None,
) -> Array:
    """Track from detections: the listed ones, unless a source is given."""
    tracker, rows = Tracker(settings), []
    source = Late(source or ListedDetections(clip.listed()), late_frames)
    for k, image in enumerate(clip.images):
        time_s, due = k / clip.rate_hz, k % interval == 0
        expected = tracker.expected() if due else ()
        results = source.step(Offer(k + 1, image, time_s, time_s, due, due, None, expected))
        if source.error:
            raise SystemExit(source.error)
        people = tracker.update(image, time_s, results).people
        rows += [footage.track_row(k + 1, person.id, person.box) for person in people]
    return np.reshape(rows, (-1, COLUMNS))


def follow(clip: Clip, settings: Settings) -> Array:
    """Track from one starting box for each person, with no detector."""
    tracker, seeds, rows = Tracker(settings), footage.seeds(clip.path), []
    for k, image in enumerate(clip.images):
        for seed in seeds[seeds[:, FRAME] == k + 1]:
            tracker.start(Box(*seed[BOX]), int(seed[ID]))
        people = tracker.update(image, k / clip.rate_hz).people
        rows += [footage.track_row(k + 1, person.id, person.box) for person in people]
    return np.reshape(rows, (-1, COLUMNS))


def peer(
    clip: Clip, name: str, threshold: float, found: Iterable[Sequence[Detection]], interval: int = 1
) -> Array:
    """Track with a peer, which is given every `interval`-th of the frames' detections."""
    from benchmarks.peers import Peer

    tracker, rows = Peer(name, clip.rate_hz / interval, threshold), []
    for k, (image, detections) in enumerate(zip(clip.images, found, strict=True)):
        rows += tracker.step(k + 1, image, None if k % interval else detections)
    return np.reshape(rows, (-1, COLUMNS))


def csrt(clip: Clip) -> Array:
    """Follow the seeds with CSRT. To save time, it stops where a person's labels end."""
    from benchmarks.peers import follow_with_csrt

    seeds = footage.seeds(clip.path)
    last = [clip.labels[clip.labels[:, ID] == id_, FRAME].max() for id_ in seeds[:, ID]]
    return follow_with_csrt(clip.images, seeds, last)
