"""Counts at which stage people are lost, and how well the rest are located, for each network.

python -m benchmarks.tracking_groups SEQUENCE... --model FILE [--model FILE] [--late FRAMES]
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from articulated_kf_tracker._scores import FAINT_SCORE, SURE_SCORE
from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.detection.sources import InlineDetections, Offer
from articulated_kf_tracker.offline.reading.velocity_file import read_velocities
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Array, Detection, DetectorResult, Report, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import alarms_real, footage, scoring
from benchmarks.footage import COLUMNS, FLAG, FRAME, POSITION, Z
from benchmarks.markdown import print_header, print_row
from benchmarks.tracking_runs import LATE_FRAMES

STAGES = {"Any box": 0.0, "A faint box": FAINT_SCORE, "A sure box": SURE_SCORE}
FIGURES = {"HOTA": "HOTA", "Located %": "located_%", "Error m": "error_m"}


class Recorded(InlineDetections):
    """Keeps what the detector found, by frame."""

    def __init__(self, detector: Detector) -> None:
        super().__init__(detector)
        self.found: dict[int, tuple[Detection, ...]] = {}

    def step(self, frame: Offer) -> list[DetectorResult]:
        results = super().step(frame)
        if results:
            self.found[frame.number] = results[0].detections
        return results


def play(path: Path, source: Recorded, late: int) -> Iterator[Report | None]:
    """Run the whole pipeline, with whichever side files the sequence has."""
    settings, lens, velocities = Settings(), None, []
    if (path / "camera.yaml").exists():
        settings, lens = alarms_real.vehicle_of(path, settings)
        velocities = read_velocities(path / "velocity.csv")[:, 1:].tolist()
    rate_hz = footage.frame_rate(path)
    with closing(Pipeline(settings, Late(source, late))) as pipeline:
        pipeline.set_calibration(lens)
        for k, image in enumerate(footage.frames(path)):
            if k < len(velocities):
                pipeline.add_velocity(Velocity(*velocities[k]), k / rate_hz, k / rate_hz)
            yield pipeline.process(image, k / rate_hz, k / rate_hz)


def rows_of(reports: Iterator[Report | None]) -> Array:
    """Return the rows of tracks.txt."""
    tables = [np.empty((0, COLUMNS))]
    for frame, report in enumerate(reports, 1):
        places = {each.id: each.position for each in report.pedestrians} if report else {}
        for track in report.tracks if report else ():
            tables.append(row := np.array([footage.track_row(frame, track.id, track.box)]))
            if track.id in places:
                row[:, POSITION], row[:, Z] = places[track.id], 0
    return np.vstack(tables)


def stages(labels: Array, found: dict[int, tuple[Detection, ...]], rows: Array) -> Counter[str]:
    """Count the labels in the detector's frames, and those that each stage has."""
    counts: Counter[str] = Counter()
    for frame, detections in found.items():
        own = labels[(labels[:, FRAME] == frame) & (labels[:, FLAG] == 1)]
        tables = {
            name: [footage.track_row(frame, 0, box) for box, score in detections if score >= least]
            for name, least in STAGES.items()
        }
        tables["Tracked"] = rows[rows[:, FRAME] == frame].tolist()
        counts["Labels"] += len(own)
        for name, table in tables.items():
            counts[name] += len(scoring.matches(scoring.iou(own, np.reshape(table, (-1, COLUMNS)))))
    return counts


def range_ratios(labels: Array, rows: Array) -> Iterator[float]:
    """Yield the estimated range over the true one, for each label that counts as located."""
    for own, tracks in scoring.scored_frames(labels, rows):
        for i, j in scoring.matches(scoring.iou(own, tracks)):
            true_m, found_m = np.hypot(*own[i, POSITION]), np.hypot(*tracks[j, POSITION])
            if own[i, Z] == tracks[j, Z] == 0 and true_m <= scoring.RANGE_LIMIT_M:
                yield found_m / true_m


def main() -> None:
    """Print a row for each network and sequence, and one for the sequences pooled."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequences", type=Path, nargs="+")
    parser.add_argument("--model", action="append", required=True, help="an ONNX export")
    parser.add_argument("--late", type=int, default=LATE_FRAMES, metavar="FRAMES")
    args = parser.parse_args()
    names = (*STAGES, "Tracked")
    print_header("Network", "Sequence", *(f"{name} %" for name in names), *FIGURES, "Range")
    for model in args.model:
        pairs, counts = {}, {}
        for path in args.sequences:
            source = Recorded(open_detector(Settings().updated({"detector.model": model}))[0])
            labels, rows = footage.labels(path), rows_of(play(path, source, args.late))
            pairs[path.name], counts[path.name] = (labels, rows), stages(labels, source.found, rows)
        counts["all"] = sum(counts.values(), Counter())
        ratios = {name: list(range_ratios(*pair)) for name, pair in pairs.items()}
        ratios["all"] = [ratio for own in ratios.values() for ratio in own]
        for sequence, figures in scoring.score_tracks(pairs).items():
            shares = (100 * counts[sequence][name] / counts[sequence]["Labels"] for name in names)
            cells = (f"{figures[key]:.3g}" if key in figures else "" for key in FIGURES.values())
            ratio = f"{np.median(ratios[sequence]):.3f}" if ratios[sequence] else ""
            print_row(source.description, sequence, *shares, *cells, ratio)


if __name__ == "__main__":
    main()
