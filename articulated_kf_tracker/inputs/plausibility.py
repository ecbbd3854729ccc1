"""Checks for inputs that arrive but cannot be true.

Each check is a generator of the faults that hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median

from articulated_kf_tracker import _faults as faults
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.records import Box, Calibration, Detection, Mount
from articulated_kf_tracker.settings import PARAMETERS

Faults = Iterator[InputState]
Size = tuple[int, int]

# Shares of the image's width and height. Lenses are centred within a few percent, but the sky is
# often cut off. A matrix for 1280x720 that is used at 1920x1080 is off by 0.17.
_OFF_CENTRE = (0.15, 0.25)
_SCALED_CENTRE = 0.09  # Off by this on both axes in one direction: 640x480 against 800x600 is 0.1.
_FOCAL_LENGTHS = (0.13, 12.0)  # In image sides: a pinhole's field of view of 150° to 5°.
_PIXEL_ASPECT = 1.5  # The least square pixels in use are wide-screen PAL's, at 1.46.
_CROP_ASPECT = 1.6  # 16:9 to 4:3 is 1.33. Portrait against landscape is 1.78, and two eyes are 2.
_PITCH = (math.radians(-45), math.radians(80))
# Width over height. Pedestrians' boxes average 0.41 (Dollár et al. 2012), and the median of 30
# detections was never below 0.25. A tight box on someone who stands side-on has 0.19.
_THINNEST, _THIN = 0.15, 0.25
_LEAST_HEIGHT_PX = 32  # Smaller boxes' shapes are mostly noise.
_NETWORK_SIDES = (224, 256, 300, 320, 416, 512, 608, 640)
_ENOUGH_BOXES = 10
_MANY_BOXES = 500


def calibration_faults(calibration: Calibration, size: Size, cropped: bool) -> Faults:
    """`size` is the images'. A region of interest (`cropped`) explains any centre."""
    c = calibration
    width, height = known = (c.width, c.height) if min(c.width, c.height) > 0 else size
    stretch = size[0] / size[1] / (width / height)
    if not 1 / _CROP_ASPECT < stretch < _CROP_ASPECT:
        yield faults.OTHER_SHAPE(known=known, size=size)
    if cropped:
        return
    off_x, off_y = c.cx / width - 0.5, c.cy / height - 0.5
    scaled = off_x * off_y > 0 and min(abs(off_x), abs(off_y)) > _SCALED_CENTRE
    if scaled or abs(off_x) > _OFF_CENTRE[0] or abs(off_y) > _OFF_CENTRE[1]:
        yield faults.OFF_CENTRE(c=c, known=known)
    square = 1 / _PIXEL_ASPECT < c.fx / c.fy < _PIXEL_ASPECT
    if not (square and _FOCAL_LENGTHS[0] < c.fx / max(width, height) < _FOCAL_LENGTHS[1]):
        yield faults.FOCAL_LENGTHS(c=c, known=known)


def mount_faults(mount: Mount) -> Faults:
    """A transform is held to the ranges of the parameters."""
    if not all(map(math.isfinite, vars(mount).values())):
        yield faults.MOUNT_NOT_NUMBERS()
    if not _PITCH[0] <= mount.pitch <= _PITCH[1]:
        yield faults.MOUNT_PITCH(sight="at the sky" if mount.pitch < 0 else "straight down")
    for axis in "zxy":
        low, high = PARAMETERS[f"camera.{axis}"].limits or (-math.inf, math.inf)
        if not low <= (value := getattr(mount, axis)) <= high:
            place = "not above the ground" if axis == "z" and value < low else "off any vehicle"
            yield faults.MOUNT_PLACE(axis=axis, value=value, place=place)


def box_faults(found: Sequence[Detection], size: Size) -> Faults:
    """Judge the latest boxes of a detector that is not ours, in images of `size`."""
    if not found:
        return
    boxes, (width, height) = [each.box for each in found], size
    if all(max(box.width, box.height) <= 1 for box in boxes):
        yield faults.TINY_BOXES()
    # Labelled data has a few boxes of people who have just left the picture.
    if sum(share_inside(box, size) < 0.5 for box in boxes) > max(len(boxes) / 2, 2):
        yield faults.BOXES_OUTSIDE(size=size)
    if not any(each.score for each in found):
        yield faults.NO_SCORES()
    whole = [box for box in boxes if box.left > 1 and box.left + box.width < width - 1]
    whole = [box for box in whole if box.height >= _LEAST_HEIGHT_PX]
    if len(whole) < _ENOUGH_BOXES:
        return
    aspect = median(box.width / box.height for box in whole)
    if aspect < _THINNEST:
        yield faults.THIN_BOXES()
    right = max(box.left + box.width for box in boxes)
    bottom = max(box.top + box.height for box in boxes)
    side = next((side for side in _NETWORK_SIDES if max(right, bottom) <= side + 1), math.inf)
    # In a square that is taller than the image, near people's feet would lie below the image.
    squeezed = aspect < _THIN and (side <= height or bottom > height + 1)
    if side < 0.7 * width and (squeezed or len(boxes) >= _MANY_BOXES):
        yield faults.SQUEEZED_BOXES(side=side)


def share_inside(box: Box, size: Size) -> float:
    """Return the share of a box's area that lies in the image, or the reverse if that is more."""
    across = min(box.left + box.width, size[0]) - max(box.left, 0)
    down = min(box.top + box.height, size[1]) - max(box.top, 0)
    return max(across, 0) * max(down, 0) / min(box.width * box.height, size[0] * size[1])
