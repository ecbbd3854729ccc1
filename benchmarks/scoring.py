"""Scores tracks against labels: HOTA, MOTA and IDF1 by TrackEval, position error and held share.

python -m benchmarks.scoring FOOTAGE RESULTS [--follow]

RESULTS holds <sequence>/tracks.txt, as `track` writes it. Unlike on MOTChallenge's leaderboard,
all boxes get one aspect ratio before they are compared, because data sets draw widths differently.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from articulated_kf_tracker.records import Array
from benchmarks import footage
from benchmarks.footage import BOX, FLAG, FRAME, HEIGHT, ID, POSITION, UNKNOWN, Z
from benchmarks.markdown import print_header, print_row

ASPECT = 0.41
"""Width over height of a pedestrian, as in the Caltech benchmark."""
MATCH_IOU = 0.5
LEAST_HEIGHT_PX = 25.0
"""KITTI does not count a smaller box as false."""
RANGE_LIMIT_M = 30.0

Scores = dict[str, dict[str, float]]
"""The figures of each sequence, and of all sequences pooled under "all"."""


class ScoredFrame(NamedTuple):
    """The rows of one frame that count."""

    labels: Array
    tracks: Array


def iou(rows: Array, others: Array) -> Array:
    """Return the intersection over union of each row's box with each other's, at ASPECT."""
    common = _common_areas(_corners(rows, ASPECT), _corners(others, ASPECT))
    union = np.add.outer(_areas(rows), _areas(others)) - common
    return np.divide(common, union, out=np.zeros_like(common), where=union > 0)


def matches(overlaps: Array) -> list[tuple[int, int]]:
    """Return the one-to-one pairs, each at MATCH_IOU or more, with the largest sum of overlaps."""
    gains = overlaps * (overlaps >= MATCH_IOU)
    rows, columns = linear_sum_assignment(-gains)
    return [(int(i), int(j)) for i, j in zip(rows, columns, strict=True) if gains[i, j]]


def scored_frames(truth: Array, tracks: Array) -> Iterator[ScoredFrame]:
    """Yield the frames. A track without a label is excused if small, or mostly where flag is 0."""
    for number in sorted({*truth[:, FRAME], *tracks[:, FRAME]}):
        rows, found = (table[table[:, FRAME] == number] for table in (truth, tracks))
        labels, regions = (rows[rows[:, FLAG] == flag] for flag in (1, 0))
        covered = _common_areas(_corners(found, ASPECT), _corners(regions)).max(1, initial=0)
        excused = (covered > _areas(found) / 2) | (found[:, HEIGHT] < LEAST_HEIGHT_PX)
        for _, matched in matches(iou(labels, found)):
            excused[matched] = False
        yield ScoredFrame(labels, found[~excused])


def score_tracks(pairs: Mapping[str, tuple[Array, Array]]) -> Scores:
    """Score the (labels, tracks) of each sequence, in per cent but for `error_m`."""
    from trackeval import metrics

    frames = {name: list(scored_frames(*pair)) for name, pair in pairs.items()}
    sequences = {name: _for_trackeval(own) for name, own in frames.items()}
    frames["all"] = [frame for own in frames.values() for frame in own]
    scores: Scores = {name: {} for name in frames}
    for figure, metric in {
        "HOTA": metrics.HOTA(),
        "MOTA": metrics.CLEAR({"PRINT_CONFIG": False}),
        "IDF1": metrics.Identity({"PRINT_CONFIG": False}),
    }.items():
        each = {name: metric.eval_sequence(data) for name, data in sequences.items()}
        for name, fields in {**each, "all": metric.combine_sequences(each)}.items():
            # HOTA comes for 19 thresholds of overlap, and is defined as their mean.
            scores[name][figure] = 100 * float(np.mean(fields[figure]))
    return {name: scores[name] | _position_figures(own) for name, own in frames.items()}


def score_follow(folder: Path, results: Mapping[str, Array]) -> Scores:
    """Score tracks that began at the seeds: the mean share of a person's later labels held."""
    held = {}
    for name, tracks in results.items():
        truth, seeds = footage.labels(folder / name), footage.seeds(folder / name)
        held[name] = [_held_share(seed, truth, tracks) for seed in seeds]
    held["all"] = [share for shares in held.values() for share in shares]
    return {
        name: {"held_%": 100 * float(np.mean(shares)), "people": len(shares)}
        for name, shares in held.items()
    }


