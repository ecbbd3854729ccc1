"""What a box says about a person's state: bearing, size, ground contact and width.

Each is one row y = c · state + noise of variance r. Lengths are in box heights, ρ is the range,
and `head` and `foot` are the tangents of the box's elevations. A box that the image's edge cuts
gives the edges that are in view, and a bound for each that is not.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.world.priors import (
    ACROSS_SD,
    BODY_RADIUS_M,
    EDGE_SD_PX,
    HIDDEN_FEET,
    PART_WIDTH,
    SIZE_SD,
    WIDE,
    WIDTH_SD,
    WITHIN_BOUND,
)
from articulated_kf_tracker.world.state import (
    AHEAD,
    ASPECT,
    DRIFT_ACROSS,
    DRIFT_ALONG,
    GAIT,
    LEFT,
    LIFT,
    PITCH,
    SCALE,
    SIZE_BIAS,
    SLOPE,
    STEP,
    YAW,
)

BEARING, SIZE, CONTACT, WIDTH = range(4)
_GAIT = GAIT.start


class Measurements(NamedTuple):
    """Four rows a person, as `imm.correct` takes them. An infinite R means no measurement."""

    Y: Array
    C: Array
    R: Array
    at_most: np.ndarray


class _Linearisation(NamedTuple):
    """The point about which one box's equations are made linear."""

    new: bool
    """Whether there is no prediction yet."""
    whole: bool
    """Whether both the upper and the lower edge are the person's."""
    by_size: float
    """1 / (head − foot), which is ρ if the box is whole."""
    rho: float
    """The predicted range, or for someone new the one that the box suggests."""
    cos: float
    sin: float
    """Of the line of sight."""
    off_axis: float
    """The sine of the angle from that line to the body's middle."""
    aspect: float
    beyond: float
    """The share of the body's width that is beyond the image's side."""
    edge_variance: float
    size_variance: float


def measure(
    sightings: np.ndarray, noise: Array, aligned: bool, predicted: Array, height_m: float
) -> Measurements:
    """Return the measurements of one sighting a person.

    noise      a factor on each box's errors, which is infinite for someone without a box
    aligned    whether the boxes were aligned, and not detected
    predicted  each person's mean state; at the origin for someone new
    height_m   of the camera
    """
    count, size = predicted.shape
    Y, C, R = np.zeros((count, 4)), np.zeros((count, 4, size)), np.full((count, 4), math.inf)
    at_most = np.zeros((count, 4), bool)
    _measure(sightings, noise, aligned, predicted, height_m, Y, C, R, at_most)
    return Measurements(Y, C, R * (noise * noise)[:, None], at_most)


@kernel
def _measure(
    sightings: np.ndarray,
    noise: Array,
    aligned: bool,
    predicted: Array,
    height_m: float,
    Y: Array,
    C: Array,
    R: Array,
    at_most: np.ndarray,
) -> None:
    for i in range(len(noise)):
        if noise[i] == math.inf:
            continue
        seen, x = sightings[i], predicted[i]
        at = _linearise(seen, x, height_m)
        Y[i, BEARING], R[i, BEARING] = _bearing(seen, at, aligned, C[i, BEARING])
        if at.whole or at.new:
            Y[i, SIZE], R[i, SIZE] = _size(at, aligned, C[i, SIZE])
            R[i, SIZE] /= 4 if seen.part else 1  # That start lies between two bounds.
        elif not aligned:
            lens = height_m * x[SCALE]  # Of two bounds, the nearer one counts.
            head = not seen.foot_cut or (
                seen.head_cut and lens * seen.head > (lens - 1) * seen.foot
            )
            Y[i, SIZE], R[i, SIZE] = _beyond(seen, at, head, height_m, C[i, SIZE])
            at_most[i, SIZE] = True
        if seen.head_cut and (seen.foot_cut or aligned):
            c = C[i, CONTACT]  # No body is nearer to the lens than its own radius.
            c[AHEAD], c[LEFT], c[SCALE] = -at.cos, -at.sin, BODY_RADIUS_M
            R[i, CONTACT], at_most[i, CONTACT] = at.size_variance, True
        elif not aligned:
            Y[i, CONTACT], R[i, CONTACT] = _contact(seen, at, x, height_m, C[i, CONTACT])
        if aligned:
            continue
        if not seen.sides_cut:
            Y[i, WIDTH], R[i, WIDTH] = _width(seen, at, C[i, WIDTH])
        elif not at.whole:  # The body is at least as wide as the box.
            c = C[i, WIDTH]
            c[AHEAD], c[LEFT], c[ASPECT] = seen.width * at.cos, seen.width * at.sin, -WIDE
            R[i, WIDTH], at_most[i, WIDTH] = WIDTH_SD * WIDTH_SD, True


@kernel
def _linearise(seen: Any, x: Array, height_m: float) -> _Linearisation:
    new, whole = x[AHEAD] == 0 and x[LEFT] == 0, not (seen.head_cut or seen.foot_cut)
    aspect, by_size = max(x[ASPECT], 0.1), 1 / max(seen.head - seen.foot, 1e-3)
    if new:
        rho = by_size if whole else min(by_size, aspect / max(seen.width, 1e-4))
        if seen.part and seen.foot < 0:
            rho = min(rho, WITHIN_BOUND * height_m * x[SCALE] / -seen.foot)
    else:
        rho = max(math.hypot(x[AHEAD], x[LEFT]), 0.05)
    beyond = abs(seen.side) * max(1 - seen.width * rho / aspect, 0.0)
    bearing = seen.bearing + seen.side * (math.atan(aspect / rho / 2) - seen.width / 2)
    # Without a measured range, linearise about the prediction, or noise would shorten it.
    axis = bearing if whole or new else math.atan2(x[LEFT], x[AHEAD])
    edge, shown = EDGE_SD_PX * seen.pixel * rho, 1.0 if whole else min(rho / by_size, 1.0)
    return _Linearisation(
        new=new,
        whole=whole,
        by_size=by_size,
        rho=rho,
        cos=math.cos(axis),
        sin=math.sin(axis),
        off_axis=math.sin(bearing - axis),
        aspect=aspect,
        beyond=beyond,
        edge_variance=edge * edge,
        size_variance=(SIZE_SD * shown) ** 2 + 2 * edge * edge + 0.09 * beyond * beyond,
    )


