"""What a track gives the ground filter, and what a box that does not fit is a sign of."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker._scores import LIKELY_SCORE
from articulated_kf_tracker.records import Array, Box, Track
from articulated_kf_tracker.world import priors, ranging
from articulated_kf_tracker.world.estimates import FASTEST_ON_FOOT_MS
from articulated_kf_tracker.world.state import AHEAD, LEFT, SCALE


class Evidence(NamedTuple):
    """A box, a factor on its errors, and how long ago it was true."""

    box: Box
    noise: float
    ago_s: float = 0.0


NOTHING = Evidence(Box(0.0, 0.0, 1.0, 1.0), math.inf)


def aspects(sightings: np.ndarray) -> Array:
    return np.asarray(sightings["width"] / (sightings["head"] - sightings["foot"] + 1e-9))


def has_new_shape(sightings: np.ndarray, usual: Array) -> np.ndarray:
    """A box that changes its size and keeps its shape shows someone else, not another posture."""
    ratio = aspects(sightings) / (np.abs(usual) + 1e-9)
    reshaped = (ratio > priors.RESHAPED) | (ratio < 1 / priors.RESHAPED)
    return np.asarray(reshaped & (sightings["head_cut"] == 0))


def fits_only_in_bearing(innovations: Array) -> np.ndarray:
    unfit = innovations > priors.POSTURE_GATE
    return np.asarray(unfit.any(axis=1) & ~unfit[:, ranging.BEARING])


def misses_only_in_bearing(innovations: Array) -> np.ndarray:
    sized = innovations[:, [ranging.SIZE, ranging.CONTACT]].max(axis=1) < priors.POSTURE_GATE
    return np.asarray(sized & (innovations[:, ranging.BEARING] > priors.STUCK_GATE))


def has_leapt(sightings: np.ndarray, means: Array, since_s: Array) -> np.ndarray:
    """A box further aside than anyone runs in that time shows that the track is on someone else."""
    bearings = sightings["bearing"]
    across = means[:, LEFT] * np.cos(bearings) - means[:, AHEAD] * np.sin(bearings)
    reach_m = FASTEST_ON_FOOT_MS * np.clip(since_s, priors.STEP_S, priors.ALONE_S)
    return np.asarray(np.abs(across) > means[:, SCALE] * reach_m)


def evidence_of(track: Track | None, new: bool) -> tuple[Evidence, Evidence]:
    """Return what counts as a detection of someone, and what as their aligned box.

    A box that the tracker has only predicted holds no news.
    """
    if track is None:
        return NOTHING, NOTHING
    if track.detection or new or track.since_detection_s == 0:
        box, score = track.detection or (track.box, 1.0)
        noise = max(LIKELY_SCORE / max(score, 0.1), 1.0) * (2 - track.visible)
        box, ago_s = track.late or (box, 0.0)
        predicted = track.late and not track.aligned
        present = NOTHING if predicted else Evidence(track.box, priors.ALIGNED_SHARE)
        return Evidence(box, noise, ago_s), present
    if not track.aligned > 0:
        return NOTHING, NOTHING
    noise = 1 / max(track.aligned, 0.01)
    if track.since_detection_s > priors.ALONE_S:
        return Evidence(track.box, priors.ALONE_ERROR * noise), NOTHING
    return NOTHING, Evidence(track.box, priors.ALIGNED_SHARE * noise)
