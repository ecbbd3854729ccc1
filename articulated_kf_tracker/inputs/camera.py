"""The calibration as it holds for the images that really arrive, and the mount."""

from __future__ import annotations

import math
from dataclasses import replace

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.egomotion.estimator import Unknowns
from articulated_kf_tracker.inputs.plausibility import calibration_faults, mount_faults
from articulated_kf_tracker.inputs.state import Condition, InputState, worst
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.records import Calibration, Mount, Velocity, View
from articulated_kf_tracker.settings import Settings

_ROUNDING_PX = 2  # Encoders pad or trim a side to an even length.
_SAME_ASPECT = 0.01
DASHCAM_FOV = 90.0
"""Degrees across the longer side, of a pinhole that magnifies as a dashcam's middle does."""


class CameraSetup:
    """Set what is given, then call `fit`. The results are for the image as it comes.

    For a `dashcam`, whatever is not given is estimated.
    """

    def __init__(self, settings: Settings, dashcam: bool = False) -> None:
        self.dashcam = dashcam
        self.given_calibration: Calibration | None = None
        self.given_mount: Mount | None = None
        self.size: tuple[int, int] | None = None
        self.turn = Turn(mirrored=settings.camera.mirrored)
        """What makes the image upright."""
        self.fit(settings, cropped=False)

    def fit(self, settings: Settings, cropped: bool) -> None:
        """Work out the calibration and the mount to use, with their states."""
        fitted = fit_calibration(self.given_calibration, self.size, cropped)
        assumed = self._assumed(settings.camera.fov) if self.given_calibration is None else None
        self.calibration, self.calibration_state = assumed or fitted
        self.calibration_is_estimated = assumed is not None
        self.mount, self.mount_state = choose_mount(settings, self.given_mount)
        pitch, height = (
            self.given_mount is None and f"camera.{name}" not in settings.given
            for name in ("pitch", "z")
        )
        self.mount_is_guessed = self.dashcam and pitch
        guessed_lens = self.calibration_is_estimated and not settings.camera.fov
        self.unknowns = Unknowns(pitch, height or guessed_lens)
        if self.mount_is_guessed and self.mount_state.condition is not Condition.MISSING:
            text = f"estimated from the picture, for a camera {self.mount.z:g} m above the road"
            self.mount_state = InputState(Condition.OK, text)
        self._mounted = self.mount_state.condition is not Condition.MISSING
        if self.size is not None:
            self.turn = self.turn.following(self.mount.roll if self._mounted else 0.0, self.size)

    def view(self, velocity: Velocity | None) -> View | None:
        """Return the camera of the upright image, or None if people cannot be placed with it."""
        if self.calibration is None or not self._mounted:
            return None
        return View(self.turn.calibration(self.calibration), self.turn.mount(self.mount), velocity)

    def _assumed(self, fov: float) -> tuple[Calibration, InputState] | None:
        """Return a pinhole with this horizontal field of view, or else with a dashcam's."""
        if self.size is None or not (fov or self.dashcam):
            return None
        (width, height), degrees = self.size, fov or DASHCAM_FOV
        focal_px = (width if fov else max(self.size)) / 2 / math.tan(math.radians(degrees) / 2)
        pinhole = Calibration(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2)
        text = f"estimated from a field of view of {degrees:g}°, {width}x{height}"
        return pinhole, InputState(Condition.OK, text)


def fit_calibration(
    calibration: Calibration | None, size: tuple[int, int] | None, cropped: bool = False
) -> tuple[Calibration | None, InputState]:
    """Return the calibration for images of `size`, which is width and height, and its state.

    A calibration that cannot be true is none.
    """
    if calibration is None or not _is_sound(calibration):
        return None, faults.NO_CALIBRATION(or_else=", or set camera.fov" * (not calibration))
    known = calibration.width, calibration.height
    width, height = size or known
    if size and (found := list(calibration_faults(calibration, size, cropped))):
        return None, found[0]
    text = f"{calibration.model}, {width}x{height}"
    if min(known) <= 0 or max(abs(width - known[0]), abs(height - known[1])) <= _ROUNDING_PX:
        return replace(calibration, width=width, height=height), InputState(Condition.OK, text)

    scale_x, scale_y = width / known[0], height / known[1]
    state = InputState(Condition.OK, f"{text}, scaled from {known[0]}x{known[1]}")
    if abs(scale_x / scale_y - 1) > _SAME_ASPECT:
        scale_x = scale_y = max(scale_x, scale_y)
        state = faults.CROPPED(known=known, size=(width, height))
    fitted = replace(
        calibration,
        width=width,
        height=height,
        fx=calibration.fx * scale_x,
        fy=calibration.fy * scale_y,
        cx=(calibration.cx - (known[0] - 1) / 2) * scale_x + (width - 1) / 2,
        cy=(calibration.cy - (known[1] - 1) / 2) * scale_y + (height - 1) / 2,
    )
    return fitted, state


def _is_sound(calibration: Calibration) -> bool:
    numbers = (calibration.fx, calibration.fy, calibration.cx, calibration.cy)
    finite = all(map(math.isfinite, (*numbers, *calibration.distortion)))
    return finite and min(calibration.fx, calibration.fy) > 0


def choose_mount(settings: Settings, measured: Mount | None) -> tuple[Mount, InputState]:
    """Return the mount and its state. Each parameter that is set wins over the transform."""
    camera = settings.camera
    stated = Mount(camera.x, camera.y, camera.z, camera.roll, camera.pitch, camera.yaw)
    given = {name: v for name, v in vars(stated).items() if f"camera.{name}" in settings.given}
    mount, origin, doubts = stated, "parameters", []
    if measured is not None:
        mount, origin = replace(measured, **given), "transforms" + " and parameters" * bool(given)
    elif "x" not in given and stated.x > settings.vehicle.front:
        # From the origin, people seem nearer than they are, never further.
        mount, doubts = replace(stated, x=0.0), [faults.DEFAULT_OUTSIDE(x=stated.x)]
    if measured is None and not given:
        return mount, worst(faults.DEFAULT_MOUNT(mount=_described(mount)), *doubts)
    fault = next(mount_faults(mount), None)
    if fault is None:
        return mount, worst(
            InputState(Condition.OK, f"{_described(mount)}, from {origin}"), *doubts
        )
    # With these two the parameters place the camera, and nothing is left of a car's defaults.
    if given.keys() >= {"x", "z"} and not any(mount_faults(stated)):
        return stated, faults.TRANSFORM_IGNORED(fault=fault.text, mount=_described(stated))
    return replace(mount, z=mount.z if mount.z > 0 else camera.z), fault


def _described(mount: Mount) -> str:
    return ", ".join(f"{name} {round(value, 6) + 0.0:.3g}" for name, value in vars(mount).items())
