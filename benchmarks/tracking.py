"""Scores the tracker beside its peers on labelled footage, and each of its parts.

python -m benchmarks.tracking FOOTAGE [--model FILE] [--only SECTION ...]

The sections `drives`, `dashcam` and `parts` run the detector, and need the folders `dashcam` and
`falls` beside FOOTAGE. They are left out where those are absent.
"""

from __future__ import annotations

import argparse
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from articulated_kf_tracker.detection.choice import download, open_detector
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.detection.scanner import Parts
from articulated_kf_tracker.detection.sources import InlineDetections
from articulated_kf_tracker.detection.windows import Zoomable
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.settings import PARAMETERS, Settings, Value
from articulated_kf_tracker.tracking import association, posture, score
from articulated_kf_tracker.tracking.layout import overlaps
from benchmarks import footage, scoring
from benchmarks import tracking_groups as groups
from benchmarks import tracking_runs as runs
from benchmarks.detector_cache import CachedDetector
from benchmarks.footage import BOX, FRAME, ID
from benchmarks.markdown import print_header, print_row
from benchmarks.tracking_runs import LATE_FRAMES, Clip

DEFAULTS = Settings()
OWN_RUNS = {LATE_FRAMES: f"This tracker, {LATE_FRAMES} frames late", 0: "The same, not late"}
FALL_OVERLAP = 0.3

Runs = Iterator[tuple[str, Array]]
"""The name and the rows of each run on one clip."""
Results = dict[str, tuple[Array, Array]]
"""The labels and the rows of each clip, for one kind of run."""


class Variant(NamedTuple):
    """The product without one of its parts."""

    name: str
    parts: Parts = Parts()
    constants: Callable[[], AbstractContextManager[object]] = nullcontext
    """Gives a constant of the tracker the value that turns its part off."""


def _without(name: str, module: object, constant: str, value: float) -> Variant:
    return Variant(name, constants=partial(patch.object, module, constant, value))


TRACKER_VARIANTS = [
    Variant("Nothing"),
    _without("Confirming by a repeated score", score, "REPEAT_S", math.inf),
    _without("Weighing runs by their interval", score, "CORRELATION_S", 1e-9),
    _without("The limit on what colours count", association, "OTHER_COLOURS", -math.inf),
    _without("Changes of posture", posture, "CROUCHING_ASPECT", math.inf),
    _without("Boxes on a part of the body", posture, "PART", -math.inf),
    _without("Holding back a box on two people", association, "SHARED_S", -1.0),
    _without("Patience with someone who is down", score, "DOWN_MISS", 1.0),
]
DETECTOR_VARIANTS = [
    Variant(f"The detector's `{part.name}`", Parts(**{part.name: False})) for part in fields(Parts)
]


def gather(clips: Iterable[Clip], run: Callable[[Clip], Runs]) -> dict[str, Results]:
    """Make all runs on one clip before the next is decoded. Return the results by run."""
    results: dict[str, Results] = defaultdict(dict)
    for clip in clips:
        for name, rows in run(clip):
            results[name][clip.path.name] = clip.labels, rows
    return results


def hota(results: Results) -> list[float]:
    """Return each clip's figure, and last the pooled one."""
    return [figures["HOTA"] for figures in scoring.score_tracks(results).values()]


def held(folder: Path, results: Results) -> list[float]:
    """The same for the share of frames held from the seeds."""
    table = scoring.score_follow(folder, {name: rows for name, (_, rows) in results.items()})
    return [figures["held_%"] for figures in table.values()]


def phantoms(results: Results) -> int:
    """Return how many ids were reported on clips without people, outside unscored regions."""
    frames = (scoring.scored_frames(*pair) for pair in results.values())
    return sum(len({id_ for frame in own for id_ in frame.tracks[:, ID]}) for own in frames)


def falls(results: Results) -> tuple[int, int, int]:
    """Return how many of the fallen have a track, the id they had first, and the other boxes."""
    found = kept = others = 0
    for labels, rows in results.values():
        there = rows[rows[:, FRAME] == labels[0, FRAME]]
        overlap = overlaps(_corners(labels[:1]), _corners(there))[0]
        if hit := bool(overlap.max(initial=0) >= FALL_OVERLAP):
            found += 1
            kept += there[overlap.argmax(), ID] in rows[rows[:, FRAME] == rows[0, FRAME], ID]
        others += len(there) - hit
    return found, kept, others


def _corners(rows: Array) -> Array:
    left, top, width, height = rows[:, BOX].T
    return np.column_stack([left, top, left + width, top + height])


def _best_of_each(results: dict[str, Results]) -> Iterator[tuple[str, list[float]]]:
    """Of the runs named "PEER at THRESHOLD", keep each peer's best."""
    tried = defaultdict(list)
    for name, own in results.items():
        tried[name.partition(" at ")[0]].append((name, hota(own)))
    return (max(own, key=lambda pair: pair[1][-1]) for own in tried.values())


def _peer_runs(clip: Clip, found: list, interval: int) -> Runs:
    from benchmarks import peers

    for name in peers.NAMES:
        for threshold in peers.THRESHOLDS:
            yield f"{name} at {threshold}", runs.peer(clip, name, threshold, found, interval)


def _print_titles(title: str, folder: Path) -> None:
    print_header(title, *(path.name for path in footage.with_video(folder)), "Pooled")


def print_listed(folder: Path) -> None:
    """Compare with the trackers by detection, all on the listed detections."""

    def run(interval: int, clip: Clip) -> Runs:
        for late, name in OWN_RUNS.items():
            yield name, runs.track(clip, DEFAULTS, interval, late)
        listed = clip.listed()
        yield from _peer_runs(clip, [listed[k + 1] for k in range(len(clip.images))], interval)

    for interval, title in (5, "HOTA, every 5th frame"), (1, "HOTA, every frame"):
        _print_titles(title, folder)
        for name, figures in _best_of_each(gather(runs.clips(folder), partial(run, interval))):
            print_row(name, *figures)


