"""A figure that walks, rides or lies: a skeleton in clothes, drawn flat as the camera sees it."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.records import Array, Image

_PIXELS = 256
"""The picture's height, which is the stature. It is as wide."""
_COATS = ((48, 52, 205), (175, 110, 40), (60, 150, 70), (40, 175, 235), (140, 70, 130))
_TROUSERS = ((105, 62, 38), (48, 46, 50), (92, 122, 148))
_SKINS = ((150, 178, 226), (88, 122, 172), (128, 164, 208), (62, 84, 124))
_HAIR, _SHOES, _BICYCLE = (28, 36, 52), (30, 28, 28), (70, 62, 58)


class Limb(NamedTuple):
    """A rounded bar. Ends are (forward, left, up) and, like the radius, in statures."""

    start: Array
    end: Array
    radius: float
    cloth: str


def pose(phase: float, stride: float) -> list[Limb]:
    """Return the limbs at a phase of the gait. `stride` is 0 for standing, 1 for a brisk walk."""
    limbs = []
    for side in (1, -1):
        swing = side * stride * math.sin(phase)
        thigh, arm = 0.4 * swing, -0.45 * swing
        shin = thigh - 0.75 * stride * max(side * math.cos(phase), 0.0)
        hip, shoulder = np.array([0, 0.048 * side, 0.51]), np.array([0, 0.105 * side, 0.79])
        knee, elbow = hip + _hanging(thigh, 0.24), shoulder + _hanging(arm, 0.165)
        ankle, wrist = knee + _hanging(shin, 0.245), elbow + _hanging(arm + 0.15 + stride / 3, 0.14)
        limbs += _half_body(hip, knee, ankle, shoulder, elbow, wrist)
    limbs += _head(np.array([0, 0, 0.84]))
    lift = np.array([0, 0, lowest(limbs)])
    # Stiff legs would bob twice as much as people do, so the trunk gives some of it back.
    stretch = np.array([1, 1, (1 - lift[2] / 2) / (1 - lift[2])])
    return [
        limb._replace(start=(limb.start - lift) * stretch, end=(limb.end - lift) * stretch)
        for limb in limbs
    ]


def riding(phase: float) -> list[Limb]:
    """Return a cyclist and their bicycle at a phase of the pedals."""
    crank, saddle, bar = np.array([[-0.05, 0, 0.16], [-0.15, 0, 0.5], [0.17, 0, 0.57]])
    hubs = np.array([[-0.29, 0, 0.19], [0.29, 0, 0.19]])
    tubes = [(crank, saddle), (crank, bar), (crank, hubs[0]), (saddle, hubs[0]), (bar, hubs[1])]
    rim = [_hanging(angle, 0.18) for angle in np.linspace(0, math.tau, 13)]
    tubes += [(hub + a, hub + b) for hub in hubs for a, b in pairwise(rim)]
    limbs = [Limb(start, end, 0.011, "bicycle") for start, end in tubes]
    for side in (1, -1):
        left = np.array([0, side, 0])
        hip, ankle = saddle + 0.048 * left, crank + side * _hanging(phase, 0.09) + 0.06 * left
        shoulder, wrist = np.array([-0.03, 0.105 * side, 0.77]), bar + 0.14 * left
        knee, elbow = (hip + ankle) / 2 + (0.13, 0, 0.04), (shoulder + wrist) / 2 - (0, 0, 0.03)
        limbs += _half_body(hip, knee, ankle, shoulder, elbow, wrist)
    return limbs + _head(np.array([0, 0, 0.81]))


def lying() -> list[Limb]:
    """Return someone who lies half on their side, with the head forward."""
    cos, sin = math.cos(0.6), math.sin(0.6)
    turn = np.array([[0, 0, 1], [sin, -cos, 0], [cos, sin, 0]])
    limbs = [limb._replace(start=turn @ limb.start, end=turn @ limb.end) for limb in pose(0, 0)]
    shift = np.array([0.5, 0, lowest(limbs)])
    return [limb._replace(start=limb.start - shift, end=limb.end - shift) for limb in limbs]


