"""Recall, precision and time of each detector on labelled footage.

python -m benchmarks.detectors FOOTAGE [--model FILE] [--kinds yolox detr hog] [--frames N]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.parameters import load_settings
from articulated_kf_tracker.records import Array, Image
from benchmarks.footage import frames, load_scorer, table, with_video
from benchmarks.markdown import print_header, print_row

KINDS = ("yolox", "detr", "hog")
SURE, ANY = 0.5, 0.1


def samples(sequence: Path, count: int) -> Iterator[tuple[int, Image, Array]]:
    """Yield frames spread evenly over the labels, each with its number and its labels."""
    labels = table(sequence / "gt.txt")
    numbers = np.unique(labels[labels[:, 6] == 1, 0])
    chosen = set(numbers[np.linspace(0, len(numbers) - 1, count).astype(int)].tolist())
    for number, image in enumerate(frames(sequence), 1):
        if number in chosen:
            yield number, image, labels[labels[:, 0] == number]


def tally(
    detector: Detector, number: int, image: Image, labels: Array, scorer: ModuleType
) -> Array:
    """Return one run's seconds, and its labels, boxes and matches at the scores SURE and ANY."""
    started_s = time.process_time()
    found = detector.detect(image)
    counts = [time.process_time() - started_s]
    rows = np.array([[number, -1, *box, score, -1, -1, -1] for box, score in found]).reshape(-1, 10)
    for least in (SURE, ANY):
        ((scored, boxes),) = scorer.scored_frames(labels, rows[rows[:, 6] >= least])
        counts += [len(scored), len(boxes), len(scorer.matches(scorer.iou(scored, boxes)))]
    return np.array(counts)


def summarise(name: str, tallies: list[Array]) -> None:
    """Print a line of the table."""
    _, labels, boxes, hits, _, _, weak_hits = np.sum(tallies, axis=0)
    median_ms = 1000 * np.median([counts[0] for counts in tallies])
    shares = (hits / labels, hits / max(boxes, 1), weak_hits / labels)
    print_row(name, *(f"{share:.2f}" for share in shares), f"{median_ms:.0f}")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path)
    parser.add_argument("--model", default="", help="an ONNX export, in place of the download")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--frames", type=int, default=15, help="of each sequence")
    parser.add_argument("--each", action="store_true", help="also print each sequence")
    parser.add_argument("-p", action="append", default=[], metavar="name:=value")
    args = parser.parse_args()
    limit_threads(1)
    scorer = load_scorer(args.footage)
    chosen = {s.name: list(samples(s, args.frames)) for s in with_video(args.footage)}
    print_header("Detector", f"Recall at {SURE}", f"Precision at {SURE}", f"Recall at {ANY}", "ms")
    for kind in args.kinds:
        try:
            values = {"detector.kind": kind, "detector.model": args.model}
            detector, _ = open_detector(load_settings(None, args.p).updated(values))
        except InputError as error:
            raise SystemExit(str(error)) from None
        pooled = []
        for name, sample in chosen.items():
            tallies = [tally(detector, *frame, scorer) for frame in sample]
            pooled += tallies
            if args.each:
                summarise(f"{kind}, {name}", tallies)
        summarise(detector.name, pooled)


if __name__ == "__main__":
    main()
