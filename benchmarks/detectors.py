"""Precision, recall, box height and time of each detector on labelled footage.

python -m benchmarks.detectors FOOTAGE... [--model FILE]... [--kinds detr hog] [--frames N]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from articulated_kf_tracker._scores import FAIR_SCORE, LEAST_SCORE
from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.detection.scanner import Parts, Scanner
from articulated_kf_tracker.detection.windows import Zoomable
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.parameters import load_settings
from articulated_kf_tracker.records import Array, Detection, Image
from benchmarks import footage, scoring
from benchmarks.footage import COLUMNS, FLAG, FRAME, HEIGHT, SCORE, UNKNOWN
from benchmarks.markdown import print_header, print_row

KINDS = ("yolox", "rtmdet", "detr", "hog")
INTERVAL = 5
SCORE_BANDS = (LEAST_SCORE, 0.3, 0.45, 0.55, 0.65, 0.75, 1.0)


@dataclass
class Tally:
    """What one detector has found."""

    labels: int = 0
    scores: list[float] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)
    """Each box's over its label's. NaN for a box without a label."""
    seconds: list[float] = field(default_factory=list)

    def run(
        self, detect: Callable[[Image], Sequence[Detection]], image: Image, labels: Array | None
    ) -> None:
        """Time one run. If there are labels, each goes to the best box that overlaps it."""
        started_s = time.process_time()
        found = detect(image)
        self.seconds.append(time.process_time() - started_s)
        if labels is None:
            return
        rows = [[labels[0, FRAME], UNKNOWN, *box, score, *[UNKNOWN] * 3] for box, score in found]
        ((free, boxes),) = scoring.scored_frames(labels, np.reshape(rows, (-1, COLUMNS)))
        self.labels += len(free)
        for box in boxes:
            overlaps, height = scoring.iou(box[None], free)[0], np.nan
            if overlaps.max(initial=0) >= scoring.MATCH_IOU:
                height = box[HEIGHT] / free[overlaps.argmax(), HEIGHT]
                free = np.delete(free, overlaps.argmax(), axis=0)
            self.scores.append(box[SCORE])
            self.heights.append(height)

    def hits(self, least: float, most: float = np.inf) -> Array:
        """Return for each box in this range of scores, best first, whether it is a person."""
        order = np.argsort(self.scores)[::-1]
        scores, hits = np.array(self.scores)[order], np.isfinite(self.heights)[order]
        return hits[(scores >= least) & (scores < most)]

    def average_precision(self) -> float:
        """The area under the curve of precision against recall, as in PASCAL VOC."""
        hits = self.hits(LEAST_SCORE)
        precision = hits.cumsum() / np.arange(1, len(hits) + 1)
        return float(np.maximum.accumulate(precision[::-1])[::-1] @ hits / self.labels)


def samples(sequence: Path, count: int) -> Iterator[tuple[Image, Array | None]]:
    """Yield the detector's frames. `count` of them, spread evenly, come with their labels."""
    labels = footage.labels(sequence)
    numbers = np.unique(labels[(labels[:, FLAG] == 1) & (labels[:, FRAME] % INTERVAL == 1), FRAME])
    chosen = set(numbers[np.linspace(0, len(numbers) - 1, count).astype(int)].tolist())
    for number, image in islice(enumerate(footage.frames(sequence), 1), 0, None, INTERVAL):
        yield image, labels[labels[:, FRAME] == number] if number in chosen else None


def measure(folder: Path, detectors: Sequence[Detector], count: int) -> dict[str, Tally]:
    """Run the detectors in turn on each frame, so that all meet the same load."""
    tallies: dict[str, Tally] = {}
    for sequence in footage.with_video(folder):
        scanners = {d: Scanner(d, Parts()) for d in detectors if isinstance(d, Zoomable)}
        for image, labels in samples(sequence, count):
            for detector in detectors if labels is not None else ():
                name = detector.name.removesuffix(" on CPU")
                tallies.setdefault(name, Tally()).run(detector.detect, image, labels)
            for scanner in scanners.values():  # It learns from the frames in between too.
                scan = partial(scanner.scan, view=None, expected=())
                tallies.setdefault("RTMDet in windows", Tally()).run(scan, image, labels)
    return dict(sorted(tallies.items(), key=lambda item: item[0].endswith("windows")))


def print_tables(results: dict[str, dict[str, Tally]]) -> None:
    """Print the figures of each folder, and then how often each score is right in all of them."""
    shares = (
        "AP",
        f"Recall at {FAIR_SCORE}",
        f"Precision at {FAIR_SCORE}",
        f"Recall at {LEAST_SCORE}",
    )
    print_header("Footage", "Detector", *shares, "Height", "Time")
    for folder, tallies in results.items():
        first_s = np.mean(next(iter(tallies.values())).seconds)
        for name, tally in tallies.items():
            sure, recall = tally.hits(FAIR_SCORE), tally.hits(LEAST_SCORE).sum() / tally.labels
            figures = (tally.average_precision(), sure.sum() / tally.labels, sure.mean(), recall)
            ratios = (np.nanmedian(tally.heights), np.mean(tally.seconds) / first_s)
            print_row(folder, name, *(f"{each:.2f}" for each in (*figures, *ratios)))
    print_header("People among the boxes that score", *(f"{low} up" for low in SCORE_BANDS[:-1]))
    for name in next(iter(results.values())):
        pooled = (
            np.concatenate([tallies[name].hits(*band) for tallies in results.values()])
            for band in pairwise(SCORE_BANDS)
        )
        print_row(name, *(f"{hits.mean():.2f}" if len(hits) else "" for hits in pooled))


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, nargs="+")
    parser.add_argument("--model", action="append", default=[], help="an ONNX export")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=[], help="to download")
    parser.add_argument("--frames", type=int, default=12, help="scored in each sequence")
    parser.add_argument("-p", action="append", default=[], metavar="name:=value")
    args = parser.parse_args()
    limit_threads(1)
    wanted = [{"detector.model": model} for model in args.model]
    wanted += [{"detector.kind": kind} for kind in args.kinds or (() if wanted else KINDS[:2])]
    try:
        detectors = [open_detector(load_settings(None, args.p).updated(w))[0] for w in wanted]
    except InputError as error:
        raise SystemExit(str(error)) from None
    print_tables({each.name: measure(each, detectors, args.frames) for each in args.footage})


if __name__ == "__main__":
    main()
