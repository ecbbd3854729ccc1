"""Scores the tracker beside its peers on labelled footage, and each of its parts.

python -m benchmarks.tracking FOOTAGE [--only peers|parts]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from articulated_kf_tracker.records import Array, Box, DetectorResult, Image
from articulated_kf_tracker.settings import PARAMETERS, Settings, Value
from articulated_kf_tracker.tracking.tracker import Tracker
from benchmarks import footage
from benchmarks.markdown import print_header, print_row

SEEDS = None
"""In place of a detector interval: no detector, and one starting box for each person."""
TASKS = {5: "HOTA, every 5th frame", 1: "HOTA, every frame", SEEDS: "Held from seeds, %"}


def track(
    sequence: Path,
    images: Iterable[Image],
    settings: Settings,
    interval: int | None,
    late_frames: int = 0,
) -> Array:
    """Return the tracker's rows for a sequence, from its listed detections or from its seeds."""
    tracker, rate_hz, rows = Tracker(settings), footage.frame_rate(sequence), []
    detections = footage.detections_by_frame(footage.table(sequence / "det-yolox.txt"))
    seeds = footage.table(sequence / "seeds.txt")
    for frame, image in enumerate(images, 1):
        results, seen = [], frame - late_frames
        if interval is None:
            for seed in seeds[seeds[:, 0] == frame]:
                tracker.start(Box(*seed[2:6]), int(seed[1]))
        elif seen >= 1 and (seen - 1) % interval == 0:
            results.append(DetectorResult((seen - 1) / rate_hz, tuple(detections[seen])))
        people = tracker.update(image, (frame - 1) / rate_hz, results).people
        rows += [footage.track_row(frame, person.id, person.box) for person in people]
    return np.array(rows).reshape(-1, 10)


class Bench:
    """The decoded footage and its scorer."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._scorer = folder, footage.load_scorer(folder)
        self.images = {path: list(footage.frames(path)) for path in footage.with_video(folder)}

    def score(self, rows: Mapping[Path, Array], interval: int | None) -> dict[str, float]:
        """Return the figure for each sequence, and pooled under "all"."""
        if interval is None:
            named = {path.name: own for path, own in rows.items()}
            table = self._scorer.score_follow(self._folder, named)
            return {name: figures["held_%"] for name, figures in table.items()}
        pairs = {path.name: (footage.table(path / "gt.txt"), own) for path, own in rows.items()}
        return {name: figures["HOTA"] for name, figures in self._scorer.score_tracks(pairs).items()}

    def ours(
        self, interval: int | None, changes: Mapping[str, Value], late_frames: int = 0
    ) -> dict[str, float]:
        """Score the tracker, with some parameters changed."""
        settings = Settings().updated(changes)
        rows = {
            path: track(path, images, settings, interval, late_frames)
            for path, images in self.images.items()
        }
        return self.score(rows, interval)

    def peer(self, name: str, interval: int, threshold: float) -> dict[str, float]:
        """Score a tracker by detection."""
        from benchmarks.peers import Peer

        rows = {}
        for path, images in self.images.items():
            peer = Peer(name, footage.frame_rate(path) / interval, threshold)
            detections = footage.detections_by_frame(footage.table(path / "det-yolox.txt"))
            own = []
            for k, image in enumerate(images):
                own += peer.step(k + 1, image, None if k % interval else detections[k + 1])
            rows[path] = np.array(own).reshape(-1, 10)
        return self.score(rows, interval)

    def csrt(self) -> dict[str, float]:
        """Score CSRT. To save time, it stops where a person's labels end."""
        from benchmarks.peers import follow_with_csrt

        rows = {}
        for path, images in self.images.items():
            labels, seeds = footage.table(path / "gt.txt"), footage.table(path / "seeds.txt")
            last = [labels[labels[:, 1] == id_, 0].max() for id_ in seeds[:, 1]]
            rows[path] = follow_with_csrt(images, seeds, last)
        return self.score(rows, SEEDS)


def compare_with_peers(bench: Bench) -> None:
    """Print one table for each task."""
    from benchmarks import peers

    for interval, title in TASKS.items():
        print_header(title, *(path.name for path in bench.images), "Pooled")
        print_row("This tracker", *bench.ours(interval, {}).values())
        if interval is None:
            single = bench.ours(interval, {"tracking.model": "single"})
            print_row("The same with `single`", *single.values())
            print_row("CSRT", *bench.csrt().values())
            continue
        print_row("The same, 3 frames late", *bench.ours(interval, {}, 3).values())
        for name in peers.NAMES:
            tried = {score: bench.peer(name, interval, score) for score in peers.THRESHOLDS}
            best = max(tried, key=lambda score: tried[score]["all"])
            print_row(f"{name} at {best}", *tried[best].values())


def compare_parts(bench: Bench) -> None:
    """Print the pooled figures with one parameter changed at a time."""
    changes: list[tuple[str, Value]] = [("tracking.bank", 4)]
    for name, parameter in PARAMETERS.items():
        if name.startswith("tracking."):
            others = (True, False) if isinstance(parameter.default, bool) else parameter.choices
            changes += [(name, value) for value in others if value != parameter.default]
    print_header("Change", *TASKS.values())
    print_row("None", *(bench.ours(interval, {})["all"] for interval in TASKS))
    for name, value in changes:
        figures = (bench.ours(interval, {name: value})["all"] for interval in TASKS)
        print_row(f"`{name}:={str(value).lower()}`", *figures)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, help="a folder of labelled sequences")
    parser.add_argument("--only", choices=("peers", "parts"))
    arguments = parser.parse_args()
    bench = Bench(arguments.footage)
    if arguments.only != "parts":
        compare_with_peers(bench)
    if arguments.only != "peers":
        compare_parts(bench)


if __name__ == "__main__":
    main()
