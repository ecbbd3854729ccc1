"""Turns a rolled or mirrored image upright, and boxes in either direction."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2

from articulated_kf_tracker.records import Box, Calibration, Detection, Image, Mount, Track

_QUARTER = math.pi / 2
_HYSTERESIS = math.radians(10)  # So that a mount that moves near 45° does not flip to and fro.
_CLOCKWISE = {1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_COUNTERCLOCKWISE}


@dataclass(frozen=True)
class Turn:
    """A number of clockwise quarter turns, of an image of `width` by `height` pixels."""

    quarters: int = 0
    width: int = 0
    height: int = 0
    mirrored: bool = False
    """Whether left and right are swapped first. The calibration is the lens's, without that."""

    def following(self, roll: float, size: tuple[int, int]) -> Turn:
        """Return the turn that undoes a camera's roll best, staying with this one if it is near."""
        near = abs(math.remainder(roll - self.quarters * _QUARTER, math.tau))
        keep = self.width and near < _QUARTER / 2 + _HYSTERESIS
        return Turn(self.quarters if keep else round(roll / _QUARTER) % 4, *size, self.mirrored)

    @property
    def back(self) -> Turn:
        """The turn that undoes this one."""
        size = (self.height, self.width) if self.quarters % 2 else (self.width, self.height)
        # A reflection undoes itself.
        return Turn(self.quarters if self.mirrored else -self.quarters % 4, *size, self.mirrored)

    def image(self, image: Image) -> Image:
        """Return the turned image."""
        if self.mirrored:
            image = cv2.flip(image, 1).astype(image.dtype, copy=False)
        if not self.quarters:
            return image
        return cv2.rotate(image, _CLOCKWISE[self.quarters]).astype(image.dtype, copy=False)

    def box(self, box: Box) -> Box:
        """Return a box in the turned image. A quarter turn takes (x, y) to (height - y, x)."""
        width, height = self.width, self.height
        if self.mirrored:
            box = box._replace(left=width - box.left - box.width)
        for _ in range(self.quarters):
            box = Box(height - box.top - box.height, box.left, box.height, box.width)
            width, height = height, width
        return box

    def detection(self, found: Detection) -> Detection:
        """Return a detection in the turned image."""
        return Detection(self.box(found.box), found.score)

    def track(self, track: Track) -> Track:
        """Return a track in the turned image."""
        if not (self.quarters or self.mirrored):
            return track
        found = track.detection and self.detection(track.detection)
        areas = tuple(map(self.box, track.areas))
        late = track.late and track.late._replace(box=self.box(track.late.box))
        return replace(track, box=self.box(track.box), areas=areas, detection=found, late=late)

    def calibration(self, c: Calibration) -> Calibration:
        """Return the intrinsics of the turned image. The tangential terms (p2, p1) turn with it."""
        for _ in range(self.quarters):
            d = c.distortion
            if c.model != "equidistant" and len(d) >= 4:
                d = (*d[:2], d[3], -d[2], *d[4:])
            c = Calibration(c.height, c.width, c.fy, c.fx, c.height - 1 - c.cy, c.cx, c.model, d)
        return c

    def mount(self, mount: Mount) -> Mount:
        """Return the mount of a camera that would have taken the turned image."""
        if not self.quarters:
            return mount
        return replace(mount, roll=math.remainder(mount.roll - self.quarters * _QUARTER, math.tau))
