"""Efficient second-order minimisation of the paper's equation 10, the SSD between two patches.

T  the template              H  the warp from patch to image      x  a step in the Lie algebra
I  the image under H         r  the residual, gain I + bias − T   w  each pixel's weight
J  ½ (∇T + gain ∇I) ∂(u, v)/∂x: the mean of both gradients, which makes the step second-order

Each iteration solves (Jᵀ w J) x = −Jᵀ w r and sets H to H exp(x).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch, sample
from articulated_kf_tracker.alignment.warps import Warp, compose
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.filtering.matrices import inverse
from articulated_kf_tracker.records import Array, Image

NOISE_FLOOR = 4.0
"""The variance, in grey levels squared, below which a residual or a texture is sensor noise."""


class Options(NamedTuple):
    """How far the minimisation goes, and what it tolerates."""

    iterations: int = 30
    tolerance_px: float = 0.02
    """Stop at a step below this, in patch pixels."""
    lighting: float = 1.0
    """The share of a change in gain and bias that is taken out, from 0 to 1."""
    outlier: float = 3.0
    """A residual of this many standard deviations has half its weight. 0 weighs all alike."""
    stiffness: float = 0.0
    """A pull back to the starting shape, as 1 / variance in patch pixels. Translation is free."""


class Fit(NamedTuple):
    """Where a template was found."""

    H: Array
    covariance: Array
    """Of x, if the pixels' errors were independent. Huge where there is no texture."""
    ssd: float
    """The weighted mean of r²."""
    match: float
    """1 − ssd / (variance of T + variance of I): 1 for equal patches, about 0 for unrelated."""


@kernel
def align(
    image: Image, template: Patch, weights: Patch, H: Array, warp: Warp, options: Options
) -> Fit:
    """Find the template in the image, starting from H.

    `weights` has the template's rows and columns. Its outermost pixels are ignored: they serve
    the gradients of their neighbours.
    """
    channels, rows, columns = template.shape
    count = len(warp.generators)
    patch = np.empty_like(template)
    T, I = template.reshape(channels, -1), patch.reshape(channels, -1)  # noqa: E741
    prior = _without_rim(weights)
    w = prior.copy()
    r = np.empty_like(T)
    moved, covariance = np.zeros(count), np.eye(count)
    ssd, match, noise = 0.0, 0.0, NOISE_FLOOR
    for _ in range(options.iterations):
        sample(image, H, patch)
        gain, contrast = _residual(T, I, w, options.lighting, r)
        ssd, noise = _reweigh(r, prior, options.outlier, w)
        match = 1 - (ssd + NOISE_FLOOR) / (contrast + NOISE_FLOOR)
        normal, slope = _normal_equations(T, I, r, w, gain, columns, warp.flow, options.lighting)
        for k in range(count):
            pull = noise * warp.reach[k] ** 2 * options.stiffness if k >= 2 else 0.0
            normal[k, k] += pull + 1e-4 * warp.reach[k] ** 2
            slope[k] += pull * moved[k]
        covariance = inverse(normal)
        x = np.zeros(count)
        length_px = 0.0
        for k in range(count):
            for j in range(count):
                x[k] -= covariance[k, j] * slope[j]
            length_px += (x[k] * warp.reach[k]) ** 2
        length_px = np.sqrt(length_px)
        for k in range(count):
            x[k] *= min(1.0, rows / 8 / (length_px + 1e-12))
            moved[k] += x[k]
        H = compose(H, warp.generators, x)
        if length_px < options.tolerance_px:
            break
    return Fit(H, covariance * noise, ssd, match)


