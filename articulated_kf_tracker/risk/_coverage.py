"""How much of the ground that a motion sweeps the cameras see."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker._sight import DIRECTIONS, Cause, Sight, rounded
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
_HIDDEN = 0.15
"""With more of the places in view hidden, the level is blind. A patch that hides someone who
crosses, for their whole way, covers a quarter."""
_FINDING_S = 0.5  # The detector runs at least this often.
_WALKING_MS, _WIDEST = 1.4, 0.3
"""People cross at this speed, but at most at this share of the vehicle's: one that is slower
than they are can stop at once."""
_SIDES = np.linspace(-1, 1, 5)
_BODY_HEIGHTS_M = (0.1, 0.5, 1.0, 1.6)
_BEARINGS = len(DIRECTIONS)
_RANGES_M = np.geomspace(0.1, 30, 24)
_STEPS = (np.arange(6) + 0.5) / 6


class Coverage(NamedTuple):
    """What the cameras make of one motion."""

    share: float = 1.0
    """Of the swept ground, that healthy cameras see."""
    camera_fault: str = ""
    """Of the cameras that the motion needs."""
    hidden: Cause | None = None
    """Why healthy cameras could not see someone who would be struck."""

    @property
    def fault(self) -> str:
        """With one, the level is blind for this motion."""
        hidden = faults.WAY_HIDDEN(cause=self.hidden.text).text if self.hidden else ""
        return "; ".join(filter(None, (self.camera_fault, hidden)))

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
    healthy = [each for each in cameras if not each.fault]
    seen = np.any([_looks(each, places)[0] for each in healthy], axis=0)
    share = min(float(areas @ seen), 1.0)
    needed = [
        each
        for each in faulty
        if (
            areas @ (_sees(each.camera, places) & ~seen) > NEEDED if each.camera else share < ENOUGH
        )
    ]
    spoiled = any(each.sight and each.sight.causes.max() > Cause.MASK for each in healthy)
    return Coverage(share, _faults(needed), _hidden(healthy, settings, motion) if spoiled else None)


def covered(cameras: Sequence[CameraState]) -> tuple[Array, ...]:
    """Return the outline of the ground that each healthy camera sees, anticlockwise."""
    return tuple(
        _outline(_field(each.camera), each.sight)
        for each in cameras
        if each.camera and not each.fault
    )


def _faults(cameras: Sequence[CameraState]) -> str:
    return "; ".join(f"{each.name}: {each.fault}" if each.name else each.fault for each in cameras)


def _hidden(cameras: Sequence[CameraState], settings: Settings, motion: Velocity) -> Cause | None:
    """Return what hides too many of the places from which someone would be struck."""
    places, areas = _swept(settings, motion, walking=True)
    looks = [_looks(each, places) for each in cameras]
    seen = np.any([seen for seen, _ in looks], axis=0)
    causes = np.max([causes for _, causes in looks], axis=0) * ~seen
    shares = np.bincount(causes, areas, max(Cause) + 1)
    shares[: Cause.MASK + 1] = 0
    lost = shares.sum()
    return Cause(int(shares.argmax())) if lost > _HIDDEN * (lost + areas @ seen) else None


def _looks(camera: CameraState, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return at which places the camera would see someone, and the causes at the others."""
    in_view = _sees(camera.camera, places)
    causes = np.zeros(len(places), np.uint8)
    if camera.sight is None or not in_view.any():
        return in_view, causes
    causes[in_view] = camera.sight.at(places[in_view])
    return in_view & (causes == 0), causes


def _swept(settings: Settings, motion: Velocity, walking: bool = False) -> tuple[np.ndarray, Array]:
    """Return places where someone would be struck, and the share of the ground around each.

    A piece of the outline sweeps ground at the rate of its length times its outward speed.
    With `walking`, the places are also those from which someone would cross into the way.
    """
    places, normals = _rim(settings.vehicle)
    speeds = complex(motion.forward, motion.left) + 1j * motion.yaw_rate * places
    rates = (speeds * normals.conj()).real
    places, speeds, rates = places[rates > 0], speeds[rates > 0], rates[rates > 0]
    least_s = LEAST_WAY_M / vehicle.fastest_speed(settings, motion)
    times_s = _STEPS * max(vehicle.sweep_time_s(settings, motion) + walking * _FINDING_S, least_s)
    origins, headings = vehicle.path(motion, times_s)
    swept = origins[:, None] + headings[:, None] * places
    if walking:
        across = 1j * speeds * np.minimum(_WALKING_MS / np.abs(speeds), _WIDEST)
        swept = swept + _SIDES[:, None, None] * (times_s * headings)[:, None] * across
    count = swept.size // len(rates)
    return swept.ravel(), np.tile(rates, count) / (rates.sum() * count)


@lru_cache(4)
def _rim(body: VehicleSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return places that touch the outline, and outward normals as long as their piece of it."""
    right, left = -0.5j * body.width, 0.5j * body.width
    corners = np.array([body.front + right, body.front + left, left - body.rear, right - body.rear])
    edges = np.roll(corners, -1) - corners
    normals = np.repeat(-1j * edges, len(_STEPS))
    places = (corners[:, None] + edges[:, None] * _STEPS).ravel()
    return places + BODY_RADIUS_M * normals / (np.abs(normals) + 1e-9), normals


@dataclass(frozen=True, eq=False)
class _Field:
    """Where some part of a person would be in the picture: how far, for each bearing.

    The ground just below the picture counts too: it passes through the view on the way there.
    """

    eye: complex
    furthest_m: Array
    seen: np.ndarray
    """By `DIRECTIONS` and `_RANGES_M`."""


def _sees(camera: Camera | None, places: np.ndarray) -> np.ndarray:
    if camera is None:
        return np.zeros(len(places), bool)
    field = _field(camera)
    ways = places - field.eye
    bearings = np.floor(np.angle(ways) * _BEARINGS / math.tau).astype(int)
    return np.abs(ways) <= field.furthest_m[bearings]


def _field(camera: Camera) -> _Field:
    """The mount is rounded, because it is refined a little on every frame."""
    return _field_of(camera.calibration, rounded(camera.mount))


@lru_cache(32)
def _field_of(calibration: Calibration, mount: Mount) -> _Field:
    eye = complex(mount.x, mount.y)
    places = eye + DIRECTIONS[:, None, None] * _RANGES_M[:, None]
    points = np.stack(np.broadcast_arrays(places.real, places.imag, _BODY_HEIGHTS_M), axis=-1)
    in_image = Camera(calibration, mount).sees(points.reshape(-1, 3)).reshape(points.shape[:3])
    seen = np.asarray(in_image.any(axis=2))
    furthest = np.where(seen, _RANGES_M, 0.0).max(axis=1)
    furthest[seen[:, -1]] = math.inf
    return _Field(eye, furthest, seen)


@lru_cache(32)
def _outline(field: _Field, sight: Sight | None) -> Array:
    seen = field.seen
    if sight is not None:
        seen = seen & (sight.at(field.eye + DIRECTIONS[:, None] * _RANGES_M) == 0)
    nearest = np.where(seen, _RANGES_M, math.inf).min(axis=1)
    furthest = np.where(seen, _RANGES_M, 0.0).max(axis=1)
    nearest = np.minimum(nearest, furthest)
    order = np.roll(np.arange(_BEARINGS), -int(np.argmin(field.furthest_m)))
    order = order[field.furthest_m[order] > 0]
    rim = np.r_[(DIRECTIONS * furthest)[order], (DIRECTIONS * nearest)[order][::-1]] + field.eye
    return np.c_[rim.real, rim.imag]
