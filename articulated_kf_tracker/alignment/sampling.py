"""Cuts small patches out of an image, at a cost that does not depend on the image's size."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.alignment.warps import uprights
from articulated_kf_tracker.compiled import kernel, pixel_kernel
from articulated_kf_tracker.records import Array, Image

Patch = NDArray[np.float32]
"""Channels by rows by columns: brightness alone, or followed by two of colour."""

COLOUR_GAIN = 2.0
"""Colour differences count for more than their size, because light and shade spare them."""


def sample_windows(
    image: Image, windows: Array, rows: int, columns: int, channels: int = 3
) -> Patch:
    """Return a patch for each of M upright windows, given by centre, width and height."""
    patches = np.empty((len(windows), channels, rows, columns), np.float32)
    _sample_each(read_only(image), uprights(windows, rows, columns), patches)
    return patches


def sample(image: Image, H: Array, patch: Patch) -> None:
    """Fill the patch with the image under the warp H, as `sample_into` does for kernels."""
    _sample_each(read_only(image), np.array([H], float), patch[None])


def read_only(image: Image) -> Image:
    """Return the one type of image for which kernels are compiled. Copies only where it must."""
    if image.flags.c_contiguous and not image.flags.writeable:
        return image
    view = np.ascontiguousarray(image).view()
    view.flags.writeable = False
    return view


@kernel
def _sample_each(image: Image, H: Array, patches: Patch) -> None:
    for m in range(len(H)):
        sample_into(image, H[m], patches[m])


@kernel
def sample_into(image: Image, H: Array, patch: Patch) -> None:
    """Fill the patch with the image under the warp H. Beyond its edge the image repeats its rim.

    Each value is interpolated between four pixels. Where the patch is coarser than the image,
    the four move apart to cover the patch's pixel, which damps aliasing.
    """
    height, width, depth = image.shape
    channels, rows, columns = patch.shape
    pixels, out = image.reshape(-1), patch.reshape(channels, -1)
    gap_x = max(1, min(int(abs(H[0, 0] / H[2, 2]) / 2 + 0.5), width - 1))
    gap_y = max(1, min(int(abs(H[1, 1] / H[2, 2]) / 2 + 0.5), height - 1))
    corners, shares = _taps(H, rows, columns, height, width, gap_x, gap_y)
    right = np.uint64(depth * gap_x if width > 1 else 0)
    down = np.uint64(depth * gap_y * width if height > 1 else 0)
    if depth == 1 or channels == 1:
        _fill_grey(pixels[min(depth - 1, 1) :], depth, corners, shares, right, down, out)
    else:
        _fill_colour(pixels, depth, corners, shares, right, down, out)


@pixel_kernel
def _fill_grey(
    pixels: Image,
    depth: int,
    corners: NDArray[np.int32],
    shares: Patch,
    right: np.uint64,
    down: np.uint64,
    out: Patch,
) -> None:
    """From a grey image, or from green alone."""
    for n in range(len(corners)):
        at = np.uint64(depth * corners[n])
        out[0, n] = _between(pixels, at, right, down, shares[0, n], shares[1, n])
    for c in range(1, len(out)):
        for n in range(len(corners)):
            out[c, n] = 0


@pixel_kernel
def _fill_colour(
    pixels: Image,
    depth: int,
    corners: NDArray[np.int32],
    shares: Patch,
    right: np.uint64,
    down: np.uint64,
    out: Patch,
) -> None:
    for n in range(len(corners)):
        at, fx, fy = np.uint64(depth * corners[n]), shares[0, n], shares[1, n]
        blue = _between(pixels, at, right, down, fx, fy)
        green = _between(pixels, at + np.uint64(1), right, down, fx, fy)
        red = _between(pixels, at + np.uint64(2), right, down, fx, fy)
        brightness = np.float32(0.25) * (blue + red) + np.float32(0.5) * green
        out[0, n] = brightness
        out[1, n] = np.float32(COLOUR_GAIN) * (blue - brightness)
        out[2, n] = np.float32(COLOUR_GAIN) * (red - brightness)


@pixel_kernel
def _taps(
    H: Array, rows: int, columns: int, height: int, width: int, gap_x: int, gap_y: int
) -> tuple[NDArray[np.int32], Patch]:
    """For each patch pixel: the index of its top left tap, and its place between the taps."""
    corners = np.empty(rows * columns, np.int32)
    shares = np.empty((2, rows * columns), np.float32)
    f = np.float32
    a, b, c = f(H[0, 0]), f(H[0, 1]), f(H[0, 2])
    d, e, g = f(H[1, 0]), f(H[1, 1]), f(H[1, 2])
    p, q, r = f(H[2, 0]), f(H[2, 1]), f(H[2, 2])
    last_x, last_y = f(max(width - 1 - gap_x, 0)), f(max(height - 1 - gap_y, 0))
    across, along = shares[0], shares[1]
    for n in range(rows * columns):
        row = f(np.int32((f(n) + f(0.5)) / f(columns)))
        u, v = f(n) - row * f(columns) - f((columns - 1) / 2), row - f((rows - 1) / 2)
        w = f(1) / (p * u + q * v + r)
        x, y = (a * u + b * v + c) * w - f(0.5), (d * u + e * v + g) * w - f(0.5)
        left = np.int32(_clamp(x - f((gap_x - 1) / 2), last_x))
        top = np.int32(_clamp(y - f((gap_y - 1) / 2), last_y))
        corners[n] = top * np.int32(width) + left
        across[n] = _clamp((x - f(left)) * f(1 / gap_x), f(1))
        along[n] = _clamp((y - f(top)) * f(1 / gap_y), f(1))
    return corners, shares


@kernel
def _clamp(value: np.float32, most: np.float32) -> np.float32:
    """Into 0 to `most`. NaN becomes 0, so that no warp can read outside the image."""
    value = value if value > np.float32(0) else np.float32(0)
    return value if value < most else most


@kernel
def _between(
    pixels: Image, at: np.uint64, right: np.uint64, down: np.uint64, fx: np.float32, fy: np.float32
) -> np.float32:
    a, b = np.float32(pixels[at]), np.float32(pixels[at + right])
    c, d = np.float32(pixels[at + down]), np.float32(pixels[at + down + right])
    upper, lower = a + fx * (b - a), c + fx * (d - c)
    return upper + fy * (lower - upper)


@kernel
def halve(patch: Patch) -> Patch:
    """Return the patch at half its resolution."""
    channels, rows, columns = patch.shape
    half = np.empty((channels, rows // 2, columns // 2), np.float32)
    for c in range(channels):
        for i in range(rows // 2):
            for j in range(columns // 2):
                upper = patch[c, 2 * i, 2 * j] + patch[c, 2 * i, 2 * j + 1]
                lower = patch[c, 2 * i + 1, 2 * j] + patch[c, 2 * i + 1, 2 * j + 1]
                half[c, i, j] = np.float32(0.25) * (upper + lower)
    return half
