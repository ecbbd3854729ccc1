"""Drives at real pedestrians, and past them, with the real detector.

The footage is from a car that stands. For one person's depth, a camera that has moved forward and
sideways sees the same picture zoomed about the principal point and shifted. So that person keeps
their looks, gait and occlusions. People at other depths move falsely, and are not judged.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from tqdm import tqdm

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.sources import InlineDetections, Source
from articulated_kf_tracker.detection.windows import Zoomable
from articulated_kf_tracker.offline.reading.velocity_file import read_velocities
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Array, Calibration, Image, Level, Report, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import alarms_real, footage, options, scoring
from benchmarks.detector_cache import CachedDetector
from benchmarks.footage import BOX, FLAG, FRAME, HEIGHT, ID, POSITION, Z
from benchmarks.markdown import print_header, print_row
from benchmarks.verdicts import Verdict, verdict

RATE_HZ = 10
BEFORE_S = np.arange(38, 2, -1) / RATE_HZ
"""The time of each frame before the bumper is level with the person."""
COURSES = {"hit-20": (20, True), "hit-40": (40, True), "hit-60": (60, True), "pass-40": (40, False)}
"""The speed in km/h, and whether they are hit."""
ROOM_M, LEAST_HEIGHT_PX = 1.5, 60
_FLAT = {"velocity_check": False, "camera.refine": False}  # A zoomed picture has no true road.


class Moment(NamedTuple):
    """One frame of a course, with the person's true place in the base frame and their box."""

    image: Image
    place: complex
    box: Array


def stretches(sequence: Path, lens: Calibration) -> Iterator[Array]:
    """Yield each person's nearest run of labels that are whole and large, while the car stands."""
    labels, speeds = footage.labels(sequence), read_velocities(sequence / "velocity.csv")[:, 1]
    _, top, _, height = labels[:, BOX].T
    usable = (labels[:, FLAG] == 1) & (labels[:, Z] == 0) & (height >= LEAST_HEIGHT_PX)
    usable &= top + height < lens.height - 10
    labels = labels[usable & (np.abs(speeds[labels[:, FRAME].astype(int) - 1]) < 0.1)]
    count = len(BEFORE_S)
    for person in np.unique(labels[:, ID]):
        own = labels[labels[:, ID] == person]
        runs = [own[start : start + count] for start in range(len(own) - count + 1)]
        if unbroken := [run for run in runs if np.ptp(run[:, FRAME]) == count - 1]:
            yield max(unbroken, key=lambda run: run[:, HEIGHT].min())


def course(
    frames: Sequence[Image],
    street: Image,
    labels: Array,
    vehicle: tuple[Settings, Calibration],
    speed: float,
    hit: bool,
) -> Iterator[Moment]:
    """Yield the views of a car that meets the person, or passes behind them with `ROOM_M` to spare.

    `street` fills what a shrunken frame leaves empty.
    """
    settings, lens = vehicle
    walk = np.poly1d(np.polyfit(-BEFORE_S, labels[:, POSITION] @ (1, 1j), 2))
    crossing = walk.deriv()(0).imag
    room_m = np.copysign(settings.vehicle.width / 2 + ROOM_M + abs(crossing) / 2, crossing)
    meeting = complex(settings.vehicle.front, 0 if hit else room_m)
    centre = np.array([lens.cx, lens.cy])
    for label, before_s in zip(labels, BEFORE_S, strict=True):
        filmed = walk(-before_s)
        place = filmed - walk(0) + meeting + speed * before_s
        depth = place.real - settings.camera.x
        zoom = (filmed.real - settings.camera.x) / depth
        shift = (1 - zoom) * centre + (lens.fx * (filmed - place).imag / depth, 0)
        image = frames[int(label[FRAME]) - 1]
        if zoom < 1:
            blur_px = np.sqrt(zoom**-2 - 1) / 2 + 0.01
            image = np.asarray(cv2.GaussianBlur(image, (0, 0), blur_px), np.uint8)
        view, size = street.copy(), (lens.width, lens.height)
        warp = np.column_stack([zoom * np.eye(2), shift])
        cv2.warpAffine(image, warp, size, view, borderMode=cv2.BORDER_TRANSPARENT)
        yield Moment(view, place, zoom * label[BOX] + (*shift, 0, 0))


