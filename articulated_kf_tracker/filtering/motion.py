"""The lecture's linear dynamic models along one axis, for any time step.

Each returns the transition A and the covariance Q of the state noise. The first three share the
state (position, velocity, acceleration), so that an IMM can mix them. `noise` is the standard
deviation that the model's last derivative gains in one second.
"""

from __future__ import annotations

import math

import numpy as np

from articulated_kf_tracker.records import Array


def still(dt: float, noise: float) -> tuple[Array, Array]:
    """p' = p + ε: a point that only drifts."""
    return np.diag([1.0, 0.0, 0.0]), np.diag([noise**2 * dt, 0.0, 0.0])


def constant_velocity(dt: float, noise: float) -> tuple[Array, Array]:
    """p' = p + v Δt and v' = v + ξ."""
    A = [[1, dt, 0], [0, 1, 0], [0, 0, 0]]
    Q = [[dt**3 / 3, dt**2 / 2, 0], [dt**2 / 2, dt, 0], [0, 0, 0]]
    return np.array(A, float), noise**2 * np.array(Q)


def constant_acceleration(dt: float, noise: float) -> tuple[Array, Array]:
    """p' = p + v Δt + a Δt²/2, v' = v + a Δt and a' = a + ζ."""
    A = [[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]]
    Q = [
        [dt**5 / 20, dt**4 / 8, dt**3 / 6],
        [dt**4 / 8, dt**3 / 3, dt**2 / 2],
        [dt**3 / 6, dt**2 / 2, dt],
    ]
    return np.array(A, float), noise**2 * np.array(Q)


def periodic(
    dt: float, frequency_hz: float, amplitude: float, coherence_s: float
) -> tuple[Array, Array]:
    """The spring p'' = −ω² p, on the state (p, p'/ω).

    The lecture steps it with a Taylor series, which gains energy. This is the exact rotation,
    faded over `coherence_s` because no gait keeps its phase. `amplitude` is the steady standard
    deviation of p.
    """
    angle, kept = 2 * math.pi * frequency_hz * dt, math.exp(-dt / coherence_s)
    cos, sin = kept * math.cos(angle), kept * math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]]), amplitude**2 * (1 - kept**2) * np.eye(2)
