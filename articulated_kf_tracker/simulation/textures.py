"""Painted surfaces for the street and the yard."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.records import Image

ROAD_EDGES_M = (8.0, -6.0)
"""Where the pavements end, to the left of the vehicle's line."""
_KERBS_M = (5.2, -2.0)
_WALLS = ((150, 178, 206), (104, 122, 176), (196, 204, 208), (168, 170, 150), (132, 186, 216))
_PAINTS = ((128, 84, 44), (176, 176, 172), (52, 50, 128))
_GLASS = (84, 66, 52)


def road(rng: np.random.Generator) -> Image:
    """Return 6 m of road between its two pavements, the far end on top."""
    per_m = 48
    left, right = (round((ROAD_EDGES_M[0] - y) * per_m) for y in _KERBS_M)
    tile = _filled(6 * per_m, round((ROAD_EDGES_M[0] - ROAD_EDGES_M[1]) * per_m), (160, 166, 170))
    tile[:: per_m // 2] = tile[:, :: per_m // 2] = (128, 132, 136)
    tile[:, left - 8 : right + 8] = (194, 196, 196)
    tile[:, left:right] = (96, 92, 90)
    middle = (left + right) // 2
    tile[: 5 * per_m // 2, middle - 3 : middle + 3] = (222, 226, 226)
    return _weathered(tile, rng, 0.05)


def house(rng: np.random.Generator) -> Image:
    """Return a house front of three or four storeys."""
    storeys, bays = int(rng.integers(3, 5)), int(rng.integers(3, 5))
    wall = _filled(96 * storeys, 96 * bays, _WALLS[rng.integers(len(_WALLS))])
    wall[:8], wall[-12:], wall[:, :3], wall[-100:-95] = (70, 72, 84), (112, 114, 118), 90, 215
    door = rng.integers(bays)
    for storey in range(storeys):
        for bay in range(bays):
            x, y = 96 * bay + 26, 96 * storey + 22
            entrance = storey == storeys - 1 and bay == door
            corner = (x + 44, y + (73 if entrance else 48))
            glass = tuple(float(c) for c in np.array(_GLASS) * rng.uniform(0.7, 1.9))
            cv2.rectangle(wall, (x, y), corner, (44, 66, 98) if entrance else glass, -1)
            cv2.rectangle(wall, (x, y), corner, (226, 230, 232), 3)
            cv2.line(wall, (x + 22, y), (x + 22, corner[1]), (226, 230, 232), 2)
    return _weathered(wall, rng, 0.035)


def tree(rng: np.random.Generator) -> Image:
    """Return a tree as a BGRA square."""
    picture = np.zeros((256, 256, 4), np.uint8)
    cv2.line(picture, (128, 255), (128, 110), (48, 62, 82, 255), 9)
    for angle, reach, light in rng.uniform(0, 1, (420, 3)):
        x, y = np.sqrt(reach) * np.array([np.cos(6.283 * angle), np.sin(6.283 * angle)])
        green = np.array([52, 112, 70]) * (0.65 + 0.5 * light - 0.25 * y)
        cv2.circle(picture, (int(128 + 58 * x), int(80 + 68 * y)), 7, (*green.tolist(), 255), -1)
    return picture


def car(rng: np.random.Generator, number: int) -> tuple[Image, Image]:
    """Return the side and the back of a parked car, as BGRA."""
    paint = (*_PAINTS[number % len(_PAINTS)], 255)
    glass, dark = (*_GLASS, 255), (26, 26, 28, 255)
    side, back = np.zeros((96, 280, 4), np.uint8), np.zeros((96, 116, 4), np.uint8)
    side[:84], back[:84] = paint, paint
    for left, right in ((10, 86), (94, 180), (188, 268)):
        side[7:36, left:right] = glass
        side[42:45, left + 4 : left + 16] = dark
    for x in (52, 226):
        cv2.circle(side, (x, 75), 21, dark, -1)
        cv2.circle(side, (x, 75), 11, (170, 170, 170, 255), -1)
    back[8:36, 10:106], back[68:84], back[84:, :18], back[84:, 98:] = glass, dark, dark, dark
    back[42:54, 3:22] = back[42:54, 94:113] = (36, 36, 200, 255)
    back[54:63, 42:74] = 235, 235, 235, 255
    for face in (side, back):
        face[..., :3] = _weathered(face[..., :3], rng, 0.03)
    return side, back


def floor(rng: np.random.Generator, colour: tuple[int, int, int]) -> Image:
    """Return 4 by 4 slabs. Their joints hide the seam where the picture repeats."""
    slabs = _filled(512, 512, colour)
    for offset in (0, 1):
        slabs[offset::128] = slabs[:, offset::128] = np.multiply(colour, 0.75)
    return np.asarray(cv2.GaussianBlur(_weathered(slabs, rng, 0.04), (0, 0), 0.8), np.uint8)


def shelves(rng: np.random.Generator) -> Image:
    """Return a wall with a rack of boxes."""
    wall = _filled(256, 384, (198, 202, 204))
    for shelf in range(250, 80, -42):
        for left in range(6, 370, 32):
            colour = np.multiply((112, 152, 186), rng.uniform(0.65, 1.2))
            if rng.uniform() < 0.8:
                wall[shelf - rng.integers(14, 34) : shelf, left : left + 26] = colour
        wall[shelf : shelf + 4] = (44, 118, 206)
    wall[70:, :3] = wall[70:, 192:195] = (140, 84, 48)
    return _weathered(wall, rng, 0.025)


def _filled(rows: int, columns: int, colour: tuple[int, int, int]) -> Image:
    return np.full((rows, columns, 3), colour, np.uint8)


def _weathered(picture: Image, rng: np.random.Generator, strength: float) -> Image:
    """Add blotches of several sizes, so that there is texture at every distance."""
    rows, columns = picture.shape[:2]
    light = np.ones((rows, columns))
    for cell in (2, 8, 32):
        coarse = rng.normal(0, strength, (rows // cell + 1, columns // cell + 1))
        light += cv2.resize(coarse, (columns, rows))
    return np.clip(picture * light[..., None], 0, 255).astype(np.uint8)