def print_seeds(folder: Path) -> None:
    """Compare with one area and with CSRT, without a detector."""
    single = DEFAULTS.updated({"tracking.model": "single"})

    def run(clip: Clip) -> Runs:
        yield "This tracker", runs.follow(clip, DEFAULTS)
        yield "The same with `single`", runs.follow(clip, single)
        yield "CSRT", runs.csrt(clip)
        clip = runs.with_hidden_legs(clip)
        yield "This tracker, legs hidden", runs.follow(clip, DEFAULTS)
        yield "`single`, legs hidden", runs.follow(clip, single)

    _print_titles("Held from seeds, %", folder)
    for name, results in gather(runs.clips(folder), run).items():
        print_row(name, *held(folder, results))


def print_parameters(folder: Path) -> None:
    """Change one of the `tracking.*` parameters at a time."""
    changes: list[tuple[str, Value]] = [("tracking.bank", 4)]
    for name, parameter in PARAMETERS.items():
        if name.startswith("tracking."):
            others = (True, False) if isinstance(parameter.default, bool) else parameter.choices
            changes += [(name, value) for value in others if value != parameter.default]

    def run(clip: Clip) -> Runs:
        yield "None", runs.follow(clip, DEFAULTS)
        for name, value in changes:
            rows = runs.follow(clip, DEFAULTS.updated({name: value}))
            yield f"`{name}:={str(value).lower()}`", rows

    print_header("Change", "Held from seeds, %")
    for name, results in gather(runs.clips(folder), run).items():
        print_row(name, held(folder, results)[-1])


def print_dashcam(folder: Path, detector: Detector) -> None:
    """Compare with the trackers by detection, which get the same network on every whole frame."""
    _print_halves("Dashcam clips", footage.with_video(folder.with_name("dashcam")), 0, detector)


def print_drives(folder: Path, detector: Detector) -> None:
    """The same on the sequences that have a calibration and a velocity."""
    drives = [path for path in footage.with_video(folder) if (path / "camera.yaml").exists()]
    _print_halves("Drives", drives, 1, detector)


def _print_halves(title: str, paths: list[Path], first_tuned: int, detector: Detector) -> None:
    """Every other sequence served to choose the constants. Ours is the whole pipeline."""

    def run(clip: Clip) -> Runs:
        for late, name in OWN_RUNS.items():
            yield name, groups.rows_of(groups.play(clip.path, groups.Recorded(detector), late))
        yield from _peer_runs(clip, [detector.detect(image) for image in clip.images], 1)

    results = gather(map(Clip.read, paths), run)
    halves = paths[first_tuned::2], paths[1 - first_tuned :: 2]
    print_header(title, "HOTA", "The half that chose the constants", "The other half")
    for name, figures in _best_of_each(results):
        parts = ({path.name: results[name][path.name] for path in half} for half in halves)
        print_row(name, figures[-1], *(hota(part)[-1] if part else "" for part in parts))


def print_parts(folder: Path, detector: Detector) -> None:
    """Leave out one part at a time. Detections are late."""

    def own(clip: Clip) -> Runs:
        for name, parts, constants in TRACKER_VARIANTS + DETECTOR_VARIANTS:
            with constants():
                source = InlineDetections(detector, "", parts)
                yield name, runs.track(clip, DEFAULTS, 5, LATE_FRAMES, source)

    def listed(clip: Clip) -> Runs:
        for name, _, constants in TRACKER_VARIANTS:
            with constants():
                yield name, runs.track(clip, DEFAULTS, 1, LATE_FRAMES)

    driven = gather(runs.clips(folder.with_name("dashcam")), own)
    fallen = gather(runs.clips(folder.with_name("falls")), own)
    empty = gather(runs.empty_streets(folder), own)
    every_frame = gather(runs.clips(folder), listed)
    titles = ("Fallen found", "Ids kept", "Other boxes", "Phantoms", "HOTA, listed, every frame")
    print_header("Left out", "HOTA, dashcam", *titles)
    for name, results in driven.items():
        counts = map(str, (*falls(fallen[name]), phantoms(empty[name])))
        on_listed = hota(every_frame[name])[-1] if name in every_frame else ""
        print_row(name, hota(results)[-1], *counts, on_listed)


def _cached_detector(model: Path | None, cache: Path | None) -> Detector:
    try:
        model = model or download()
        detector, _ = open_detector(DEFAULTS.updated({"detector.model": str(model)}))
    except InputError as error:
        raise SystemExit(f"{error}. Give --model.") from None
    return CachedDetector(detector, model, cache) if isinstance(detector, Zoomable) else detector


def main() -> None:
    """Print the tables."""
    plain = {"listed": print_listed, "seeds": print_seeds, "parameters": print_parameters}
    detecting = {"drives": print_drives, "dashcam": print_dashcam, "parts": print_parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, help="a folder of labelled sequences")
    parser.add_argument("--model", type=Path, help="an ONNX export, in place of the download")
    parser.add_argument("--cache", type=Path, help="a file that keeps the detector's answers")
    parser.add_argument("--only", nargs="+", choices=[*plain, *detecting])
    args = parser.parse_args()
    folder, detector = args.footage.absolute(), None
    has_clips = all(folder.with_name(name).is_dir() for name in ("dashcam", "falls"))
    for section in args.only or [*plain, *(detecting if has_clips else ())]:
        if section in plain:
            plain[section](folder)
        else:
            detector = detector or _cached_detector(args.model, args.cache)
            detecting[section](folder, detector)


if __name__ == "__main__":
    main()
