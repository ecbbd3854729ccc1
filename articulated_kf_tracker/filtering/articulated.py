"""The articulated models of the paper's sections 3 and 4, as the matrices of a Kalman filter.

c_i  an area's barycentre    v_i  its velocity    s_i  the root of its surface
g    the rest values of the constraints ψ         d    c_2 − c_1
θ    the body's pose: its centre x and y, and its height h, in pixels

All noise is written for a body of height 1, and scaled by the filter to the height in pixels.

Constants without a source of their own were chosen with benchmarks/tracking.py.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag, null_space

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Array

Layout = tuple[tuple[float, float, float, float], ...]
"""For each area: its centre's offset from the body's, its width and its height, over h."""

# Standard deviations after one second, in body heights, of x, y and h.
BODY_ACCELERATION = (0.5, 0.12, 0.08)
BODY_JOLT = (0.04, 0.05, 0.02)
AREA_ACCELERATION = 0.01
AREA_JOLT = 0.04
CONSTRAINT_DRIFT = 0.005
CONSTRAINT_SLACK = 0.03


@dataclass(frozen=True)
class Model:
    """A linear model of one person's areas, with n states."""

    layout: Array
    A0: Array
    A1: Array
    """The transition is A = A0 + Δt A1."""
    Q1: Array
    Q2: Array
    Q3: Array
    """The state noise is Q = Δt Q1 + Δt² Q2 + Δt³ Q3."""
    C: Array
    """N by 2 or 3 by n: what ESM measures of each area, c_i and, if the model has it, s_i."""
    constraints: Array
    """Rows that give ψ − g, which is measured as zero."""
    pose: Array
    """3 by n: θ from the state."""
    pose_rate: Array
    """3 by n: its rate of change."""
    placed: Array
    """n by 3: the state of a body at rest, from θ."""
    moving: Array
    """n by 3: the velocities, from the rate of θ."""


@lru_cache(maxsize=64)
def build_model(name: str, layout: Layout) -> Model:
    """Return `single`, `method1`, `method2` or `general` for these areas."""
    needed = {"single": 1, "method1": 2, "method2": 2}.get(name, len(layout))
    if len(layout) != needed:
        raise InputError(
            f"tracking.model {name} follows {needed} area(s), not {len(layout)}; "
            "general takes any number"
        )
    areas = np.array(layout)
    if name in ("single", "general"):
        return _general(areas)
    if np.hypot(*(areas[1, :2] - areas[0, :2])) < 1e-3:
        raise InputError(f"tracking.model {name} needs two areas with different centres")
    return _method1(areas) if name == "method1" else _method2(areas)


def _centres(areas: Array) -> Array:
    """N by 2 by 3: c_i from θ."""
    return np.array([[[1, 0, x], [0, 1, y]] for x, y in areas[:, :2]])


def _general(areas: Array) -> Model:
    """Equations 7 to 9: X = (c, s, v, ds/dt, g), with Q in blocks of motion and constraints.

    A rigid body has (c, s) = B θ. The constraints ψ = G (c, s) are all the linear ones that such
    a body obeys: G B = 0.
    """
    N = len(areas)
    sides = np.sqrt(areas[:, 2] * areas[:, 3])
    B = np.vstack([_centres(areas).reshape(-1, 3), np.outer(sides, [0, 0, 1])])
    G = null_space(B.T).T
    states = np.eye(6 * N + len(G))
    p, rate, g = states[: 3 * N], states[3 * N : 6 * N], states[6 * N :]
    acceleration = _spread(B, BODY_ACCELERATION, AREA_ACCELERATION)
    jolt = _spread(B, BODY_JOLT, AREA_JOLT if N > 1 else 0)
    return Model(
        areas,
        A0=states,
        A1=p.T @ rate,
        Q1=block_diag(jolt, acceleration, CONSTRAINT_DRIFT**2 * np.eye(len(G))),
        Q2=(p.T @ acceleration @ rate + rate.T @ acceleration @ p) / 2,
        Q3=p.T @ acceleration @ p / 3,
        C=np.array([p[[2 * i, 2 * i + 1, 2 * N + i]] for i in range(N)]),
        constraints=G @ p - g,
        pose=np.linalg.pinv(B) @ p,
        pose_rate=np.linalg.pinv(B) @ rate,
        placed=p.T @ B,
        moving=rate.T @ B,
    )


def _method1(areas: Array) -> Model:
    """X = (c_1, v_1, c_2, v_2). Both move at constant velocity, but c_2's x is taken from c_1's."""
    states = np.eye(8)
    c, v = states[[0, 1, 4, 5]], states[[2, 3, 6, 7]]
    A0, A1 = states.copy(), c.T @ v
    A0[4], A1[4] = states[0], states[2]
    return _two_areas(areas, A0, A1, c, c.T, v, v.T)


def _method2(areas: Array) -> Model:
    """X = (c_1, v, d). One velocity moves both, and c_2 = c_1 + d (equation 11)."""
    c1, v, d = np.eye(6).reshape(3, 2, 6)
    from_centres = np.hstack([c1.T - d.T, d.T])
    from_velocities = np.hstack([v.T, v.T]) / 2
    c = np.vstack([c1, c1 + d])
    model = _two_areas(
        areas, np.eye(6), c1.T @ v, c, from_centres, np.vstack([v, v]), from_velocities
    )
    return model


def _two_areas(
    areas: Array, A0: Array, A1: Array, c: Array, from_c: Array, v: Array, from_v: Array
) -> Model:
    """Complete a model whose rows c and v give both centres and both velocities."""
    B = _centres(areas).reshape(4, 3)
    acceleration = from_v @ _spread(B, BODY_ACCELERATION, AREA_ACCELERATION) @ from_v.T
    return Model(
        areas,
        A0,
        A1,
        Q1=from_c @ _spread(B, BODY_JOLT, AREA_JOLT / 2) @ from_c.T + acceleration,
        Q2=(A1 @ acceleration + acceleration @ A1.T) / 2,
        Q3=A1 @ acceleration @ A1.T / 3,
        C=c.reshape(2, 2, -1),
        constraints=np.zeros((0, len(A0))),
        pose=np.linalg.pinv(B) @ c,
        pose_rate=np.linalg.pinv(B) @ v,
        placed=from_c @ B,
        moving=from_v @ B,
    )


def _spread(B: Array, body: tuple[float, float, float], own: float) -> Array:
    """The covariance of a noise that moves the body as a whole, and each area on its own."""
    return B @ np.diag(np.square(body)) @ B.T + own**2 * np.eye(len(B))
