"""Aligns all areas of all people at once: a coarse search for each body, then ESM.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.alignment.esm import NOISE_FLOOR, Options, align_all
from articulated_kf_tracker.alignment.sampling import (
    Patch,
    halve,
    read_only,
    sample_into,
    sample_windows,
)
from articulated_kf_tracker.alignment.search import look_up, ssd_map
from articulated_kf_tracker.alignment.warps import Warp, find_warp, upright, uprights
from articulated_kf_tracker.compiled import kernel
from articulated_kf_tracker.records import Array, Image

SIDE = 16
"""Every area is resampled to this many pixels a side."""

ESM = Options(iterations=4, tolerance_px=0.1, lighting=0.2, outlier=2.0, stiffness=30.0)
"""The stiffness holds the parameters that an area cannot support, such as a homography's."""
_UNKNOWN = np.diag([0.0, 0.0, 1e4])
"""The covariance of the size, for a warp that has none."""


class Search(NamedTuple):
    """The coarse search's reach, and how it weighs the picture against the prediction."""

    deviations: float = 3.0
    """Of the prediction, to each side."""
    most_cells: int = 20
    """A cell is two patch pixels."""
    evidence: float = 2.0
    """The cost of each unit of log SSD, for an area that is wholly seen."""


SEARCH = Search()


class Areas(NamedTuple):
    """The M areas of N people."""

    first: NDArray[np.int64]
    """N + 1: person i has the areas from first[i] up to first[i + 1]."""
    spread_px: Array
    """N by 2: the standard deviation of each person's predicted x and y."""
    windows: Array
    """M by 4: the predicted centre, width and height."""
    templates: Patch
    """M by 3 by SIDE by SIDE."""
    weights: Patch
    """M by SIDE by SIDE. Zero where an area is hidden."""


class Found(NamedTuple):
    """Where each of the M areas is."""

    places: Array
    """M by 3: the centre, and the size as a multiple of the predicted one."""
    covariances: Array
    """M by 3 by 3."""
    ssd: Array
    match: Array


class Aligner:
    """Runs the kernel, on several cores if it is allowed them."""

    def __init__(self, warp: str, threads: int = 1, search: bool = True) -> None:
        self._warp = find_warp(warp, SIDE, SIDE)
        self._search = SEARCH if search else SEARCH._replace(most_cells=0)
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def align(self, image: Image, areas: Areas) -> Found:
        """Find every area in the image."""
        count = len(areas.windows)
        found = Found(np.empty((count, 3)), np.empty((count, 3, 3)), *np.empty((2, count)))
        shares = max(1, min(self._threads, len(areas.spread_px) // 2))
        arguments = (image, areas, self._warp, ESM, self._search, found, shares)
        pool = self._pool
        others = [pool.submit(align_people, *arguments, k) for k in range(1, shares) if pool]
        align_people(*arguments, 0)
        for other in others:
            other.result()
        return found


def align_people(
    image: Image,
    areas: Areas,
    warp: Warp,
    options: Options,
    search: Search,
    found: Found,
    shares: int,
    share: int,
) -> None:
    """Fill `found` for every `shares`-th person, starting with person `share`."""
    shifts = np.zeros((len(areas.spread_px), 2))
    if search.most_cells > 0:
        _common_shifts(read_only(image), areas, options.lighting, search, shifts, shares, share)
    owner = np.repeat(np.arange(len(shifts)), areas.first[1:] - areas.first[:-1])
    own = slice(None) if shares == 1 else owner % shares == share
    H0 = uprights(areas.windows[own], SIDE, SIDE)
    H0[:, :2, 2] += shifts[owner[own]]
    H, covariance, found.ssd[own], found.match[own] = align_all(
        image, areas.templates[own], areas.weights[own], H0, warp, options
    )
    # The warp's Jacobian at the patch's centre has the determinant det H / H[2, 2]³, and a step in
    # SL(3) leaves det H as it was.
    found.places[own, :2] = H[:, :2, 2] / H[:, 2, 2:]
    found.places[own, 2] = np.abs(H[:, 2, 2]) ** -1.5
    size, units = min(len(warp.generators), 3), H0.diagonal(0, 1, 2)
    full = np.tile(_UNKNOWN, (len(H), 1, 1))
    full[:, :size, :size] = covariance[:, :size, :size]
    found.covariances[own] = full * units[:, None] * units[..., None]


@kernel
def _common_shifts(
    image: Image,
    areas: Areas,
    lighting: float,
    search: Search,
    shifts: Array,
    shares: int,
    share: int,
) -> None:
    for person in range(share, len(shifts), shares):
        shifts[person, 0], shifts[person, 1] = _common_shift(image, areas, person, lighting, search)


@kernel
def _common_shift(
    image: Image, areas: Areas, person: int, lighting: float, search: Search
) -> tuple[float, float]:
    """The shift of the whole body that best suits all its areas and the prediction."""
    first, spread = areas.first[person], areas.spread_px[person]
    cell_x, cell_y = 2 * areas.windows[first, 2] / SIDE, 2 * areas.windows[first, 3] / SIDE
    reach_x, reach_y = _cells(spread[0] / cell_x, search), _cells(spread[1] / cell_y, search)
    cost = np.zeros((2 * reach_y + 1, 2 * reach_x + 1))
    for i in range(cost.shape[0]):
        for j in range(cost.shape[1]):
            x, y = (j - reach_x) * cell_x / spread[0], (i - reach_y) * cell_y / spread[1]
            cost[i, j] = (x * x + y * y) / 2
    for m in range(first, areas.first[person + 1]):
        window = areas.windows[m]
        step_x, step_y = 2 * window[2] / SIDE, 2 * window[3] / SIDE
        rows = SIDE // 2 + 2 * _cells(spread[1] / step_y, search)
        columns = SIDE // 2 + 2 * _cells(spread[0] / step_x, search)
        region = np.empty((3, rows, columns), np.float32)
        sample_into(image, upright(window[0], window[1], step_x, step_y), region)
        weights = halve(areas.weights[m : m + 1])[0]
        ssd = ssd_map(region, halve(areas.templates[m]), weights, lighting)
        evidence = 0.0
        for weight in weights.flat:
            evidence += 2 * search.evidence * weight / weights.size
        for i in range(cost.shape[0]):
            for j in range(cost.shape[1]):
                x, y = (j - reach_x) * cell_x / step_x, (i - reach_y) * cell_y / step_y
                cost[i, j] += evidence * np.log(look_up(ssd, x, y) + 4 * NOISE_FLOOR)
    least, shift = np.inf, (0.0, 0.0)
    for i in range(cost.shape[0]):
        for j in range(cost.shape[1]):
            if cost[i, j] < least:
                least, shift = cost[i, j], ((j - reach_x) * cell_x, (i - reach_y) * cell_y)
    return shift


@kernel
def _cells(spread_cells: float, search: Search) -> int:
    return max(1, int(min(search.deviations * spread_cells + 1.5, search.most_cells)))


def cut(image: Image, windows: Array) -> Patch:
    """Return the patch under each window."""
    return sample_windows(image, windows, SIDE, SIDE)
