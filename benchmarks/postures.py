"""Drives at people in each posture, and past them, with noisy boxes over blank frames."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Calibration, Detection, Posture, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import options
from benchmarks.alarms_simulated import WARNING_S
from benchmarks.markdown import print_header, print_row
from benchmarks.verdicts import Verdict, verdict

RATE_HZ, SECONDS, LAST_S = 20, 4.2, 0.25
MOST_TOO_FAR = 0.2
_CONFIG = Path(__file__).resolve().parents[1] / "config"


class Body(NamedTuple):
    """A person's box in metres above the ground, and the posture that should be reported."""

    width: float
    bottom: float
    top: float
    posture: Posture


class Vehicle(NamedTuple):
    """A shipped profile with its camera and speed, and the room that it leaves when it passes."""

    profile: str
    lens: Calibration
    speed: float
    room_m: float


class Result(NamedTuple):
    """The levels of one drive, and the person as reported `WARNING_S` before the impact."""

    verdict: Verdict
    range_error: float
    posture: Posture | None


BODIES = {
    "Adult": Body(0.62, 0.0, 1.74, Posture.UPRIGHT),
    "Toddler": Body(0.34, 0.0, 0.88, Posture.UPRIGHT),
    "Wheelchair": Body(0.82, 0.0, 1.32, Posture.LOW),
    "Crouching": Body(0.68, 0.0, 0.97, Posture.LOW),
    "Sitting on the ground": Body(0.88, 0.0, 0.82, Posture.LOW),
    "Lying across the way": Body(1.72, 0.0, 0.33, Posture.LYING),
    "Lying along the way": Body(0.75, 0.0, 0.42, Posture.LYING),
    "Waiting rider": Body(0.85, 0.22, 1.75, Posture.RIDING),
    "Legs hidden": Body(0.54, 0.92, 1.74, Posture.LEGS_HIDDEN),
}
_CAR_LENS = Calibration(960, 540, 800.0, 800.0, 480.0, 270.0)
VEHICLES = (
    Vehicle("car", _CAR_LENS, 30 / 3.6, 1.5),
    Vehicle("car", _CAR_LENS, 50 / 3.6, 1.5),
    Vehicle("indoor_robot", Calibration(640, 480, 460.0, 460.0, 320.0, 240.0), 0.8, 0.8),
)


def drive(
    vehicle: Vehicle, body: Body, hit: bool, rng: np.random.Generator, late: int = 0
) -> Result:
    """Play one drive. The body's size is up to 7% off, and the mount's pitch up to 0.5°."""
    settings = load_settings(_CONFIG / f"{vehicle.profile}.yaml")
    size = rng.uniform(0.93, 1.07)
    body = Body(size * body.width, size * body.bottom, size * body.top, body.posture)
    left_m = 0.0 if hit else (settings.vehicle.width + body.width) / 2 + vehicle.room_m
    before_s = np.arange(round(SECONDS * RATE_HZ), LAST_S * RATE_HZ - 1, -1) / RATE_HZ
    ahead_m = settings.vehicle.front + vehicle.speed * before_s
    places = ahead_m + 1j * left_m * rng.choice([-1, 1])
    detections = _detections(settings, vehicle.lens, body, places, rng)
    pipeline = Pipeline(settings, Late(ListedDetections(detections), late), check_picture=False)
    pipeline.set_calibration(vehicle.lens)
    blank = np.full((vehicle.lens.height, vehicle.lens.width, 3), 128, np.uint8)
    levels, range_error, posture = [], np.inf, None
    for frame, true_m in enumerate(ahead_m.tolist()):
        time_s = frame / RATE_HZ
        pipeline.add_velocity(Velocity(vehicle.speed), time_s, time_s)
        if (report := pipeline.process(blank, time_s, time_s)) is None:
            raise RuntimeError(f"the frame at {time_s} s was dropped")
        levels.append(report.alert.level)
        if np.isclose(before_s[frame], WARNING_S) and report.pedestrians:
            nearest = min(report.pedestrians, key=lambda person: person.position[0])
            range_error, posture = nearest.position[0] / true_m - 1, nearest.posture
    return Result(verdict(levels, before_s.tolist()), range_error, posture)


def _detections(
    settings: Settings, lens: Calibration, body: Body, places: np.ndarray, rng: np.random.Generator
) -> Mapping[int, list[Detection]]:
    """Each edge errs by 1.5% of the height plus 0.3 px, and one box in ten is missed."""
    mount, found = settings.camera, {}
    horizon = lens.cy + lens.fy * np.radians(rng.uniform(-0.5, 0.5))
    for frame, place in enumerate(places.tolist(), 1):
        px_per_m = lens.fx / (place.real - mount.x)
        columns = lens.cx - px_per_m * (place.imag + np.array([0.5, -0.5]) * body.width)
        rows = horizon + px_per_m * (mount.z - np.array([body.top, body.bottom]))
        noise = rng.normal(0, 0.015 * np.ptp(rows) + 0.3, (2, 2))
        left, right = np.clip(columns + noise[0], 0, lens.width).tolist()
        top, bottom = np.clip(rows + noise[1], 0, lens.height).tolist()
        seen = rng.uniform() > 0.1 and right - left > 0.3 * np.ptp(columns) and bottom > top
        found[frame] = [Detection(Box(left, top, right - left, bottom - top), 0.85)] * int(seen)
    return found


def main() -> None:
    """Print a row for each posture."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.postures", description=__doc__)
    parser.add_argument("--repeats", type=int, default=2, help="of each drive, with other noise")
    parser.add_argument("--seed", type=int, default=0)
    options.add_late(parser)
    options.add_only(parser, "people")
    args = parser.parse_args()
    vehicles = VEHICLES * args.repeats
    print_header("Person", "Passed", "Least warning s", "Range error %", "Named", "Passes quiet")
    for name in options.chosen(BODIES, args.only):
        body, rng = BODIES[name], np.random.default_rng([args.seed, list(BODIES).index(name)])
        hits = [drive(vehicle, body, True, rng, args.late) for vehicle in vehicles]
        passes = [drive(vehicle, body, False, rng, args.late) for vehicle in vehicles]
        errors = [100 * each.range_error for each in hits]
        met = sum(each.verdict.in_time and each.range_error <= MOST_TOO_FAR for each in hits)
        print_row(
            name,
            f"{met} of {len(hits)}",
            min(each.verdict.warning_s for each in hits),
            f"{min(errors):+.0f} to {max(errors):+.0f}",
            f"{sum(each.posture is body.posture for each in hits)} of {len(hits)}",
            f"{sum(each.verdict.quiet for each in passes)} of {len(passes)}",
        )


if __name__ == "__main__":
    main()
