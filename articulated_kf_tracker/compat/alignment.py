"""Released functions of `alignment/` that the product no longer calls."""

from __future__ import annotations

import numpy as np

from articulated_kf_tracker.alignment.warps import step
from articulated_kf_tracker.records import Array


def compose(H: Array, generators: Array, x: Array) -> Array:
    """Return H exp(Σ x_k G_k)."""
    H = np.array(H, float)
    step(H, generators, x)
    return H
