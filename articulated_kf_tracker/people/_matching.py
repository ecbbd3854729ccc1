"""Which tracks of different cameras, or of different times, are one person."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from articulated_kf_tracker.people._memory import Fix, Memory
from articulated_kf_tracker.people._readings import Readings
from articulated_kf_tracker.records import Presence
from articulated_kf_tracker.tracking._assignment import linear_sum_assignment
from articulated_kf_tracker.world.vehicle import Pose

GATE = 13.3
"""χ² at 99%, of place and velocity. Views that are one person part again at twice this."""
YOUNG_S = 1.5
"""Only a track this young can continue someone who has vanished. Its range settles in that time,
and until then it is matched with the other cameras' tracks anew on each frame."""
SAME_PLACE_M = 1.0
"""Within one camera, a new track continues someone only where the root mean square of their
distance is under two body widths. Otherwise the tracker's word stands that they are two."""
_GAIT = np.diag([0, 0, 0.1, 0.1]) ** 2  # m/s. It keeps S regular for two who both stand.


def pairs(
    people: Sequence[Memory], camera: str, time_s: float, pose: Pose
) -> list[tuple[Memory, Memory]]:
    """Return pairs of someone whom this frame shows and someone whom it does not."""
    shown = [each for each in people if camera in each.views]
    others = [each for each in people if camera not in each.views]
    if not any(each.views for each in others):
        shown = [each for each in shown if time_s - each.first_s <= YOUNG_S]
    if not (shown and others):
        return []
    expected = [each.expected(time_s, pose) for each in others]
    squares, spreads = _apart([each.views[camera].seen.readings for each in shown], expected)
    costs = squares + np.log(np.linalg.det(spreads))
    allowed = squares < GATE
    for i, j in np.argwhere(allowed).tolist():
        new, old = shown[i], others[j]
        if old.views:
            allowed[i, j] = new.views.keys().isdisjoint(old.views)
        elif time_s - new.first_s > YOUNG_S:
            allowed[i, j] = False
        elif old.tracks.keys() == {camera} and not old.covered:
            allowed[i, j] = _comes_from(new.views[camera].seen.readings, old, expected[j], time_s)
    rows, columns = linear_sum_assignment(np.where(allowed, costs, 1e6))
    return [(shown[i], others[j]) for i, j in zip(rows, columns, strict=True) if allowed[i, j]]


def kept_first(shown: Memory, other: Memory, camera: str, time_s: float) -> list[Memory]:
    """Return a pair with the one whose id goes on first. Usually it is the older confirmed one."""
    if other.tracks.keys() == {camera}:  # In one camera a person goes by the id of their track.
        return [shown, other]
    if time_s - max(shown.first_s, other.first_s) <= YOUNG_S:
        return sorted((shown, other), key=lambda each: (not each.confirmed, each.first_s))
    # Two old tracks have met, so one has jumped to another person. That made it less sure.
    return sorted((shown, other), key=lambda each: min(map(Fix.spread, each.views.values())))


def _comes_from(new: Readings, old: Memory, expected: Readings, time_s: float) -> bool:
    """Someone out of view may have walked since, so the new track is traced back that long."""
    way, velocity = new.position - expected.position, complex(*new.mean[2:])
    if old.presence is not Presence.HIDDEN and velocity:
        way -= velocity * min(max((way / velocity).real, 0.0), time_s - old.seen_s)
    spread = (new.covariance + old.fix.seen.readings.covariance)[:2, :2].trace()
    return math.sqrt(abs(way) ** 2 + spread) < SAME_PLACE_M


def disagree(person: Memory, camera: str) -> bool:
    """Return whether a camera's view of someone is too far from another camera's."""
    own = person.views[camera]
    others = [fix.at(own.time_s, own.pose) for fix in person.views.values() if fix is not own]
    return bool(_apart([own.seen.readings], others)[0].max() > 2 * GATE)


def _apart(these: Sequence[Readings], those: Sequence[Readings]) -> tuple[np.ndarray, np.ndarray]:
    """Return dᵀ S⁻¹ d and S for each pair of estimates, with S the sum of their covariances."""
    a, b = (np.array([each.mean for each in side]) for side in (these, those))
    P, Q = (np.array([each.covariance for each in side]) for side in (these, those))
    d, S = a[:, None] - b, P[:, None] + Q + _GAIT
    return (d * np.linalg.solve(S, d[..., None])[..., 0]).sum(axis=-1), S