def _corners(rows: Array, aspect: float | None = None) -> Array:
    left, top, width, height = rows[:, BOX].T
    margin = 0 if aspect is None else (width - aspect * height) / 2
    return np.stack([left + margin, top, left + width - margin, top + height])


def _areas(rows: Array) -> Array:
    return ASPECT * rows[:, HEIGHT] ** 2


def _common_areas(corners: Array, others: Array) -> Array:
    left, top, _, _ = map(np.maximum.outer, corners, others)
    _, _, right, bottom = map(np.minimum.outer, corners, others)
    return np.maximum(right - left, 0) * np.maximum(bottom - top, 0)


def _for_trackeval(frames: Sequence[ScoredFrame]) -> dict[str, Any]:
    """TrackEval wants the ids of each side numbered from 0 without gaps."""
    data = {"num_timesteps": len(frames), "similarity_scores": [iou(*frame) for frame in frames]}
    sides = {"gt": [f.labels for f in frames], "tracker": [f.tracks for f in frames]}
    for side, tables in sides.items():
        numbers: dict[float, int] = {}
        data[f"{side}_ids"] = [
            np.array([numbers.setdefault(id_, len(numbers)) for id_ in rows[:, ID]], int)
            for rows in tables
        ]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = len(numbers), sum(map(len, tables))
    return data


def _position_figures(frames: Sequence[ScoredFrame]) -> dict[str, float]:
    """Over the labels that lie on the ground within RANGE_LIMIT_M."""
    errors_m, ranges_m, wanted_count = [], [], 0
    for labels, tracks in frames:
        range_m = np.linalg.norm(labels[:, POSITION], axis=1)
        wanted = (labels[:, Z] == 0) & (range_m <= RANGE_LIMIT_M)
        wanted_count += int(wanted.sum())
        for i, j in matches(iou(labels, tracks)):
            if wanted[i] and tracks[j, Z] != UNKNOWN:
                errors_m.append(np.linalg.norm(tracks[j, POSITION] - labels[i, POSITION]))
                ranges_m.append(range_m[i])
    if not errors_m:
        return {}
    return {
        "error_m": float(np.mean(errors_m)),
        "error_%": 100 * float(np.mean(np.divide(errors_m, ranges_m))),
        "located_%": 100 * len(errors_m) / wanted_count,
    }


def _held_share(seed: Array, truth: Array, tracks: Array) -> float:
    labels, own = (rows[rows[:, ID] == seed[ID]] for rows in (truth, tracks))
    labels = labels[(labels[:, FRAME] > seed[FRAME]) & (labels[:, FLAG] == 1)]
    same_frame = np.equal.outer(labels[:, FRAME], own[:, FRAME])
    return float((same_frame & (iou(labels, own) >= MATCH_IOU)).any(1).mean())


def main() -> None:
    """Print a row for each sequence that has results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, help="a folder of labelled sequences")
    parser.add_argument("results", type=Path)
    parser.add_argument("--follow", action="store_true", help="for runs with --seeds")
    args = parser.parse_args()
    files = sorted(args.results.glob("*/tracks.txt"))
    if not files:
        parser.error(f"{args.results} holds no <sequence>/tracks.txt")
    results = {file.parent.name: footage.table(file) for file in files}
    if args.follow:
        scores = score_follow(args.footage, results)
    else:
        pairs = {name: (footage.labels(args.footage / name), own) for name, own in results.items()}
        scores = score_tracks(pairs)
    print_header("Sequence", *scores["all"])
    for name, own in scores.items():
        print_row(name, *(f"{own[key]:.4g}" if key in own else "" for key in scores["all"]))


if __name__ == "__main__":
    main()
