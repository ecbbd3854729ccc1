"""Drives on open ground: a robot among people, and a car that reverses, turns and moves off."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Array, Posture, Velocity
from articulated_kf_tracker.simulation._route import Leg, unguarded
from articulated_kf_tracker.simulation._script import (
    ADULT_M,
    CHILD_M,
    KMH,
    WALKING,
    Scenario,
    Walker,
)
from articulated_kf_tracker.simulation._vehicles import (
    CAR,
    REVERSING_CAR,
    ROBOT,
    TURNING_CAR,
    TWO_CAMERA_ROBOT,
    Vehicle,
)
from articulated_kf_tracker.world.vehicle import STANDING, rotation

_AHEAD, _BACK = Velocity(1.0), Velocity(-0.6)


def manoeuvres() -> Iterator[Scenario]:
    """Yield all that have a name."""
    yield from _robot()
    yield from _reversing()
    yield from _turning()
    yield from _moving_off()


def on_route(name: str, description: str, vehicle: Vehicle, *legs: Leg) -> Scenario:
    """Return a drive with nobody about. A name may end in the speed."""
    duration_s = float(unguarded(vehicle, legs)[0, -1])
    family = name.rstrip("0123456789").rstrip("-")
    speed = max(abs(leg.command.forward) for leg in legs)
    return Scenario(
        name, description, speed, (), duration_s, family=family, vehicle=vehicle, route=legs
    )


def meeting(
    drive: Scenario,
    time_s: float,
    point: tuple[float, float],
    velocity: tuple[float, float] = (0.0, 0.0),
    **walker: Any,
) -> Scenario:
    """Add someone who is at a point of the vehicle's outline at `time_s`, unless it is held back.

    Their velocity is in the street's frame. With `start_s` they stand at that place until then.
    """
    x, y, heading = drive.pose_at(time_s)
    x, y = ((x, y) + rotation(heading) @ point).tolist()
    person = Walker((x, y), velocity, walker.get("start_s", time_s), turns_to_wait=True, **walker)
    return replace(drive, walkers=(*drive.walkers, person), impact_s=time_s, duration_s=time_s)


def random_manoeuvre(seed: int) -> Scenario:
    """Return a robot that drives, turns and reverses at random, and runs into someone.

    They are in a camera's view for at least a second, between 3 s and 1 s before that.
    """
    rng = np.random.default_rng(seed)
    while True:
        drive = _at_random(f"random-{seed}", TWO_CAMERA_ROBOT if seed % 2 else ROBOT, rng)
        if _in_view(drive, drive.duration_s - np.linspace(1, 3, 10)).mean() >= 0.5:
            return drive


def _in_view(drive: Scenario, times_s: Array) -> np.ndarray:
    """Return at which times a camera sees the subject's knees."""
    knees = np.full((len(times_s), 3), 0.5)
    for knee, time_s in zip(knees, times_s, strict=True):
        x, y, heading = drive.pose_at(time_s)
        knee[:2] = rotation(-heading) @ (drive.walkers[0].position_at(time_s) - (x, y))
    views = [Camera(lens, mount).sees(knees) for _, lens, mount in drive.vehicle.cameras]
    return np.asarray(np.any(views, axis=0))


def _at_random(name: str, robot: Vehicle, rng: np.random.Generator) -> Scenario:
    legs = [Leg(Velocity(rng.uniform(0.0, 1.2)), rng.uniform(1.0, 2.0))]
    for _ in range(2):
        speed = rng.uniform(0.3, 1.2) * rng.choice([1.0, 1.0, -0.6])
        legs.append(Leg(Velocity(speed, 0.0, rng.uniform(-0.9, 0.9)), rng.uniform(1.0, 2.0)))
    drive = on_route(name, "A robot moves at random", robot, *legs)
    time_s = drive.duration_s - 0.1
    end = robot.front if drive.velocity_at(time_s).forward > 0 else -robot.rear
    pace, heading = rng.choice([0.0, rng.uniform(0.3, 1.2)]), rng.uniform(0, math.tau)
    point = (end, rng.uniform(-0.5, 0.5) * robot.width)
    velocity = (pace * math.cos(heading), pace * math.sin(heading))
    return meeting(drive, time_s, point, velocity, stature_m=rng.uniform(1.1, 1.9))


