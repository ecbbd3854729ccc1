"""What happens in each simulated drive: Euro NCAP's approaches, and harmless look-alikes.

The street's frame is the vehicle's base frame at time zero. The near side is on the right.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Posture
from articulated_kf_tracker.simulation._manoeuvres import manoeuvres
from articulated_kf_tracker.simulation._script import (
    ADULT_M,
    CHILD_M,
    KMH,
    LEAD_IN_S,
    RUNNING,
    WALKING,
    Scenario,
    Walker,
    road_pose,
)
from articulated_kf_tracker.simulation._vehicles import FRONT_M, WIDTH_M
from articulated_kf_tracker.world import vehicle

PARKED_SIZE_M = (4.4, 1.8, 1.5)
_BEND_RADIUS_M = 40.0


def _approach(
    family: str,
    description: str,
    kmh: int,
    left_m: float,
    velocity: tuple[float, float],
    curvature: float = 0.0,
    stature_m: float = ADULT_M,
    hit: bool = True,
    posture: Posture = Posture.UPRIGHT,
) -> Scenario:
    """Return a drive whose subject is `left_m` off the middle of the bumper after the lead-in."""
    x, y, heading = road_pose(curvature, kmh * KMH * LEAD_IN_S)
    turn = vehicle.rotation(heading)
    place, (vx, vy) = (x, y) + turn @ (FRONT_M, left_m), turn @ velocity
    return Scenario(
        f"{family}-{kmh}",
        f"{description}, at {kmh} km/h",
        kmh * KMH,
        (Walker((place[0], place[1]), (vx, vy), stature_m=stature_m, posture=posture),),
        duration_s=LEAD_IN_S if hit else LEAD_IN_S + 1,
        impact_s=LEAD_IN_S if hit else None,
        curvature=curvature,
        family=family,
    )


def _approaches() -> Iterator[Scenario]:
    quarter, near, far, ahead = WIDTH_M / 4, (0.0, WALKING), (0.0, -RUNNING), (WALKING, 0.0)
    town = range(10, 61, 10)
    for kmh in town:
        yield _approach("cpna-25", "An adult crosses from the near side", kmh, -quarter, near)
    for kmh in town:
        yield _approach("cpna-75", "An adult from the near side is almost past", kmh, quarter, near)
    for kmh in town:
        yield _approach("cpfa-50", "An adult runs across from the far side", kmh, 0, far)
    for kmh in town:
        about = "A child runs out from behind parked cars"
        drive = _approach("cpnco-50", about, kmh, 0, near, stature_m=CHILD_M)
        length, width, _ = PARKED_SIZE_M
        child = replace(drive.walkers[0], start_s=LEAD_IN_S - 3.2 / WALKING)
        x, y = child.place[0] - 1 - length / 2, -(WIDTH_M / 2 + 1 + width / 2)
        yield replace(drive, walkers=(child,), parked=((x, y), (x - length - 1, y)))
    for kmh in range(20, 61, 10):
        yield _approach("cpla-50", "An adult walks ahead in the lane's middle", kmh, 0, ahead)
    for kmh in range(50, 81, 10):
        yield _approach("cpla-25", "An adult walks ahead in the lane's right", kmh, -quarter, ahead)
    for kmh in (20, 30, 40):
        yield _approach("bend", "An adult stands in a bend", kmh, 0, (0, 0), 1 / _BEND_RADIUS_M)


def _look_alikes() -> Iterator[Scenario]:
    speeds, near = (10, 30, 50, 60), (0.0, WALKING)
    for family, way, pace in (("pavement", "with", WALKING), ("oncoming", "against", -WALKING)):
        for kmh in speeds:
            about = f"An adult walks along the pavement, {way} the traffic"
            yield _approach(family, about, kmh, -2.5, (pace, 0), hit=False)
    for kmh in speeds:
        about = "A child stands at the kerb"
        yield _approach("waiting-child", about, kmh, -2.3, (0, 0), stature_m=CHILD_M, hit=False)
    for kmh in (20, 30, 40):
        about, bend = "An adult stands outside a bend", 1 / _BEND_RADIUS_M
        drive = _approach("outside-bend", about, kmh, 0, (0, 0), bend, hit=False)
        x, y, _ = road_pose(bend, drive.speed * LEAD_IN_S + FRONT_M, -2.6)
        yield replace(drive, walkers=(Walker((x, y)),))
    for family, when, sign in (("crossing-ahead", "before", 1), ("crossing-behind", "after", -1)):
        for kmh in speeds:
            about = f"An adult crosses 2.5 s {when} the car comes by"
            yield _approach(family, about, kmh, sign * 2.5 * WALKING, near, hit=False)
    walker = Walker((FRONT_M + 3.5, 0.0), near, time_s=3.5)
    about = "An adult crosses 3.5 m before the stopped car"
    yield Scenario("stopped", about, 0.0, (walker,), duration_s=7.0, family="stopped")


def _cyclists() -> Iterator[Scenario]:
    """Euro NCAP's, from the speed at which the simulator's camera has them in view."""
    ride = partial(_approach, posture=Posture.RIDING)
    for kmh in (20, 40, 60):
        yield ride("cbna-50", "A cyclist crosses from the near side", kmh, 0, (0, 15 * KMH))
    for kmh in (30, 45, 60):
        yield ride("cbfa-50", "A cyclist crosses from the far side", kmh, 0, (0, -20 * KMH))
    for kmh in (40, 60):
        yield ride("fast-cyclist", "A cyclist crosses doing 25 km/h", kmh, 0, (0, 25 * KMH))
    for kmh in (25, 40, 60):
        yield ride("cbla-50", "A cyclist rides ahead in the lane's middle", kmh, 0, (15 * KMH, 0))
    for kmh in (50, 80):
        about = "A cyclist rides ahead in the lane's right"
        yield ride("cbla-25", about, kmh, -WIDTH_M / 4, (20 * KMH, 0))
    for kmh in (30, 50):
        about = "The car overtakes a cyclist with 1.5 m to spare"
        yield ride("overtaking", about, kmh, -2.7, (20 * KMH, 0), hit=False)
    for family, ahead_m in (("following", 21), ("following-close", 12)):
        about = f"The car follows a cyclist who is first seen {ahead_m} m ahead"
        drive = ride(family, about, 25, 0, (25 * KMH, 0), hit=False)
        cyclist = replace(drive.walkers[0], place=(FRONT_M + ahead_m, 0), time_s=0)
        yield replace(drive, walkers=(cyclist,))


def _fallen() -> Iterator[Scenario]:
    lie = partial(_approach, velocity=(0, 0), posture=Posture.LYING)
    for kmh in (10, 30, 50):
        yield lie("lying", "An adult lies in the lane", kmh, 0)
    yield lie("lying-legs", "An adult lies with only the legs in the lane", 30, 1.3)
    yield lie("lying-aside", "An adult lies on the pavement", 30, -3.2, hit=False)


def _step_out() -> Scenario:
    speed, impact_s = 20 * KMH, 7.0
    x = FRONT_M + speed * impact_s
    walkers = (
        Walker((x, -0.2), (0.0, 1.0), impact_s, 1.78, start_s=impact_s - 3.4),
        Walker((x + 3, 6.4), (-1.2, 0.0), impact_s, 1.68),
        Walker((x + 7, -4.0), (1.3, 0.0), impact_s, 1.83),
        Walker((x + 6, 5.8), stature_m=1.72),
        Walker((x - 15, -3.9), (-1.3, 0.0), 3.0, 1.7),
    )
    return Scenario(
        "step-out",
        "A pedestrian steps into the road at 20 km/h, and the driver brakes",
        speed,
        walkers,
        duration_s=7.5,
        impact_s=impact_s,
        parked=((22.0, 4.2), (x + 16, 4.2)),
        brake_s=impact_s - 1.25,
        family="step-out",
    )


_ALL = _step_out(), *_approaches(), *_look_alikes(), *_cyclists(), *_fallen(), *manoeuvres()
SCENARIOS = {drive.name: drive for drive in _ALL}
DEFAULT_SCENARIO = "step-out"


def find_scenario(name: str) -> Scenario:
    """Return the scenario of that name, in any letter case. Without a speed, a middling one."""
    wanted = name.strip().lower().replace("_", "-")
    if wanted in SCENARIOS:
        return SCENARIOS[wanted]
    if family := [drive for drive in SCENARIOS.values() if drive.family == wanted]:
        return family[len(family) // 2]
    nearest = difflib.get_close_matches(wanted, SCENARIOS, n=1, cutoff=0)[0]
    raise InputError(f"unknown scenario {name!r}; the nearest name is {nearest}. See demo --list")
