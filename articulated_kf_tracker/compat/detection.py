"""Released functions of `detection/` that the product no longer calls."""

from __future__ import annotations

from articulated_kf_tracker.detection.graphs import free_size, parse


def with_free_size(model: bytes) -> bytes:
    """Return the model with its first input as [1, 3, height, width], and no other shape stated.

    Raises ValueError for bytes that are no protocol buffer.
    """
    return free_size(parse(model)).SerializeToString()