def _robot() -> Iterator[Scenario]:
    nose, tail, aside = (ROBOT.front, 0.0), (-ROBOT.rear, 0.0), (0.0, 1.1)

    def drive(name: str, about: str, *legs: Leg, robot: Vehicle = ROBOT) -> Scenario:
        return on_route(f"robot-{name}", about, robot, *legs)

    about = "A robot with a low camera drives at someone who stands, and who leaves later"
    yield meeting(drive("approach", about, Leg(_AHEAD, 6)), 4.0, nose, aside, start_s=8.0)
    about = "A robot moves off towards someone of whom it sees only the legs"
    close = drive("moves-off", about, Leg(STANDING, 1.5), Leg(_AHEAD, 2.5))
    yield meeting(close, 2.95, nose, aside, start_s=5.0)
    about = "A child crosses the way of a robot"
    yield meeting(drive("crossing", about, Leg(_AHEAD, 6)), 4.0, nose, (0, 0.6), stature_m=CHILD_M)
    about = "A robot catches up with someone who walks slowly"
    yield meeting(drive("follows", about, Leg(_AHEAD, 7)), 5.0, nose, (0.5, 0.0))
    about = "A robot passes one person who stands and one who comes towards it"
    people = Walker((4.0, -1.3)), Walker((5.5, 1.3), (-1.1, 0.0), stature_m=1.68)
    yield replace(drive("passes", about, Leg(_AHEAD, 7)), walkers=people)
    about = "A robot turns towards someone who has left the side of its picture"
    turn = drive("turns", about, Leg(_AHEAD, 3), Leg(Velocity(0.7, 0, 1.0), 1.6), Leg(_AHEAD, 2))
    yield meeting(turn, 5.3, nose, (1.1, 0.0), start_s=8.0)
    about = "A robot with two cameras reverses at someone who stands, and who leaves later"
    rear_first = replace(TWO_CAMERA_ROBOT, cameras=TWO_CAMERA_ROBOT.cameras[::-1])  # For `Drive`.
    back = drive("reverses", about, Leg(_BACK, 6), robot=rear_first)
    yield meeting(back, 3.5, tail, aside, start_s=6.0)
    about = "A robot with two cameras backs away from someone who stands close before it"
    away = drive("backs-away", about, Leg(STANDING, 1.5), Leg(_BACK, 2.5), robot=TWO_CAMERA_ROBOT)
    yield replace(away, walkers=(Walker((0.85, 0.0)),))
    about = "A robot with two cameras waits for someone in its way, drives on, and backs out"
    legs = Leg(STANDING, 0.5), Leg(_AHEAD, 3.6), Leg(_BACK, 2.0)
    shuttle = drive("shuttle", about, *legs, robot=TWO_CAMERA_ROBOT)
    shuttle = meeting(shuttle, 4.4, nose, (0.0, 0.9), resume_s=6.0)
    subject = replace(shuttle.walkers[0], time_s=1.8, stop_s=1.8)
    behind = Walker((-2.5, 0.0), (0.0, -0.7), 6.0, 1.68)
    yield replace(shuttle, walkers=(subject, behind))


def _reversing() -> Iterator[Scenario]:
    """Euro NCAP's CPRA."""
    tail, across = (-CAR.rear, 0.0), (0.0, WALKING)
    for kmh, who, stature_m in ((4, "a child", CHILD_M), (8, "an adult", ADULT_M)):
        about = f"The car reverses at {who} who stands, at {kmh} km/h"
        drive = on_route(f"cpra-s-{kmh}", about, REVERSING_CAR, Leg(Velocity(-kmh * KMH), 5))
        yield meeting(drive, 4.0, tail, across, start_s=6.0, stature_m=stature_m)
    for kmh, who, stature_m in ((4, "an adult", ADULT_M), (8, "a child", CHILD_M)):
        about = f"The car reverses as {who} crosses behind it, at {kmh} km/h"
        drive = on_route(f"cpra-50-{kmh}", about, REVERSING_CAR, Leg(Velocity(-kmh * KMH), 5))
        yield meeting(drive, 4.0, tail, across, stature_m=stature_m)


def _turning() -> Iterator[Scenario]:
    """Euro NCAP's CPTA: a quarter turn to the left, and an adult who crosses the side street."""
    for kmh, radius_m, pace in ((10, 9.0, -WALKING), (15, 11.75, WALKING), (20, 14.75, -WALKING)):
        speed, way = kmh * KMH, "its own way" if pace > 0 else "the other way"
        turn = Leg(Velocity(speed, 0.0, speed / radius_m), math.pi / 2 * radius_m / speed)
        about = f"The car turns left at an adult who walks {way}, at {kmh} km/h"
        drive = on_route(f"cpta-{kmh}", about, TURNING_CAR, Leg(Velocity(speed), 1.0), turn)
        yield meeting(drive, 1.0 + 0.75 * turn.seconds, (CAR.front, 0.0), (pace, 0.0))


def _moving_off() -> Iterator[Scenario]:
    """UN R159: someone crosses close before a vehicle that stands. Here it then moves off."""
    for who, ahead_m, kmh, body in (
        ("child", 0.8, 3, {"stature_m": CHILD_M}),
        ("adult", 2.0, 5, {}),
        ("cyclist", 3.7, -4, {"posture": Posture.RIDING}),
    ):
        about = f"The car moves off as the {who} crosses {ahead_m} m before it"
        drive = on_route(
            f"r159-{who}", about, CAR, Leg(STANDING, 2.5), Leg(Velocity(10 * KMH), 2.5)
        )
        times_s, travelled_m, *_ = unguarded(CAR, drive.route)
        time_s = float(np.interp(ahead_m, travelled_m, times_s))
        yield meeting(drive, time_s, (CAR.front, 0.0), (0.0, kmh * KMH), **body)
