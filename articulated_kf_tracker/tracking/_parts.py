"""The part of the body that each area of a track lies on."""

from __future__ import annotations

import math

from articulated_kf_tracker.filtering.articulated import Layout
from articulated_kf_tracker.records import Box, Report, Track

_FROM_THE_HEAD = ("head", "torso", "hips")
_LOWER_ENDS = {"torso": 0.0, "hips": 0.125, "thighs": 0.25, "knees": 0.32, "shins": 0.43, "feet": 1}
"""In body heights below the body's middle."""


def parts_of(layout: Layout) -> tuple[str, ...]:
    """Return a name for each area that lies below the head. A second on one part is `shins_2`."""
    names = [next(n for n, end in _LOWER_ENDS.items() if y < end) for _, y, _, _ in layout]
    return tuple(n + f"_{names[: k + 1].count(n)}" * (n in names[:k]) for k, n in enumerate(names))


def named_areas(track: Track, report: Report) -> dict[str, Box]:
    """Return the areas of one of the report's tracks by name, in their order.

    A single area is the `body`. The tracker does not know at which end a lying person's head is,
    so their areas are `part_1`, `part_2` and so on, as are any below the hips.
    """
    areas = track.areas
    if track.parts:
        return dict(zip(track.parts, areas, strict=True))
    if len(areas) < 2:
        return dict(zip(["body"], areas, strict=False))
    first, last = areas[0], areas[-1]
    across = abs(last.left + last.width / 2 - first.left - first.width / 2)
    down = abs(last.top + last.height / 2 - first.top - first.height / 2)
    roll = report.ego.mount.roll if report.ego else 0.0
    on_its_side = abs(math.sin(roll)) > abs(math.cos(roll))
    known = _FROM_THE_HEAD if (down > across) != on_its_side else ()
    return {known[i] if i < len(known) else f"part_{i + 1}": area for i, area in enumerate(areas)}
