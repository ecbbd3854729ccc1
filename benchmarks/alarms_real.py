"""Plays the KITTI drives through the whole pipeline, and holds the people against the labels."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.choice import open_source
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.offline.reading.velocity_file import read_velocities
from articulated_kf_tracker.parameter_file import read_parameters
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Array, Calibration, Level, Report, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import footage, scoring

_CHI_SQUARED_95 = 5.991
_FIXED_STATURE_M = 1.7
_VELOCITY_FRAMES = 5
"""A label's velocity is taken between this many frames before and after."""


@dataclass
class Tally:
    """What was found on one drive, or on several added together."""

    levels: list[Level] = field(default_factory=list)
    labels: list[float] = field(default_factory=list)
    """The range of each label that could have been located."""
    baseline_m: list[float] = field(default_factory=list)
    """The errors of the same boxes, each by itself, if everyone were 1.70 m tall."""
    errors_m: list[float] = field(default_factory=list)
    inside_ellipse: list[bool] = field(default_factory=list)
    velocity_errors: list[float] = field(default_factory=list)
    label_speeds: list[float] = field(default_factory=list)

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def figures(self) -> dict[str, float]:
        """Return the columns of the report."""
        return {
            "danger %": 100 * _mean([level is Level.DANGER for level in self.levels]),
            "not clear %": 100 * _mean([level is not Level.CLEAR for level in self.levels]),
            "error m": _mean(self.errors_m),
            "fixed stature m": _mean(self.baseline_m),
            "located %": 100 * len(self.errors_m) / max(len(self.labels), 1),
            "in ellipse %": 100 * _mean(self.inside_ellipse),
            "velocity m/s": _mean(self.velocity_errors),
            "if all stood m/s": _mean(self.label_speeds),
        }


def vehicle_of(folder: Path, settings: Settings) -> tuple[Settings, Calibration]:
    """Return the settings with the drive's mount and outline, and its calibration."""
    calibration = read_camera(folder / "camera.yaml")
    if calibration is None:
        raise SystemExit(f"{folder / 'camera.yaml'} holds no calibration")
    return settings.updated(read_parameters(folder / "params.yaml")), calibration


def play(folder: Path, settings: Settings, late: int = 0) -> list[Report]:
    """Run a drive with `detector.model`, or else with its listed detections, `late` by frames.

    One without a video has its labels as detections over blank frames.
    """
    settings, calibration = vehicle_of(folder, settings)
    if settings.detector.model:
        images, rows = footage.frames(folder), None
    elif (folder / "video.mp4").exists():
        images, rows = footage.frames(folder), footage.table(folder / "det-yolox.txt")
    else:
        images = itertools.repeat(np.zeros((calibration.height, calibration.width, 3), np.uint8))
        rows = footage.table(folder / "gt.txt")
        rows = rows[rows[:, 6] == 1]
    if rows is None:
        source = open_source(settings, background=False)
        pipeline = Pipeline(settings, source and Late(source, late))
    else:
        listed = ListedDetections(footage.detections_by_frame(rows))
        pipeline = Pipeline(settings, Late(listed, late), check_picture=False)
    pipeline.set_calibration(calibration)
    reports = []
    velocities = read_velocities(folder / "velocity.csv").tolist()
    for (time_s, *velocity), image in zip(velocities, images, strict=False):
        pipeline.add_velocity(Velocity(*velocity), time_s, time_s)
        report = pipeline.process(image, time_s, time_s)
        if report is None:
            raise SystemExit(f"{folder}: the frame at {time_s} s was dropped")
        reports.append(report)
    return reports


def tally(folder: Path, reports: Sequence[Report]) -> Tally:
    """Match tracks to labels as the scorer does, and compare positions and velocities."""
    truth = footage.table(folder / "gt.txt")
    settings, lens = vehicle_of(folder, Settings())
    camera = complex(settings.camera.x, settings.camera.y)
    true_velocities = _label_velocities(truth, read_velocities(folder / "velocity.csv"))
    people = {(n, p.id): p for n, report in enumerate(reports, 1) for p in report.pedestrians}
    tracks = {(n, t.id): t for n, report in enumerate(reports, 1) for t in report.tracks}
    rows = [(*key, *track.box) for key, track in tracks.items()]
    result = Tally([report.alert.level for report in reports])
    for labels, found in scoring.scored_frames(truth, np.array(rows).reshape(-1, 6)):
        ranges = np.hypot(labels[:, 7], labels[:, 8])
        wanted = (labels[:, 9] == 0) & (ranges <= scoring.RANGE_LIMIT_M)
        result.labels += ranges[wanted].tolist()
        for i, j in scoring.matches(scoring.iou(labels, found)):
            person = people.get(tuple(found[j, :2]))
            if person is None or not wanted[i]:
                continue
            track = tracks[tuple(found[j, :2])]
            box = track.detection.box if track.detection else track.box
            ray = complex(1, (lens.cx - box.left - box.width / 2) / lens.fx)
            place = camera + ray * _FIXED_STATURE_M * lens.fy / box.height
            result.baseline_m.append(abs(place - complex(*labels[i, 7:9])))
            error = person.position - labels[i, 7:9]
            result.errors_m.append(float(np.hypot(*error)))
            squared = error @ np.linalg.solve(person.covariance[:2, :2], error)
            result.inside_ellipse.append(bool(squared <= _CHI_SQUARED_95))
            if (velocity := true_velocities.get(tuple(labels[i, :2]))) is not None:
                result.velocity_errors.append(abs(complex(*person.velocity) - velocity))
                result.label_speeds.append(abs(velocity))
    return result


def _label_velocities(truth: Array, odometry: Array) -> dict[tuple[float, ...], complex]:
    """Return velocities over the ground in the vehicle's axes, by frame and id."""
    times, speeds, _, yaw_rates = odometry.T
    steps = np.diff(times, prepend=times[0])
    heading = np.exp(1j * np.cumsum(steps * (yaw_rates + np.roll(yaw_rates, 1)) / 2))
    way = np.cumsum(steps * (speeds * heading + np.roll(speeds * heading, 1)) / 2)
    places = {
        (int(frame), person): way[int(frame) - 1] + heading[int(frame) - 1] * complex(x, y)
        for frame, person, x, y in truth[truth[:, 9] == 0][:, [0, 1, 7, 8]].tolist()
    }
    velocities: dict[tuple[float, ...], complex] = {}
    for frame, person in places:
        before, after = frame - _VELOCITY_FRAMES, frame + _VELOCITY_FRAMES
        if (before, person) in places and (after, person) in places:
            moved = (places[after, person] - places[before, person]) / heading[frame - 1]
            velocities[frame, person] = moved / (times[after - 1] - times[before - 1])
    return velocities


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if values else float("nan")