@kernel
def _bearing(seen: Any, at: _Linearisation, aligned: bool, c: Array) -> tuple[float, float]:
    """The distance across the line of sight + ρ · yaw + drift = ρ · sin(the angle off that line).

    Of a box that one side of the image cuts, the other side is the body's, half a width from its
    middle. The middle is vague in a box that is too wide for the body, or as wide as the image.
    """
    c[AHEAD], c[LEFT], c[YAW], c[DRIFT_ACROSS] = -at.sin, at.cos, at.rho, aligned
    c[ASPECT] = -seen.side / 2
    vague = max(seen.width * at.rho - WIDE * at.aspect, 0.0)
    vague += abs(seen.side) * WIDTH_SD + (seen.sides_cut == 2) * at.aspect
    across = at.rho * at.off_axis - seen.side * at.aspect / 2
    return across, ACROSS_SD * ACROSS_SD + at.edge_variance / 2 + vague * vague / 4


@kernel
def _size(at: _Linearisation, aligned: bool, c: Array) -> tuple[float, float]:
    """ρ (1 + bias + gait + drift) = 1 / (head − foot).

    A box that is cut gives only a rough start, for someone new.
    """
    c[AHEAD], c[LEFT], c[SIZE_BIAS], c[DRIFT_ALONG] = at.cos, at.sin, at.rho, at.rho * aligned
    if len(c) > _GAIT:
        c[_GAIT] = at.rho
    if not at.whole:
        return at.rho, at.rho * at.rho / 4
    return at.by_size, at.size_variance * at.rho * at.rho


@kernel
def _contact(
    seen: Any, at: _Linearisation, x: Array, height_m: float, c: Array
) -> tuple[float, float]:
    """ρ · foot + z · scale − step − lift − ρ (slope + pitch) = 0, with z the camera's height.

    With `head` in place of `foot` the right side is 1, which serves where the feet are cut off.
    """
    rho = at.by_size if at.whole else at.rho
    # The predicted ρ: the measured one errs with the foot, which would pass for a slope.
    c[SCALE], c[STEP], c[LIFT], c[SLOPE], c[PITCH] = height_m, -1.0, -1.0, -at.rho, -at.rho
    # An error in size moves the foot more, the further the box's middle is from the horizon.
    lever = seen.foot * rho + 0.5
    variance = at.size_variance * (0.5 + lever * lever)
    if at.whole:
        return -seen.foot * rho, variance
    end = expected = seen.head if seen.foot_cut else seen.foot
    if not at.new:
        expected = (seen.foot_cut + x[STEP] + x[LIFT] - height_m * x[SCALE]) / rho
    c[AHEAD], c[LEFT] = expected * at.cos, expected * at.sin
    hidden = 0.0 if seen.foot_cut else HIDDEN_FEET * max((end - expected) * rho, 0.0)
    return seen.foot_cut - (end - expected) * rho, 2 * variance + hidden * hidden


@kernel
def _beyond(
    seen: Any, at: _Linearisation, head: bool, height_m: float, c: Array
) -> tuple[float, float]:
    """The equation of `_contact` as a bound, for an end of the body that the image's edge cuts.

    Feet below the picture are nearer than the lowest ground in view, and likewise a head above it.
    """
    sign, end = (1.0, seen.head) if head else (-1.0, seen.foot)
    c[AHEAD], c[LEFT], c[SCALE] = sign * end * at.cos, sign * end * at.sin, sign * height_m
    c[STEP] = c[LIFT] = -sign
    c[SLOPE] = c[PITCH] = -sign * at.rho
    return 1.0 * head, at.size_variance


@kernel
def _width(seen: Any, at: _Linearisation, c: Array) -> tuple[float, float]:
    """ρ · the angle across the box − aspect = 0.

    A whole box measures the aspect. One that is wider than high also shows its growth best by
    its width. Of one that is cut, the known aspect gives the range.
    """
    c[ASPECT], aspect = -1.0, seen.width * at.by_size
    if at.whole and aspect < 1:
        return -aspect, WIDTH_SD * WIDTH_SD + (1 + aspect * aspect) * at.edge_variance
    if at.whole:
        c[AHEAD], c[LEFT] = seen.width * at.cos, seen.width * at.sin
        return 0.0, WIDTH_SD * WIDTH_SD + 2 * at.edge_variance + (SIZE_SD * aspect) ** 2
    expected = seen.width if at.new else at.aspect / at.rho
    c[AHEAD], c[LEFT] = expected * at.cos, expected * at.sin
    # A bag, an arm or a neighbour can double a box. Little can halve it.
    excess = max(seen.width / expected - WIDE, 0.0) / 0.05
    if seen.part and seen.width * at.rho < at.aspect:
        excess = PART_WIDTH
    return (expected - seen.width) * at.rho, WIDTH_SD * WIDTH_SD * (1 + excess * excess)
