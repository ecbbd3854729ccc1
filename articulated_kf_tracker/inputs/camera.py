"""The calibration as it holds for the images that really arrive, and the mount."""

from __future__ import annotations

import math
from dataclasses import asdict, replace

from articulated_kf_tracker.inputs.state import Condition, InputState, missing
from articulated_kf_tracker.records import Calibration, Mount
from articulated_kf_tracker.settings import Settings

_ROUNDING_PX = 2  # Encoders pad or trim a side to an even length.
_SAME_ASPECT = 0.01


def fit_calibration(
    calibration: Calibration | None, size: tuple[int, int] | None
) -> tuple[Calibration | None, InputState]:
    """Return the calibration for images of `size`, which is width and height, and its state."""
    if calibration is None or not _is_sound(calibration):
        return None, missing("no calibration: calibrate the camera and supply its camera_info")
    known = calibration.width, calibration.height
    width, height = size or known
    text = f"{calibration.model}, {width}x{height}"
    if min(known) <= 0 or max(abs(width - known[0]), abs(height - known[1])) <= _ROUNDING_PX:
        return replace(calibration, width=width, height=height), InputState(Condition.OK, text)

    scale_x, scale_y = width / known[0], height / known[1]
    state = InputState(Condition.OK, f"{text}, scaled from {known[0]}x{known[1]}")
    if abs(scale_x / scale_y - 1) > _SAME_ASPECT:
        scale_x = scale_y = max(scale_x, scale_y)
        state = InputState(
            Condition.DOUBTFUL,
            f"the calibration is for {known[0]}x{known[1]} but the images are {width}x{height}, "
            "another aspect ratio: taking them as a central crop. Calibrate at this size",
        )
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
    values = asdict(Mount(camera.x, camera.y, camera.z, camera.roll, camera.pitch, camera.yaw))
    given = {name: values[name] for name in values if f"camera.{name}" in settings.given}
    if measured is not None and all(map(math.isfinite, asdict(measured).values())):
        mount, origin = replace(measured, **given), "transforms"
        origin += " and parameters" if given else ""
    else:
        mount, origin = Mount(**values), "parameters" if given else ""
    text = ", ".join(f"{name} {value:.3g}" for name, value in asdict(mount).items())
    if not origin:
        text = f"no camera mount: assuming {text}. Set camera.x to camera.yaw, or use /tf_static"
        return mount, InputState(Condition.DOUBTFUL, text)
    if mount.z <= 0:
        text = (
            f"the transforms put the camera at z = {mount.z:.2f} m, not above the ground: "
            f"assuming {camera.z:g} m. Set camera.z"
        )
        return replace(mount, z=camera.z), InputState(Condition.DOUBTFUL, text)
    return mount, InputState(Condition.OK, f"{text}, from {origin}")