def lowest(limbs: list[Limb]) -> float:
    """Return the height of the figure's lowest point."""
    return float(min(min(limb.start[2], limb.end[2]) - limb.radius for limb in limbs))


def extent(limbs: list[Limb], facing: float) -> tuple[float, float, float]:
    """Return how far the figure reaches to the viewer's left (negative), right and up."""
    right = _axes(facing)[0]
    ends = np.array([(limb.start, limb.end) for limb in limbs])
    radii = np.array([[limb.radius] for limb in limbs])
    across = ends @ right
    return (across - radii).min(), (across + radii).max(), (ends[..., 2] + radii).max()


class Figure:
    """One person's looks."""

    def __init__(self, number: int) -> None:
        coat = _COATS[number % len(_COATS)]
        self._colours = {
            "coat": coat,
            "sleeve": tuple(int(0.78 * channel) for channel in coat),
            "trousers": _TROUSERS[number % len(_TROUSERS)],
            "skin": _SKINS[number % len(_SKINS)],
            "hair": _HAIR,
            "shoes": _SHOES,
            "bicycle": _BICYCLE,
        }
        folds = np.random.default_rng(number).normal(1, 0.13, (30, 24)).astype(np.float32)
        folds[8:10] *= 1.35
        folds[10] *= 0.7
        folds[:5] = 1
        shade = cv2.resize(folds, (_PIXELS, _PIXELS), interpolation=cv2.INTER_CUBIC)
        self._shade = np.dstack([shade, shade, shade, np.ones_like(shade)])

    def picture(self, limbs: list[Limb], facing: float) -> Image:
        """Return a BGRA square one stature wide. `facing` is 0 when they look away from us."""
        right, away = _axes(facing)
        canvas = np.zeros((_PIXELS, _PIXELS, 4), np.uint8)
        for limb in sorted(limbs, key=lambda limb: -float((limb.start + limb.end) @ away)):
            start, end = (
                (round((0.5 + float(p @ right)) * _PIXELS), round((1 - p[2]) * _PIXELS))
                for p in (limb.start, limb.end)
            )
            colour = (*self._colours[limb.cloth], 255)
            cv2.line(canvas, start, end, colour, round(2 * limb.radius * _PIXELS))
        return np.asarray(cv2.multiply(canvas, self._shade, dtype=cv2.CV_8U), np.uint8)


def _half_body(
    hip: Array, knee: Array, ankle: Array, shoulder: Array, elbow: Array, wrist: Array
) -> list[Limb]:
    return [
        Limb(hip, knee, 0.046, "trousers"),
        Limb(knee, ankle, 0.033, "trousers"),
        Limb(ankle, ankle + np.array([0.065, 0, 0]), 0.024, "shoes"),
        Limb(shoulder, elbow, 0.032, "sleeve"),
        Limb(elbow, wrist, 0.026, "sleeve"),
        Limb(wrist, wrist + 0.18 * (wrist - elbow), 0.021, "skin"),
        Limb(hip * (1, 0.8, 1.09), shoulder * (1, 0.5, 0.975), 0.064, "coat"),
    ]


def _head(neck: Array) -> list[Limb]:
    parts = (
        ((0, 0, 0), (0.005, 0, 0.06), 0.025, "skin"),
        ((0.014, 0, 0.065), (0.012, 0, 0.095), 0.047, "skin"),
        ((-0.012, 0, 0.09), (0, 0, 0.11), 0.05, "hair"),
    )
    return [Limb(neck + start, neck + end, radius, cloth) for start, end, radius, cloth in parts]


def _hanging(angle: float, length: float) -> Array:
    return length * np.array([math.sin(angle), 0, -math.cos(angle)])


def _axes(facing: float) -> tuple[Array, Array]:
    """Return the viewer's right and their line of sight, in the figure's frame."""
    cos, sin = math.cos(facing), math.sin(facing)
    return np.array([-sin, -cos, 0]), np.array([cos, -sin, 0])
