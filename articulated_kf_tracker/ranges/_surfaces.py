"""Which points in a person's box can be the person.

The points are grouped by range into surfaces. A person is a surface that

- stops the rays through their tracked areas, up to the top. A trolley or a desk in front lets the
  upper rays pass, and a post lets most pass;
- and stands out from what is on both sides of the box. A wall and the floor do not. Unless it is
  the fullest and the foremost, it must also have free space on one side, as a wall behind clutter
  has not.

A scan shows only legs, with a gap between them, which takes the place of the first test.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.ranges._sweep import Sweep, Wedge
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.tracking.layout import UPRIGHT_ASPECT


class Sensing(NamedTuple):
    """How one kind of sensor shows a body."""

    thickness_m: float
    """From its nearest to its farthest point: a trunk with arms, or a stride."""
    to_middle_m: float
    """From its surface to its middle: half the depth of a chest, or of a calf."""
    sd_m: float
    """Of that middle, from clothes and gait."""
    sd_per_m2: float = 0.0
    """The error of triangulation grows as the range squared: about 2% at 4 m."""

    def sd_at(self, range_m: float) -> float:
        """Return the standard deviation of a person's range."""
        return math.hypot(self.sd_m, self.sd_per_m2 * range_m**2)


SENSING = {
    "depth": Sensing(0.5, 0.1, 0.05, 0.005),
    "cloud": Sensing(0.5, 0.1, 0.07),
    "scan": Sensing(0.7, 0.06, 0.1),
}
_LEAST_SHARE = 0.15
"""Of the points in the areas. A head and shoulders over a desk, or one leg in a scan, have this."""
_STOPPED, _STOPPED_AT_TOP = 0.3, 0.2
"""The share of the rays that a body stops, of those that reach it. It fills about 60% of its areas
and 40% of their top third. Half of that allows for a sensor that sees past it from another side."""
_FLANKS = 2.0
"""The wedge is this many times as wide as the box."""
_LEGS_FILL, _LEGS_BEYOND = 0.6, 0.2
"""Two calves are half as wide as a box, and in a stride one of them may be half outside it."""
_SLANT = 0.25
"""The share of a plane's slant that a slice of it shows at least. Noise flattens a thin slice."""
_SLACK = 0.05
"""Of the box's height, for the errors of its edges."""
_UNDER_M, _FALL = 0.2, 0.06
"""How far feet can seem to be under the ground: by a mount's error in height, and by this share of
the range for a road that falls away or a box that is too long."""
_FEET_AHEAD_M = 0.5
"""The feet of someone who sits or strides are a thigh's length nearer than their trunk."""
_TALLEST_M = 2.6
"""A rider's 2.1 m, in a box that is a quarter too tall."""


class Surface(NamedTuple):
    """Points that can be a person."""

    range_m: float
    """From the camera to the body's middle, over the ground, at the time of the sweep."""
    sd_m: float
    share: float
    """Of the points in the person's areas."""
    possible: bool
    """Whether a box at this range has a human height, and does not reach under the ground."""