def level_of(report: Report, moment: Moment, hit: bool) -> Level:
    """Return the level of the tracks on the person. In a collision, a companion's counts too."""
    rows = np.array([(0, track.id, *track.box) for track in report.tracks]).reshape(-1, 6)
    on_them = rows[scoring.iou(np.r_[0, 0, moment.box][None], rows)[0] >= scoring.MATCH_IOU, ID]
    x, y = moment.place.real, moment.place.imag
    beside = max(2.0, 0.25 * x), 1.0 + 0.15 * abs(y)
    levels = {
        person.level
        for person in report.pedestrians
        if person.id in on_them or (hit and (np.abs(person.position - (x, y)) < beside).all())
    }
    return next((each for each in (Level.DANGER, Level.CAUTION) if each in levels), Level.CLEAR)


def play(
    moments: Iterator[Moment],
    vehicle: tuple[Settings, Calibration],
    source: Source,
    speed: float,
    hit: bool,
) -> Verdict:
    """Run the whole pipeline on a course."""
    settings, lens = vehicle
    levels = []
    with closing(Pipeline(settings, source)) as pipeline:
        pipeline.set_calibration(lens)
        for frame, moment in enumerate(moments):
            time_s = frame / RATE_HZ
            pipeline.add_velocity(Velocity(speed), time_s, time_s)
            report = pipeline.process(moment.image, time_s, time_s)
            levels.append(level_of(report, moment, hit) if report else Level.CLEAR)
    return verdict(levels, BEFORE_S.tolist())


def main() -> None:
    """Print a row for each course."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.approaches", description=__doc__)
    parser.add_argument("footage", type=Path, nargs="+", help="folders of KITTI sequences")
    parser.add_argument("--model", required=True, help="for detector.model")
    parser.add_argument("--cache", type=Path, help="a file that keeps RTMDet's answers")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each Nth person")
    options.add_late(parser)
    options.add_only(parser, "courses (hit-20, hit-40, hit-60, pass-40)")
    args = parser.parse_args()
    courses = [COURSES[name] for name in options.chosen(COURSES, args.only)]
    settings = Settings().updated({"detector.model": args.model, **_FLAT})
    detector, _ = open_detector(settings)
    if isinstance(detector, Zoomable):
        detector = CachedDetector(detector, Path(args.model), args.cache)
    elif args.cache:
        parser.error("--cache needs an RTMDet model")
    sequences = [each for folder in args.footage for each in footage.with_video(folder)]
    results: dict[tuple[int, bool], dict[str, Verdict]] = defaultdict(dict)
    for sequence in (each for each in sequences if (each / "velocity.csv").exists()):
        vehicle = alarms_real.vehicle_of(sequence, settings)
        if not (people := list(stretches(sequence, vehicle[1]))[:: max(args.every, 1)]):
            continue
        frames = list(footage.frames(sequence))
        empty = np.median(frames[-140::10], axis=0).astype(np.uint8)
        street = np.asarray(cv2.GaussianBlur(empty, (0, 0), 6), np.uint8)
        for labels in tqdm(people, sequence.name, unit="person", disable=None):
            for kmh, hit in courses:
                moments = course(frames, street, labels, vehicle, kmh / 3.6, hit)
                name = f"{sequence.name} #{labels[0, ID]:.0f}"
                source = Late(InlineDetections(detector), args.late)
                results[kmh, hit][name] = play(moments, vehicle, source, kmh / 3.6, hit)
    if not results:
        parser.error("nobody in this footage is labelled for long enough while the car stands")
    print_header("Course", "Passed", "Median warning s", "Failed")
    for (kmh, hit), found in results.items():
        failed = [name for name, v in found.items() if not (v.in_time if hit else v.quiet)]
        print_row(
            f"{'Collision' if hit else 'Near pass'} at {kmh} km/h",
            f"{len(found) - len(failed)} of {len(found)}",
            float(np.median([each.warning_s for each in found.values()])) if hit else "",
            ", ".join(failed),
        )


if __name__ == "__main__":
    main()
