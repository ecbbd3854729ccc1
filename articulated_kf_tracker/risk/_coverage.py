"""How much of the ground that a motion sweeps the cameras see."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.people._snapshot import CameraState
from articulated_kf_tracker.records import Array, Calibration, Mount, Velocity
from articulated_kf_tracker.risk.collision import BODY_RADIUS_M
from articulated_kf_tracker.settings import Settings, VehicleSettings
from articulated_kf_tracker.world import vehicle

ENOUGH = 0.5
"""A motion is covered if most of its ground is. In a bend, the inner flank always sweeps ground
that a front camera has just left behind, and whoever stood there is remembered."""
NEEDED = 0.1
"""A faulty camera is needed if only it looks at more than this share."""
LEAST_WAY_M = 2.0
"""The sweep is followed at least this far, so that slowing down does not change the answer."""
_BODY_HEIGHTS_M = (0.1, 0.5, 1.0, 1.6)
_BEARINGS = 180
_DIRECTIONS = np.exp(2j * math.pi * (np.arange(_BEARINGS) + 0.5) / _BEARINGS)
_RANGES_M = np.geomspace(0.1, 30, 24)
_STEPS = (np.arange(6) + 0.5) / 6


class Coverage(NamedTuple):
    """What the cameras make of one motion."""

    share: float = 1.0
    """Of the swept ground, that healthy cameras see."""
    fault: str = ""
    """Of the cameras that the motion needs. With one, the level is blind."""

    @property
    def unseen(self) -> bool:
        """Whether the vehicle moves where no healthy camera looks."""
        return self.share < ENOUGH


def coverage(cameras: Sequence[CameraState], settings: Settings, motion: Velocity) -> Coverage:
    """Judge a motion. A vehicle that stands needs one healthy camera, whichever."""
    faulty = [each for each in cameras if each.fault]
    if len(faulty) == len(cameras):
        return Coverage(0.0, _faults(faulty))
    if vehicle.stands(motion):
        return Coverage()
    places, areas = _swept(settings, motion)
    seen = np.any([_sees(each.camera, places) for each in cameras if not each.fault], axis=0)
    share = min(float(areas @ seen), 1.0)
    needed = [
        each
        for each in faulty
        if (
            areas @ (_sees(each.camera, places) & ~seen) > NEEDED if each.camera else share < ENOUGH
        )
    ]
    return Coverage(share, _faults(needed))


def covered(cameras: Sequence[CameraState]) -> tuple[Array, ...]:
    """Return the outline of the ground that each healthy camera sees, anticlockwise."""
    return tuple(_field(each.camera).outline for each in cameras if each.camera and not each.fault)


def _faults(cameras: Sequence[CameraState]) -> str:
    return "; ".join(f"{each.name}: {each.fault}" if each.name else each.fault for each in cameras)


def _swept(settings: Settings, motion: Velocity) -> tuple[np.ndarray, Array]:
    """Return places where someone would be struck, and the share of the ground around each.

    A piece of the outline sweeps ground at the rate of its length times its outward speed.
    """
    places, normals = _rim(settings.vehicle)
    speeds = complex(motion.forward, motion.left) + 1j * motion.yaw_rate * places
    rates = (speeds * normals.conj()).real
    places, rates = places[rates > 0], rates[rates > 0]
    least_s = LEAST_WAY_M / vehicle.fastest_speed(settings, motion)
    origins, headings = vehicle.path(
        motion, _STEPS * max(vehicle.sweep_time_s(settings, motion), least_s)
    )
    swept = origins[:, None] + headings[:, None] * places
    return swept.ravel(), np.tile(rates, len(_STEPS)) / (rates.sum() * len(_STEPS))


@lru_cache(4)
def _rim(body: VehicleSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return places that touch the outline, and outward normals as long as their piece of it."""
    right, left = -0.5j * body.width, 0.5j * body.width
    corners = np.array([body.front + right, body.front + left, left - body.rear, right - body.rear])
    edges = np.roll(corners, -1) - corners
    normals = np.repeat(-1j * edges, len(_STEPS))
    places = (corners[:, None] + edges[:, None] * _STEPS).ravel()
    return places + BODY_RADIUS_M * normals / (np.abs(normals) + 1e-9), normals


class _Field(NamedTuple):
    """Where some part of a person would be in the picture: how far, for each bearing.

    The ground just below the picture counts too: it passes through the view on the way there.
    """

    eye: complex
    furthest_m: Array
    outline: Array


def _sees(camera: Camera | None, places: np.ndarray) -> np.ndarray:
    if camera is None:
        return np.zeros(len(places), bool)
    field = _field(camera)
    ways = places - field.eye
    bearings = np.floor(np.angle(ways) * _BEARINGS / math.tau).astype(int)
    return np.abs(ways) <= field.furthest_m[bearings]


def _field(camera: Camera) -> _Field:
    """The mount is rounded, because it is refined a little on every frame."""
    return _field_of(camera.calibration, Mount(*(round(each, 2) for each in astuple(camera.mount))))


@lru_cache(32)
def _field_of(calibration: Calibration, mount: Mount) -> _Field:
    eye = complex(mount.x, mount.y)
    places = eye + _DIRECTIONS[:, None, None] * _RANGES_M[:, None]
    points = np.stack(np.broadcast_arrays(places.real, places.imag, _BODY_HEIGHTS_M), axis=-1)
    in_image = Camera(calibration, mount).sees(points.reshape(-1, 3)).reshape(points.shape[:3])
    seen = np.asarray(in_image.any(axis=2))
    nearest = np.where(seen, _RANGES_M, math.inf).min(axis=1)
    furthest = np.where(seen, _RANGES_M, 0.0).max(axis=1)
    order = np.roll(np.arange(_BEARINGS), -int(np.argmin(furthest)))
    order = order[furthest[order] > 0]
    rim = np.r_[(_DIRECTIONS * furthest)[order], (_DIRECTIONS[order] * nearest[order])[::-1]] + eye
    furthest[seen[:, -1]] = math.inf
    return _Field(eye, furthest, np.c_[rim.real, rim.imag])
