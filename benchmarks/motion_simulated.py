"""The simulator's drives: with a true velocity, and as a dashcam sees them by day and at night."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Detection, Level, Report
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import Drive, SimulatedFrame
from articulated_kf_tracker.simulation.scenarios import DEFAULT_SCENARIO, SCENARIOS
from benchmarks.alarms_simulated import judge
from benchmarks.markdown import print_header, print_row

RATE_HZ, INTERVAL = 10, 2
"""The detector answers every 0.2 s. The default, one frame in five at 30 Hz, is 0.17 s."""
SKIPPED = 15
"""Frames at the start of each drive, which leaves 3.5 s before an impact."""


def at_night(frames: Iterable[SimulatedFrame], people: bool = True) -> list[SimulatedFrame]:
    """Return the frames dark, blurred and noisy, except for the people in the headlights."""
    rng, dark = np.random.default_rng(0), []
    for frame in frames:
        image = cv2.convertScaleAbs(cv2.blur(frame.image, (9, 9)), alpha=0.1, beta=4)
        for box in (person.box for person in frame.truth if person.box and people):
            left, top, width, height = map(round, box)
            lit = np.s_[top : top + height, left : left + width]
            image[lit] = frame.image[lit] // 3
        image = image + rng.integers(0, 7, (*image.shape[:2], 1), np.uint8)
        dark.append(replace(frame, image=image, detections=frame.detections if people else ()))
    return dark


def report_simulated() -> None:
    """Print the table of all scenarios."""
    counts: dict[str, Counter[str]] = {"Day": Counter(), "Night": Counter()}
    checked = contradicted = 0
    for seed, scenario in enumerate(each for each in SCENARIOS.values() if not each.route):
        drive = Drive(scenario, RATE_HZ, seed)
        frames = list(drive)[SKIPPED:]
        checked += len(frames)
        contradicted += sum(bool(r.ego and r.ego.contradiction) for r in _play(frames, drive))
        if scenario.name == DEFAULT_SCENARIO:
            continue
        for light, shown in (("Day", frames), ("Night", at_night(frames))):
            # This night has no lit road, so the published level is mostly blind as well.
            reports = [replace(report, alert=report.risk) for report in _play(shown)]
            if scenario.impact_s is None:
                danger = sum(report.alert.level is Level.DANGER for report in reports)
                counts[light].update(harmless=len(reports), danger=danger)
            else:
                lead_s = judge(scenario, reports, [f.truth[0] for f in frames]).warning_s + 1e-6
                counts[light].update(hits=1, early=lead_s >= 1.2, in_time=lead_s >= 0.8)
    print_header("Light", "Approaches", "Warned 1.2 s ahead", "0.8 s ahead", "Harmless: danger %")
    for light, n in counts.items():
        warned = (str(n[name]) for name in ("hits", "early", "in_time"))
        print_row(light, *warned, 100 * n["danger"] / n["harmless"])
    print(f"\nWith everything given, {contradicted} of {checked} frames are contradicted.")


def _play(frames: Sequence[SimulatedFrame], given: Drive | None = None) -> list[Report]:
    """Without `given`, the pipeline is told nothing of the camera or the vehicle."""
    listed: dict[int, tuple[Detection, ...]] = dict(enumerate((f.detections for f in frames), 1))
    values = {"detector.interval": INTERVAL, **(given.parameters if given else {})}
    pipeline = Pipeline(Settings().updated(values), ListedDetections(listed), dashcam=not given)
    pipeline.set_calibration(given.calibration if given else None)
    reports = []
    for frame in frames:
        if given:
            pipeline.add_velocity(frame.velocity, frame.time_s, frame.time_s)
        reports.append(pipeline.process(frame.image, frame.time_s, frame.time_s))
    return [report for report in reports if report]