@kernel
def _without_rim(weights: Patch) -> Patch:
    rows, columns = weights.shape
    inner = np.zeros(rows * columns, np.float32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            inner[i * columns + j] = weights[i, j]
    return inner


@kernel
def _moments(values: Patch, w: Patch) -> tuple[float, float]:
    """The weighted mean and variance."""
    total, first, second = np.float32(1e-9), np.float32(0), np.float32(0)
    for n in range(len(w)):
        total += w[n]
        first += w[n] * values[n]
        second += w[n] * values[n] * values[n]
    mean = float(first) / total
    return mean, max(second / total - mean * mean, 0.0)


@kernel
def _residual(T: Patch, I: Patch, w: Patch, lighting: float, r: Patch) -> tuple[float, float]:  # noqa: E741
    """Fill r. Return the gain, and the summed variance of both patches."""
    gain, contrast = 1.0, 0.0
    for c in range(len(T)):
        mean_T, variance_T = _moments(T[c], w)
        mean_I, variance_I = _moments(I[c], w)
        bias = 0.0
        if c == 0:
            ratio = (variance_T + NOISE_FLOOR) / (variance_I + NOISE_FLOOR)
            gain = min(max(ratio, 1 / 9), 9.0) ** (lighting / 2)
            bias = mean_I + lighting * (mean_T - mean_I) - gain * mean_I
        contrast += variance_T + gain * gain * variance_I
        g, b = np.float32(gain), np.float32(bias)
        for n in range(len(w)):
            r[c, n] = g * I[c, n] + b - T[c, n]
    return gain, contrast


@kernel
def _reweigh(r: Patch, prior: Patch, outlier: float, w: Patch) -> tuple[float, float]:
    """Set w to Cauchy weights. Return the SSD, and the variance of one channel among inliers."""
    squares = np.zeros(len(w), np.float32)
    for c in range(len(r)):
        for n in range(len(w)):
            squares[n] += r[c, n] * r[c, n]
    ssd = _moments(squares, prior)[0]
    typical = _moments(squares, w)[0] + NOISE_FLOOR
    if outlier > 0:
        scale = np.float32(1 / (outlier * outlier * typical))
        for n in range(len(w)):
            w[n] = prior[n] / (np.float32(1) + scale * squares[n])
    return ssd, typical


@kernel
def _normal_equations(
    T: Patch,
    I: Patch,  # noqa: E741
    r: Patch,
    w: Patch,
    gain: float,
    columns: int,
    flow: Patch,
    lighting: float,
) -> tuple[Array, Array]:
    """Jᵀ w J and Jᵀ w r. What a change of bias could explain as well is taken out of the first."""
    count, size = len(flow), len(w) - 2 * columns
    # Per pixel, summed over channels: w gx gx, w gx gy, w gy gy, w gx r, w gy r; then w gx, w gy.
    s = np.zeros((7, size), np.float32)
    inner, g = w[columns:], np.float32(gain)
    gx, gy = np.empty(size, np.float32), np.empty(size, np.float32)
    for c in range(len(T) - 1, -1, -1):
        _gradient(T[c], I[c], g, columns - 1, columns + 1, gx)
        _gradient(T[c], I[c], g, 0, 2 * columns, gy)
        residual = r[c, columns:]
        for n in range(size):
            s[5, n] = inner[n] * gx[n]
        for n in range(size):
            s[6, n] = inner[n] * gy[n]
        _add_product(s[5], gx, s[0])
        _add_product(s[5], gy, s[1])
        _add_product(s[6], gy, s[2])
        _add_product(s[5], residual, s[3])
        _add_product(s[6], residual, s[4])
    normal, slope, mean = np.empty((count, count)), np.empty(count), np.empty(count)
    total = 1e-9 + w.sum()
    for k in range(count):
        u, v = flow[k, 0, columns:], flow[k, 1, columns:]
        slope[k] = _dot(s[3], u, s[4], v)
        mean[k] = _dot(s[5], u, s[6], v)
        for n in range(size):
            gx[n] = s[0, n] * u[n] + s[1, n] * v[n]
        for n in range(size):
            gy[n] = s[1, n] * u[n] + s[2, n] * v[n]
        for j in range(k + 1):
            product = _dot(gx, flow[j, 0, columns:], gy, flow[j, 1, columns:])
            normal[k, j] = normal[j, k] = product - 0.999 * lighting * mean[k] * mean[j] / total
    return normal, slope


@kernel
def _gradient(T: Patch, I: Patch, gain: np.float32, before: int, after: int, out: Patch) -> None:  # noqa: E741
    """The mean of both patches' central differences, along flattened rows or columns."""
    T0, T1, I0, I1 = T[before:], T[after:], I[before:], I[after:]
    for n in range(len(out)):
        out[n] = np.float32(0.25) * (T1[n] - T0[n] + gain * (I1[n] - I0[n]))


@kernel
def _add_product(a: Patch, b: Patch, out: Patch) -> None:
    for n in range(len(out)):
        out[n] += a[n] * b[n]


@kernel
def _dot(a: Patch, b: Patch, c: Patch, d: Patch) -> float:
    total = np.float32(0)
    for n in range(len(a)):
        total += a[n] * b[n] + c[n] * d[n]
    return float(total)
