"""Efficient second-order minimisation of the paper's equation 10, the SSD between two patches.

T  the template              H  the warp from patch to image      x  a step in the Lie algebra
I  the image under H         r  the residual, gain I + bias − T   w  each pixel's weight
J  ½ (∇T + gain ∇I) ∂(u, v)/∂x: the mean of both gradients, which makes the step second-order

Each iteration solves (Jᵀ w J + Λ) x = −Jᵀ w r − Λ Σx and sets H to H exp(x). The diagonal Λ is a
Gaussian prior on the change of shape, which holds the parameters that the texture cannot fix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from articulated_kf_tracker.alignment.sampling import Patch, read_only, sample_into
from articulated_kf_tracker.alignment.warps import Warp, step
from articulated_kf_tracker.compiled import kernel, pixel_kernel
from articulated_kf_tracker.filtering.matrices import inverse, product
from articulated_kf_tracker.records import Array, Image

NOISE_FLOOR = 4.0
"""The variance, in grey levels squared, below which a residual or a texture is sensor noise."""
_MOST_GAIN = 3.0
"""A larger change of contrast is another picture, and no change of light."""
_LONGEST_STEP = 1 / 8
"""Of the patch's side. The gradients say nothing of what is further off."""
_RIDGE = 1e-4
"""Keeps the equations solvable on a blank: a prior of 100 patch pixels for each grey level."""


class Options(NamedTuple):
    """How far the minimisation goes, and what it tolerates."""

    iterations: int = 30
    tolerance_px: float = 0.05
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


class Fits(NamedTuple):
    """The fields of `Fit`, with a row for each of M templates."""

    H: Array
    covariance: Array
    ssd: Array
    match: Array


def align(
    image: Image, template: Patch, weights: Patch, H: Array, warp: Warp, options: Options
) -> Fit:
    """Find the template in the image, starting from H.

    `weights` has the template's rows and columns. Its outermost pixels are ignored: they serve
    the gradients of their neighbours.
    """
    H, covariance, ssd, match = _fitted(
        image, template[None], weights[None], H[None], warp, options
    )
    return Fit(H[0], covariance[0], ssd.item(), match.item())


def align_all(
    image: Image, templates: Patch, weights: Patch, H: Array, warp: Warp, options: Options
) -> Fits:
    """The same for M templates of one size, in one compiled call without the GIL."""
    return Fits(*_fitted(image, templates, weights, H, warp, options))


def _fitted(
    image: Image, templates: Patch, weights: Patch, H: Array, warp: Warp, options: Options
) -> tuple[Array, Array, Array, Array]:
    count, size = len(H), len(warp.generators)
    fits = np.array(H, float), np.zeros((count, size, size)), np.empty(count), np.empty(count)
    templates = np.ascontiguousarray(templates, np.float32)
    weights = np.ascontiguousarray(weights, np.float32)
    _align_each(read_only(image), templates, weights, warp, options, *fits)
    return fits


@kernel
def _align_each(
    image: Image,
    templates: Patch,
    weights: Patch,
    warp: Warp,
    options: Options,
    H: Array,
    covariance: Array,
    ssd: Array,
    match: Array,
) -> None:
    for m in range(len(templates)):
        ssd[m], match[m] = _minimise(
            image, templates[m], weights[m], warp, options, H[m], covariance[m]
        )


@kernel
def _minimise(
    image: Image,
    template: Patch,
    weights: Patch,
    warp: Warp,
    options: Options,
    H: Array,
    covariance: Array,
) -> tuple[float, float]:
    """Move H to the minimum and fill its covariance. Return the SSD and the match."""
    channels, rows, columns = template.shape
    count = len(warp.generators)
    patch = np.empty(template.shape, np.float32)
    T, I = template.reshape(channels, -1), patch.reshape(channels, -1)  # noqa: E741
    prior, w = _without_rim(weights), _without_rim(weights)
    r = np.empty(T.shape, np.float32)
    moved, ssd, match = np.zeros(count), 0.0, 0.0
    for _ in range(options.iterations):
        sample_into(image, H, patch)
        gain, contrast = _residual(T, I, w, options.lighting, r)
        ssd, noise = _reweigh(r, prior, options.outlier, w)
        match = 1 - (ssd + NOISE_FLOOR) / (contrast + NOISE_FLOOR)
        normal, slope = _normal_equations(T, I, r, w, gain, columns, warp, options.lighting)
        for k in range(count):
            pull = noise * warp.reach[k] ** 2 * options.stiffness if k >= 2 else 0.0
            normal[k, k] += pull + _RIDGE * warp.reach[k] ** 2
            slope[k] += pull * moved[k]
        normal = inverse(normal)
        x = np.zeros(count)
        length_px = 0.0
        for k in range(count):
            for j in range(count):
                x[k] -= normal[k, j] * slope[j]
                covariance[k, j] = normal[k, j] * noise
            length_px += (x[k] * warp.reach[k]) ** 2
        length_px = np.sqrt(length_px)
        for k in range(count):
            x[k] *= min(1.0, rows * _LONGEST_STEP / (length_px + 1e-12))
            moved[k] += x[k]
        step(H, warp.generators, x)
        if length_px < options.tolerance_px:
            break
    return ssd, match


@pixel_kernel
def _without_rim(weights: Patch) -> Patch:
    rows, columns = weights.shape
    inner = np.zeros(rows * columns, np.float32)
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            inner[i * columns + j] = weights[i, j]
    return inner