def surfaces(sweep: Sweep, eye: Array, box: Any, areas: np.ndarray, turn: float) -> list[Surface]:
    """Return what can be the person in a box, the fullest first.

    The box and the areas are `world.sightings`. `turn` is the angle by which the person has moved
    to the left since the sweep.
    """
    half = box["width"] / 2
    wedge = sweep.wedge(eye, box["bearing"] - turn, _FLANKS * half)
    height = box["head"] - box["foot"]
    top = math.inf if box["head_cut"] else box["head"]
    bottom = -math.inf if box["foot_cut"] else box["foot"] - _SLACK * height
    level = (wedge.rise < top) & (wedge.rise > bottom)
    inside = level & (np.abs(wedge.across) < half)
    if np.count_nonzero(inside) < 2:
        return []
    if not (flat := sweep.flat):
        inside = _in_areas(wedge, inside, box, areas)
    order = np.argsort(wedge.range_m[inside])
    ranges, rises = wedge.range_m[inside][order], wedge.rise[inside][order]
    across = wedge.across[inside][order] / half
    farthest_m = _farthest_m(box, float(eye[2]))
    upper = rises >= np.sort(rises)[len(rises) * 2 // 3]
    lies = box["width"] > UPRIGHT_ASPECT * height and not (box["head_cut"] or box["foot_cut"])
    sensing, found = SENSING["scan" if flat else sweep.kind], []
    for rank, (first, end) in enumerate(_groups(ranges, sensing)):
        count, own = end - first, slice(first, end)
        stops = count >= _STOPPED * (len(ranges) - first)
        at_top = _stops_upper(upper[first:], count, ranges[first:] < farthest_m)
        # Legs are two surfaces, and the body is between them.
        range_m = float(ranges[own].mean() if flat else ranges[(first + end) // 2])
        sd_m = sensing.sd_at(range_m)
        beside = level if flat else _between(wedge.rise, rises[own].min(), rises[own].max())
        sides = [np.sort(wedge.range_m[beside & (s * wedge.across > half)]) for s in (1, -1)]
        if not (_are_legs(ranges[own], len(ranges), sides) if flat else stops and (at_top or lies)):
            continue
        foremost = rank == 0 and first < _LEAST_SHARE * len(ranges)
        apart = foremost or any(_passes(side, range_m, 2 * sd_m) for side in sides)
        if apart and not _is_in_plane(sides, across[own], ranges[own], range_m, 2 * sd_m):
            share, possible = count / len(ranges), range_m < farthest_m
            found.append(Surface(range_m + sensing.to_middle_m, sd_m, share, possible))
    return found


def _farthest_m(box: Any, eye_m: float) -> float:
    """Return the range beyond which a box is too tall for a person, or reaches under the ground."""
    fall, above_m = -float(box["foot"]), eye_m + _UNDER_M
    tallest_m = _TALLEST_M / max(float(box["head"] - box["foot"]), 1e-6)
    if fall <= _FALL:
        return tallest_m
    return min(tallest_m, max(above_m / (fall - _FALL), above_m / fall + _FEET_AHEAD_M))


def _in_areas(wedge: Wedge, inside: np.ndarray, box: Any, areas: np.ndarray) -> np.ndarray:
    """Narrow the points in the box to those in the areas, if the sensor reaches these."""
    middles = (areas["bearing"] - box["bearing"] + math.pi) % math.tau - math.pi
    within = np.abs(wedge.across - middles[:, None]) < areas["width"][:, None] / 2
    within &= _between(wedge.rise, areas["foot"][:, None], areas["head"][:, None])
    narrowed = inside & within.any(axis=0)
    enough = np.count_nonzero(narrowed) >= max(_LEAST_SHARE * np.count_nonzero(inside), 4)
    return narrowed if enough else inside


def _groups(ranges: Array, sensing: Sensing) -> list[tuple[int, int]]:
    """Return slices of the sorted ranges that are as thick as a body, the fullest first."""
    ends = np.searchsorted(ranges, ranges + sensing.thickness_m + 2 * sensing.sd_per_m2 * ranges**2)
    starts = np.arange(len(ranges))
    groups: list[tuple[int, int]] = []
    while True:
        first = int((ends - starts).argmax())
        end = int(ends[first])
        if end - first < max(_LEAST_SHARE * len(ranges), 2):
            return groups
        groups.append((first, end))
        ends[:end] = np.minimum(ends[:end], first)


def _stops_upper(upper: np.ndarray, count: int, possible: np.ndarray) -> bool:
    """Of the rays that reach a surface, it stops the first `count`. Return whether it is tall.

    Only upper rays that end where the person can be speak against it. Those that go on to the
    background have passed a head, or the loose top of a box.
    """
    stopped, doubts = np.count_nonzero(upper[:count]), np.count_nonzero(upper & possible)
    return bool(stopped >= _STOPPED_AT_TOP * doubts and (stopped or not upper.any()))


def _are_legs(own: Array, in_box: int, sides: list[Array]) -> bool:
    """Legs leave gaps in the box, or at least end within it. A trolley does neither."""
    low, high = own[0] - SENSING["scan"].sd_m, own[-1] + SENSING["scan"].sd_m
    beyond = sum(np.count_nonzero(_between(side, low, high)) for side in sides)
    return bool(len(own) < _LEGS_FILL * in_box or beyond < _LEGS_BEYOND * len(own))


def _is_in_plane(
    sides: list[Array], across: Array, ranges: Array, range_m: float, within_m: float
) -> bool:
    """Return whether a surface lies in one plane with the sorted ranges left and right of the box.

    Along a plane, 1 / range changes evenly with the angle. If the plane is oblique, the surface
    must slant with it: someone between a nearer and a farther neighbour does not. No rays get
    behind a plane, as they do between furniture. `across` runs from −1 to 1 over the box, so the
    sides' middles are 3 apart.
    """
    if not all(map(len, sides)):
        return False
    left, right = (float(side[len(side) // 2]) for side in sides)
    behind_m = max(float(side[len(side) * 3 // 4] - side[len(side) // 2]) for side in sides)
    if behind_m > 2 * within_m + abs(left - right) / 3:
        return False
    leftward = (float(across.mean()) + 1.5) / 3
    if abs(1 / (leftward / left + (1 - leftward) / right) - range_m) > within_m:
        return False
    if abs(left - right) < 2 * within_m:
        return True
    across = across - across.mean()
    slant = across @ (ranges - range_m) / (across @ across + 1e-9)
    return bool(slant / ((left - right) / 3) > _SLANT)


def _passes(side: Array, range_m: float, within_m: float) -> bool:
    """Return whether most rays that get as far as a surface go on beside it, or none come back."""
    reached, beyond = len(side) - np.searchsorted(side, (range_m - within_m, range_m + within_m))
    return bool(2 * beyond > reached or not len(side))


def _between(values: Array, low: Any, high: Any) -> np.ndarray:
    return np.asarray((values >= low) & (values <= high))
