"""Times one alignment beside OpenCV's ECC, and following one person beside CSRT."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.warps import find_warp, upright
from articulated_kf_tracker.records import Array, Box, Image
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.tracker import Tracker
from benchmarks import footage

SIDE, MARGIN = 32, 8
CONVERGED_PX = 0.5
"""An alignment has converged when every corner is this near its true place."""
_CORNERS = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [2 / SIDE] * 4]) * SIDE / 2
_FRAMES_A_SEED = 10
_ECC_OPTIONS: tuple[Any, ...] = (cv2.MOTION_AFFINE, (3, 50, 1e-3), None, 1)
"""Its default limits, without its blur: on areas this small that costs it time and precision."""


class Aligned(NamedTuple):
    """The mean time of an alignment, and the share that converged."""

    seconds: float
    converged: float


def crops(sequences: Sequence[Path], count: int = 40) -> list[Image]:
    """Return grey squares around labelled people's chests, `count` from each sequence at most."""
    found = []
    half = SIDE // 2 + MARGIN
    for path in sequences:
        labels = footage.labels(path)
        labels = labels[(labels[:, 6] == 1) & (labels[:, 5] >= 60)]
        labels = labels[:: max(len(labels) // count, 1)][:count]
        for frame, image in enumerate(footage.frames(path), 1):
            for left, top, width, height in labels[labels[:, 0] == frame, 2:6]:
                x, y = int(left + width / 2) - half, int(top + height / 4) - half
                crop = image[max(y, 0) : y + 2 * half, max(x, 0) : x + 2 * half, 1]
                if crop.shape == (2 * half, 2 * half):
                    found.append(crop.copy())
    return found


def compare_alignment(squares: Sequence[Image], offset_px: float) -> tuple[Aligned, Aligned]:
    """Start ESM and ECC this far off, in the same noisy pictures."""
    rng = np.random.default_rng(0)
    trials = []
    for square in squares:
        noisy = np.clip(square + rng.normal(0, 2, square.shape), 0, 255).astype(np.uint8)
        angle = rng.uniform(0, math.tau)
        shift = offset_px * math.cos(angle), offset_px * math.sin(angle)
        trials.append((square[MARGIN:-MARGIN, MARGIN:-MARGIN].copy(), noisy, *shift))
    warp, weights = find_warp("affine", SIDE, SIDE), np.ones((SIDE, SIDE), np.float32)
    centre, options = SIDE / 2 + MARGIN, Options()

    def esm(template: Image, image: Image, dx: float, dy: float) -> Array:
        start = upright(centre + dx, centre + dy, 1.0, 1.0)
        patch = template.astype(np.float32)[None]
        return align(image[..., None], patch, weights, start, warp, options).H

    def ecc(template: Image, image: Image, dx: float, dy: float) -> Array:
        start = np.array([[1, 0, MARGIN + dx], [0, 1, MARGIN + dy]], np.float32)
        try:
            found = cv2.findTransformECC(template, image, start, *_ECC_OPTIONS)
            return np.asarray(found[1])
        except cv2.error:
            return start.astype(float)

    def timed(method: Callable[..., Array], corners: Array, truth: Array) -> Aligned:
        method(*trials[0])
        began = time.thread_time()
        warps = [method(*trial) for trial in trials]
        seconds = (time.thread_time() - began) / len(trials)
        places = [H[:2] @ corners / (H[2, 2] if len(H) == 3 else 1) for H in warps]
        errors = np.hypot(*(np.array(places) - truth).transpose(1, 0, 2)).max(1)
        return Aligned(seconds, float(np.mean(errors < CONVERGED_PX)))

    from_corner = _CORNERS + np.array([[SIDE / 2], [SIDE / 2], [0]])
    truth = _CORNERS[:2] + centre
    return timed(esm, _CORNERS, truth), timed(ecc, from_corner, truth)


def compare_following(path: Path) -> tuple[float, float]:
    """Return our and CSRT's seconds for one person and frame, from a sequence's first seeds.

    Ours includes the measurement of the camera's motion, which all people of a frame share.
    """
    from benchmarks.peers import start_csrt

    seeds = footage.seeds(path)
    first = int(seeds[0, 0])
    seeds = seeds[seeds[:, 0] == first]
    images = list(itertools.islice(footage.frames(path), first - 1, first + _FRAMES_A_SEED))
    tracker, rate_hz = Tracker(Settings()), footage.frame_rate(path)
    for seed in seeds:
        tracker.start(Box(*seed[2:6]))
    tracker.update(images[0], 0.0)
    peers = [start_csrt(images[0], seed[2:6]) for seed in seeds]
    began = time.thread_time()
    followed = sum(
        len(tracker.update(image, k / rate_hz).people) for k, image in enumerate(images[1:], 1)
    )
    between = time.thread_time()
    updates = len([peer.update(image) for image in images[1:] for peer in peers])
    return (between - began) / followed, (time.thread_time() - between) / updates
