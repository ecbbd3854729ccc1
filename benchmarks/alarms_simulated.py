"""Plays simulated drives through the whole pipeline, and judges the warnings against the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Detection, Level, Report
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import IN_VIEW, Drive, SimulatedFrame, TruePerson
from articulated_kf_tracker.simulation.scenarios import Scenario

WARNING_S = 1.7
"""An approach must be warned of from this long before impact."""
AFTER_SIGHT_S = 0.5
"""Or this soon after the person comes into view, if that is later."""
CLEAR_SHARE = 0.9
CHILD_RANGE_M = 20.0
_ALARMS = (Level.CAUTION, Level.DANGER)


@dataclass(frozen=True)
class Outcome:
    """How one drive went. Times count back from the impact, and are NaN without one."""

    scenario: Scenario
    warning_s: float
    """Since when the level was caution or danger without a break."""
    danger_s: float
    """When it was first danger; NaN if never."""
    in_view_s: float
    """When the subject first came into view."""
    unseen: str
    """Why they were not in view `WARNING_S` before impact; empty if they were."""
    clear_share: float
    reached_danger: bool
    range_errors: tuple[float, ...]
    """Of the subject, as shares of their true range, on frames within `CHILD_RANGE_M`."""

    @property
    def passed(self) -> bool:
        """Whether the drive meets its target."""
        if self.scenario.impact_s is None:
            return not self.reached_danger and self.clear_share >= CLEAR_SHARE
        due_s = min(WARNING_S, self.in_view_s - AFTER_SIGHT_S)
        return self.reached_danger and self.warning_s >= due_s - 1e-6


def play(
    drive: Drive, settings: Settings, frames: Iterable[SimulatedFrame] | None = None, late: int = 0
) -> tuple[list[Report], list[TruePerson]]:
    """Return each frame's report and the truth about the subject. `frames` saves rendering."""
    detections: dict[int, tuple[Detection, ...]] = {}
    settings = settings.updated(drive.parameters)
    pipeline = Pipeline(settings, Late(ListedDetections(detections), late), check_picture=False)
    pipeline.set_calibration(drive.calibration)
    reports, truth = [], []
    for number, frame in enumerate(drive if frames is None else frames, 1):
        detections[number] = frame.detections
        pipeline.add_velocity(frame.velocity, frame.time_s, frame.time_s)
        report = pipeline.process(frame.image, frame.time_s, frame.time_s)
        if report is None:
            raise RuntimeError(f"frame {number} of {drive.scenario.name} was dropped")
        reports.append(report)
        truth.append(frame.truth[0])
    return reports, truth


def judge(scenario: Scenario, reports: Sequence[Report], truth: Sequence[TruePerson]) -> Outcome:
    """Compare a drive's reports with what really happened."""
    levels = [report.alert.level for report in reports]
    before_s = [(scenario.impact_s or math.nan) - report.time_s for report in reports]
    last = sum(not time_s <= 1e-6 for time_s in before_s)
    first = last
    while first and levels[first - 1] in _ALARMS:
        first -= 1
    dangers = [
        t for t, level in zip(before_s[:last], levels, strict=False) if level is Level.DANGER
    ]
    sights = [t for t, person in zip(before_s, truth, strict=True) if person.visible >= IN_VIEW]
    due = truth[min(sum(time_s > WARNING_S + 1e-6 for time_s in before_s), len(truth) - 1)]
    unseen = "behind parked cars" if scenario.parked else "outside the field of view"
    errors = []
    for report, person in zip(reports, truth, strict=True):
        true_range = math.hypot(*person.position)
        if report.pedestrians and person.visible >= IN_VIEW and true_range <= CHILD_RANGE_M:
            nearest = min(math.dist(p.position, person.position) for p in report.pedestrians)
            errors.append(nearest / true_range)
    return Outcome(
        scenario,
        warning_s=before_s[first] if first < last else 0.0,
        danger_s=max(dangers, default=math.nan),
        in_view_s=max(sights, default=math.nan),
        unseen=unseen if scenario.impact_s and due.visible < IN_VIEW else "",
        clear_share=float(np.mean([level is Level.CLEAR for level in levels])),
        reached_danger=Level.DANGER in levels[:last],
        range_errors=tuple(errors),
    )
