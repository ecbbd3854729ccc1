"""A robot's drive down an endless corridor, whose floor may be blank, tiled or glossy."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from articulated_kf_tracker.records import Calibration, Mount

CALIBRATION = Calibration(460, 260, 300.0, 300.0, 229.5, 129.5)
TEXELS_PER_M = 100
SIDE = 1200


def patches(seed, size_px, contrast):
    count = SIDE // size_px
    coarse = np.random.default_rng(seed).normal(128, contrast, (count, count)).astype(np.float32)
    return coarse.repeat(size_px, 0).repeat(size_px, 1)


def floor(kind):
    if kind == "tiles":  # Of 30 cm, and all alike.
        joints = np.arange(SIDE) % 30 < 2
        return np.where(joints | joints[:, None], 70, 140).astype(np.float32)
    return patches(1, 4, {"speckled": 15, "faint": 3, "blank": 0}[kind])


@dataclass(frozen=True)
class Corridor:
    """Lengths are in metres. `gloss` is the share of the floor's light that is a reflection."""

    mount: Mount
    speed: float = 1.0
    floor: str = "speckled"
    gloss: float = 0.0
    half_width: float = 1.2
    ceiling: float = 2.6
    bench: float = 0.0
    """The height of a platform along the right wall, which reaches to 0.3 m from the camera."""

    def frames(self, count, rate_hz=10):
        """Yield BGR images."""
        c, m, rng = CALIBRATION, self.mount, np.random.default_rng(0)
        v, u = np.mgrid[: c.height, : c.width]
        rays = np.dstack([np.ones(u.shape), (c.cx - u) / c.fx, (c.cy - v) / c.fy])
        rays = rays @ Rotation.from_euler("xyz", [m.roll, m.pitch, m.yaw]).as_matrix().T + 1e-9
        textures = floor(self.floor), patches(2, 30, 35), patches(3, 40, 40), patches(4, 8, 30)
        atlas = cv2.GaussianBlur(np.vstack(textures), (0, 0), 1)
        direct, surface = self._hits(rays, m.z, floor=True)
        mirrored, _ = self._hits(rays * (1, 1, -1), -m.z, floor=False)
        gloss = np.float32(self.gloss) * (surface == 0)
        for number in range(count):
            way = self.speed * number / rate_hz
            grey, reflection = (_shade(atlas, *hits, way) for hits in (direct, mirrored))
            grey += gloss * (cv2.blur(reflection, (3, 5)) - grey)
            grey += rng.standard_normal(grey.shape, np.float32)
            yield cv2.cvtColor(grey.clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)

    def _hits(self, rays, z, floor):
        """Return each ray's place in the atlas and its contrast, and which surface it meets."""
        x, y, up = np.moveaxis(rays, 2, 0)
        on_bench = (self.bench - z) / up
        on_bench *= floor and self.bench > 0 and (on_bench * y < -0.3)
        lengths = [-z / up * floor, self.half_width / abs(y), (self.ceiling - z) / up, on_bench]
        lengths = np.where(np.array(lengths) > 0, lengths, np.inf)
        surface, length = lengths.argmin(axis=0), lengths.min(axis=0).clip(max=200)
        across = np.where(surface == 1, z + length * up + 2 * np.sign(y), length * y)
        rows = (across * TEXELS_PER_M + SIDE / 2) % SIDE + SIDE * surface
        columns = length * x * TEXELS_PER_M
        # Texture fades where a pixel covers many texels, as a real lens would blur it.
        contrast = 1 / np.hypot(1, np.hypot(*np.gradient(columns)) / 12) ** 2
        return np.float32([columns, rows, contrast]), surface


def _shade(atlas, columns, rows, contrast, way):
    columns = (columns + np.float32(way * TEXELS_PER_M)) % SIDE
    seen = cv2.remap(atlas, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    return 128 + contrast * (seen - 128)
