"""The coarse search, which brings a template within reach of ESM."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.compiled import kernel, pixel_kernel


@kernel
def ssd_map(region: Patch, template: Patch, weights: Patch, lighting: float) -> Patch:
    """Return the weighted mean squared difference for each place of the template in the region.

    As in ESM, the share `lighting` of a difference in mean brightness is taken out.
    """
    (_, rows, columns), (_, height, width) = template.shape, region.shape
    squares, sums, total = _sums(region.reshape(len(region), -1), width, template, weights)
    ssd = np.empty((height - rows + 1, width - columns + 1), np.float32)
    forgiven = 1 - (1 - lighting) ** 2
    for i in range(ssd.shape[0]):
        for j in range(ssd.shape[1]):
            n = i * width + j
            ssd[i, j] = max(squares[n] / total - forgiven * (sums[n] / total) ** 2, 0.0)
    return ssd


@pixel_kernel
def _sums(
    flat: Patch, width: int, template: Patch, weights: Patch
) -> tuple[Patch, Patch, np.float32]:
    """Σ w r², Σ w r of the brightness, and Σ w. All places lie in one row, to vectorise."""
    channels, rows, columns = template.shape
    places = flat.shape[1] - (rows - 1) * width - columns + 1
    squares, sums = np.zeros(places, np.float32), np.zeros(places, np.float32)
    total = np.float32(1e-9)
    for i in range(rows):
        for j in range(columns):
            w = weights[i, j]
            if w <= 0:
                continue
            total += w
            shifted, t = flat[0, i * width + j :], template[0, i, j]
            for n in range(places):
                difference = shifted[n] - t
                sums[n] += w * difference
                squares[n] += w * difference * difference
            for c in range(1, channels):
                shifted, t = flat[c, i * width + j :], template[c, i, j]
                for n in range(places):
                    squares[n] += w * (shifted[n] - t) * (shifted[n] - t)
    return squares, sums, total


@kernel
def look_up(values: Patch, x: float, y: float) -> float:
    """Interpolate a map at (x, y) cells from its centre. Beyond its edge it repeats its rim."""
    rows, columns = values.shape
    x = min(max(x + (columns - 1) / 2, 0.0), columns - 1.0)
    y = min(max(y + (rows - 1) / 2, 0.0), rows - 1.0)
    j, i = min(int(x), columns - 2), min(int(y), rows - 2)
    upper = values[i, j] + (x - j) * (values[i, j + 1] - values[i, j])
    lower = values[i + 1, j] + (x - j) * (values[i + 1, j + 1] - values[i + 1, j])
    return upper + (y - i) * (lower - upper)
