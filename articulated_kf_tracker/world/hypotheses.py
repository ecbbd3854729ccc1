"""Who a box may show. Each hypothesis gives the box a height in metres, and with it a range."""

from __future__ import annotations

from typing import NamedTuple

from articulated_kf_tracker.records import Posture


class Normal(NamedTuple):
    """A Gaussian prior."""

    mean: float
    sd: float


class Motion(NamedTuple):
    """How someone who has just been seen may be moving."""

    still: float
    constant_velocity: float
    constant_acceleration: float
    """The probabilities of the motion models. One without any is left out."""
    speed_sd: float
    """m/s along each axis."""


class Hypothesis(NamedTuple):
    """One kind of person in one posture, as a detector boxes them."""

    name: str
    posture: Posture
    prior: float
    height_m: Normal
    width_m: Normal
    """Of the box."""
    motion: Motion
    top_m: Normal | None = None
    """The head's height above the ground, where the box does not reach down to it."""


ADULT = 0
"""The adult's place among the hypotheses."""
_WALKING = Motion(0.3, 0.6, 0.1, 1.1)
_SLOW = Motion(0.7, 0.3, 0.0, 0.7)
_STILL = Motion(1.0, 0.0, 0.0, 0.0)
_CYCLING = Motion(0.5, 0.42, 0.08, 3.5)  # 25 km/h is two standard deviations.


def hypotheses(adult_m: float) -> tuple[Hypothesis, ...]:
    """Return all hypotheses, for adults of this mean stature.

    The child is near Euro NCAP's dummy of 1.15 m, and the toddler two years old. Upright boxes are
    0.38 ± 0.06 heights wide on KITTI, and wider where they also hold a bag or a companion. The
    other sizes are estimates from a body's proportions. Children are given more than their share of
    real streets, because taking one for an adult overestimates the range. `benchmarks.postures`,
    `benchmarks.approaches` and `benchmarks.alarms` chose the priors.
    """
    P, N = Posture, Normal
    adult, head = N(adult_m, 0.055 * adult_m), N(adult_m, 0.1 * adult_m)

    def upright(height_m: float) -> Normal:
        """One shape for all who stand, so that a box's width says nothing of their stature."""
        return N(0.43 * height_m, 0.08 * height_m)

    return (
        Hypothesis("adult", P.UPRIGHT, 0.49, adult, upright(adult_m), _WALKING),
        Hypothesis("child", P.UPRIGHT, 0.22, N(1.2, 0.12), upright(1.2), _WALKING),
        Hypothesis("toddler", P.UPRIGHT, 0.12, N(0.87, 0.08), upright(0.87), _SLOW),
        Hypothesis("wheelchair", P.LOW, 0.01, N(1.3, 0.08), N(0.8, 0.12), _SLOW),
        Hypothesis("crouching", P.LOW, 0.025, N(0.9, 0.11), N(0.75, 0.12), _STILL),
        Hypothesis("lying across", P.LYING, 0.003, N(0.38, 0.1), N(1.55, 0.22), _STILL),
        Hypothesis("lying along", P.LYING, 0.002, N(0.45, 0.12), N(0.9, 0.25), _STILL),
        Hypothesis("rider", P.RIDING, 0.05, N(1.52, 0.11), N(0.82, 0.15), _CYCLING, head),
        Hypothesis("legs hidden", P.LEGS_HIDDEN, 0.08, N(0.9, 0.2), N(0.56, 0.08), _WALKING, head),
    )
