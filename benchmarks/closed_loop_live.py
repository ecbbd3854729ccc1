"""Lets a simulated robot obey the live node and a real detector, and drive at photos of people.

It runs in real time, so give it a computer that does nothing else.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.demo._vehicle import LiveVehicle, RunningNode
from articulated_kf_tracker.demo.rig import Rig, node_arguments, running
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Image, Level, Velocity
from articulated_kf_tracker.ros.environment import for_large_images, on_loopback
from articulated_kf_tracker.ros.stop import Stop
from articulated_kf_tracker.simulation._loop import Loop, Outcome
from articulated_kf_tracker.simulation._manoeuvres import meeting, on_route
from articulated_kf_tracker.simulation._route import Leg
from articulated_kf_tracker.simulation._vehicles import ROBOT
from articulated_kf_tracker.world.vehicle import STANDING
from benchmarks import options
from benchmarks.markdown import print_header, print_row

SECONDS, SPEED = 16.0, 0.8
ARRIVED_M = 2.0
"""A robot that ends further off than this has not been tested."""
APPROACH = meeting(
    on_route("approach", "", ROBOT, Leg(STANDING, 1.5), Leg(Velocity(SPEED), 6.0)),
    time_s=7.0,
    point=(ROBOT.front, 0.0),
    stature_m=1.72,
)
"""The person stands 3.8 m before the robot, and stays."""
_PROFILE = Path(__file__).resolve().parents[1] / "config" / "indoor_robot.yaml"


def read_photo(path: Path) -> Image:
    """Return a cut-out person in a square, with the colours multiplied by the alpha."""
    photo = cv2.imdecode(np.fromfile(path, np.uint8), -1) if path.stat().st_size else None
    if photo is None or photo.shape[2:] != (4,) or not photo[..., 3].any():
        raise InputError(f"{path} must be a PNG of one person on a transparent background")
    photo = cv2.convertScaleAbs(photo, alpha=255 / (256**photo.itemsize - 1))
    left, top, width, height = cv2.boundingRect(photo[..., 3].copy())
    if width > height:
        raise InputError(f"{path} is wider than high: the person must stand")
    person, square = (
        photo[top : top + height, left : left + width],
        np.zeros((height, height, 4), np.uint8),
    )
    start = (height - width) // 2
    square[:, start : start + width] = cv2.cvtColor(person, cv2.COLOR_RGBA2mRGBA)
    return square


def approach(node: RunningNode, photo: Image, governed: bool) -> tuple[Outcome, Counter[Level]]:
    """Drive at one person. Return also for how many steps the node gave each level."""
    loop, levels = Loop(APPROACH, photos=[photo]), Counter[Level]()
    vehicle = LiveVehicle(node, loop, governed)

    def level() -> Level:
        return Level(getattr(vehicle.newest("level"), "data", Level.BLIND))

    def by_level() -> Velocity:
        return loop.command if level() is Level.CLEAR else STANDING

    for _ in vehicle.drive(vehicle.allowed if governed else by_level):
        levels[level()] += 1
        if loop.time_s >= SECONDS:
            break
    return loop.outcome, levels


def main() -> int:
    """Print a row for each person. Return 1 unless the robot ended short of them all."""
    parser = argparse.ArgumentParser("python -m benchmarks.closed_loop_live", description=__doc__)
    parser.add_argument("people", type=Path, help="a folder of PNGs, each of one cut-out person")
    parser.add_argument("--model", type=Path, required=True, help="for detector.model")
    parser.add_argument("--governor", action="store_true", help="obey it, in place of the level")
    parser.add_argument(
        "--out", type=Path, default=Path("out/approach"), help="for the node's logs"
    )
    options.add_only(parser, "people")
    args = parser.parse_args()
    files = {path.stem: path for path in sorted(args.people.glob("*.[pP][nN][gG]"))}
    if not files:
        parser.error(f"there is no PNG in {args.people}")
    photos = {name: read_photo(files[name]) for name in options.chosen(files, args.only)}
    args.out.mkdir(parents=True, exist_ok=True)
    os.environ.update(on_loopback())
    os.environ.update(for_large_images())
    namespace, stop, short = f"/approach_{os.getpid()}", Stop(), 0
    parameters = {"detector.model": str(args.model), "governor.enabled": args.governor}
    command = [sys.executable, "-m", "articulated_kf_tracker", "node"]
    command += [*node_arguments(namespace, parameters), "--params-file", str(_PROFILE)]
    print_header("Person", "Result", "Least gap m", "Jerks", *(f"{each.value} %" for each in Level))
    for name, photo in photos.items():
        log = args.out / f"{name}.log"
        with closing(Rig(namespace)) as rig, running(command, log) as process:
            outcome, levels = approach(RunningNode(rig, process, log, stop), photo, args.governor)
        result = (
            "hit" if outcome.hit else "short" if outcome.gap_m < ARRIVED_M else "did not arrive"
        )
        short += result == "short"
        shares = (f"{100 * levels[each] / levels.total():.0f}" for each in Level)
        print_row(name, result, f"{max(outcome.gap_m, 0):.2f}", str(outcome.jerks), *shares)
    print(f"\nThe robot ended short of {short} of {len(photos)}.")
    return int(short < len(photos))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
