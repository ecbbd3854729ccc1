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
    """Of the box."""
    aspect: Normal
    """The box's width over its height."""
    motion: Motion
    top_m: Normal | None = None
    """The head's height above the ground, where the box does not reach down to it."""


_WALKING = Motion(0.3, 0.6, 0.1, 1.1)
_UPRIGHT = Normal(0.38, 0.06)


def hypotheses(adult_m: float) -> tuple[Hypothesis, ...]:
    """Return all hypotheses, for adults of this mean stature."""
    adult = Normal(adult_m, 0.055 * adult_m)
    return (
        Hypothesis("adult", Posture.UPRIGHT, 0.7, adult, _UPRIGHT, _WALKING),
        Hypothesis("child", Posture.UPRIGHT, 0.3, Normal(1.2, 0.12), _UPRIGHT, _WALKING),
    )