@pixel_kernel
def _moments(values: Patch, w: Patch) -> tuple[float, float, float]:
    """The weighted mean and variance, and the sum of the weights."""
    total, first, second = np.float32(1e-9), np.float32(0), np.float32(0)
    for n in range(len(w)):
        total += w[n]
        first += w[n] * values[n]
        second += w[n] * values[n] * values[n]
    mean = float(first) / float(total)
    return mean, max(float(second) / float(total) - mean * mean, 0.0), float(total)


@pixel_kernel
def _residual(T: Patch, I: Patch, w: Patch, lighting: float, r: Patch) -> tuple[float, float]:  # noqa: E741
    """Fill r. Return the gain, and the summed variance of both patches."""
    gain, contrast = 1.0, 0.0
    for c in range(len(T)):
        mean_T, variance_T, _ = _moments(T[c], w)
        mean_I, variance_I, _ = _moments(I[c], w)
        bias = 0.0
        if c == 0:
            ratio = (variance_T + NOISE_FLOOR) / (variance_I + NOISE_FLOOR)
            gain = min(max(np.sqrt(ratio), 1 / _MOST_GAIN), _MOST_GAIN) ** lighting
            bias = mean_I + lighting * (mean_T - mean_I) - gain * mean_I
        contrast += variance_T + gain * gain * variance_I
        _difference(T[c], I[c], np.float32(gain), np.float32(bias), r[c])
    return gain, contrast


@pixel_kernel
def _difference(T: Patch, I: Patch, gain: np.float32, bias: np.float32, r: Patch) -> None:  # noqa: E741
    for n in range(len(r)):
        r[n] = gain * I[n] + bias - T[n]


@pixel_kernel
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


@pixel_kernel
def _normal_equations(
    T: Patch,
    I: Patch,  # noqa: E741
    r: Patch,
    w: Patch,
    gain: float,
    columns: int,
    warp: Warp,
    lighting: float,
) -> tuple[Array, Array]:
    """Jᵀ w J and Jᵀ w r. What a change of bias could explain as well is taken out of the first.

    J_k = gᵀ G_k p, with p = (u, v, 1) and g = (∂/∂u, ∂/∂v, −u ∂/∂u − v ∂/∂v). So the sums over
    pixels are the same few moments for every group, and the generators come in afterwards.
    """
    size, axes = len(w) - 2 * columns, warp.entries.shape[1] // 3
    g, ones = np.empty((axes, size), np.float32), warp.points[2]
    moments = np.zeros((3 * axes + 6, 3 * axes + 6))
    u, v, inner = warp.points[0, columns:], warp.points[1, columns:], w[columns:]
    for c in range(len(T)):
        for axis in range(2):
            stride = columns if axis else 1
            _gradient(T[c], I[c], np.float32(gain), columns - stride, columns + stride, g[axis])
        for n in range(size * (axes == 3)):
            g[2, n] = -u[n] * g[0, n] - v[n] * g[1, n]
        residual = r[c, columns:]
        for a in range(axes):
            for b in range(a, axes + 1 + (c == 0)):  # After the rows of g come r and 1.
                other = g[b] if b < axes else residual if b == axes else ones
                _add_moments(_weighted_moments(g[a], other, inner, u, v), a, b, moments)
    count, total = len(warp.entries), _moments(w, w)[2]
    sums = product(warp.entries, moments[: 3 * axes])
    normal, slope = np.zeros((count, count)), np.zeros(count)
    for k in range(count):
        slope[k] = sums[k, -4]
        for j in range(count):
            normal[k, j] = -0.999 * lighting * sums[k, -1] * sums[j, -1] / total
            for n in range(3 * axes):
                normal[k, j] += sums[k, n] * warp.entries[j, n]
    return normal, slope


@pixel_kernel
def _gradient(T: Patch, I: Patch, gain: np.float32, before: int, after: int, out: Patch) -> None:  # noqa: E741
    """The mean of both patches' central differences, along flattened rows or columns."""
    T0, T1, I0, I1 = T[before:], T[after:], I[before:], I[after:]
    for n in range(len(out)):
        out[n] = np.float32(0.25) * (T1[n] - T0[n] + gain * (I1[n] - I0[n]))


@pixel_kernel
def _weighted_moments(f: Patch, g: Patch, w: Patch, u: Patch, v: Patch) -> tuple[np.float32, ...]:
    """Σ w f g p pᵀ, row after row."""
    uu = uv = vv = u1 = v1 = one = np.float32(0)
    for n in range(len(f)):
        weight = w[n] * f[n] * g[n]
        wu, wv = weight * u[n], weight * v[n]
        uu, uv, vv = uu + wu * u[n], uv + wu * v[n], vv + wv * v[n]
        u1, v1, one = u1 + wu, v1 + wv, one + weight
    return uu, uv, u1, uv, vv, v1, u1, v1, one


@kernel
def _add_moments(block: tuple[np.float32, ...], a: int, b: int, moments: Array) -> None:
    """Add to the blocks (a, b) and (b, a)."""
    for i in range(3):
        for j in range(3):
            moments[3 * a + i, 3 * b + j] += block[3 * i + j]
            moments[3 * b + j, 3 * a + i] += block[3 * i + j] * (a != b)
