"""The security zone, against an outline that is stepped along the way."""

import math

import cv2
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from world_rig import CAR_MOUNT, CONFIG, PINHOLE

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.records import Mount, Velocity
from articulated_kf_tracker.risk import zone
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world import vehicle
from articulated_kf_tracker.world.zone import is_seen

CAR, ROBOT = (load_settings(CONFIG / f"{name}.yaml") for name in ("car", "indoor_robot"))


def test_the_car_profile_is_the_defaults_but_for_unseen_motion():
    changed = [name for name in CAR.given if CAR.get(name) != Settings().get(name)]
    assert changed == ["risk.unseen"]


@pytest.mark.parametrize(
    ("speed", "back", "front"),
    [(0, -1.5, 4.2), (12, -1.5, 4.2 + 9.6 + 12), (-3, -1.5 - 2.4 - 0.75, 4.2)],
)
def test_the_zone_reaches_as_far_as_reacting_and_braking_take(speed, back, front):
    outline = zone.outline(CAR, Velocity(speed))
    assert outline.min(axis=0) == pytest.approx([back, -1.41])
    assert outline.max(axis=0) == pytest.approx([front, 1.41])


def depth_in_sweep(settings, velocity, points):
    """Return how far each point ever gets into the moving outline; negative if it stays out."""
    own, margin = settings.vehicle, settings.risk.margin
    dt = vehicle.sweep_time_s(settings, velocity) / 600
    origin, heading, depth = 0j, 0.0, np.full(len(points), -math.inf)
    for _ in range(601):
        local = (points - origin) * np.exp(-1j * heading)
        edges = own.front - local.real, own.rear + local.real, own.width / 2 - abs(local.imag)
        depth = np.maximum(depth, np.min(edges, axis=0) + margin)
        way = complex(velocity.forward, velocity.left) * dt
        origin += way * np.exp(1j * (heading + velocity.yaw_rate * dt / 2))
        heading += velocity.yaw_rate * dt
    return depth


def assert_is_the_sweep(settings, velocity):
    outline = zone.outline(settings, velocity).astype(np.float32)
    assert cv2.contourArea(outline, oriented=True) > 0, "not anticlockwise"
    low, high = outline.min(axis=0) - 1, outline.max(axis=0) + 1
    points = np.random.default_rng(0).uniform(low, high, (400, 2))
    inside = np.array([cv2.pointPolygonTest(outline, p, False) > 0 for p in points.tolist()])
    depth = depth_in_sweep(settings, velocity, points @ [1, 1j])
    assert inside[depth > 0.04].all()
    assert not inside[depth < -0.15].any(), "more than a notch is bridged"


@given(st.floats(-5, 25), st.floats(-1, 1))
@example(-3.0, -0.75)
def test_a_cars_zone_is_its_swept_outline(speed, steering):
    yaw_rate = steering * min(abs(speed) / 5, 8 / max(abs(speed), 1))
    assert_is_the_sweep(CAR, Velocity(speed, 0.0, yaw_rate))


@given(st.floats(-1.5, 1.5), st.floats(-1, 1), st.floats(-2, 2))
@example(0.0, 0.0, 1.5)
@example(0.0, 0.8, 0.0)
@example(0.2, 0.0, -1.5)
def test_a_robots_zone_is_its_swept_outline(forward, left, yaw_rate):
    assert_is_the_sweep(ROBOT, Velocity(forward, left, yaw_rate))


@pytest.mark.parametrize(
    ("velocity", "ahead", "behind"),
    [
        (Velocity(0.0), True, True),
        (Velocity(-0.06, 0.0, 0.005), True, True),
        (Velocity(8.0, 0.0, 0.2), True, False),
        (Velocity(0.3, 0.0, 0.06), True, False),
        (Velocity(3.0, 0.0, -0.3), True, False),
        (Velocity(3.0, 0.1, -0.7), False, False),
        (Velocity(-2.0), False, True),
        (Velocity(0.0, 1.0), False, False),
        (Velocity(0.0, 0.0, 0.5), False, False),
    ],
)
def test_a_zone_that_the_camera_cannot_see_is_known(velocity, ahead, behind):
    rear = Mount(-1.0, 0.0, 1.0, yaw=math.pi)
    assert is_seen(CAR, velocity, Camera(PINHOLE, CAR_MOUNT)) == ahead
    assert is_seen(CAR, velocity, Camera(PINHOLE, rear)) == behind


def test_a_lorrys_high_camera_sees_where_it_creeps():
    assert is_seen(CAR, Velocity(0.2), Camera(PINHOLE, Mount(3.6, 0.0, 2.8)))
