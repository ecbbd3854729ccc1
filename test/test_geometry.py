"""Pixels and rays, against OpenCV's projection."""

import numpy as np
import pytest
from world_rig import PINHOLE, Person, Run, optical, pixels_of

from articulated_kf_tracker.geometry import Camera, ray_of
from articulated_kf_tracker.records import Calibration, Mount

SIZE = 1280, 720
LENSES = {
    "pinhole": PINHOLE,
    "plumb_bob": Calibration(
        *SIZE, 700.0, 690.0, 650.0, 350.0, "plumb_bob", (-0.3, 0.1, 0.002, -0.003, -0.012)
    ),
    "rational": Calibration(
        *SIZE, 600.0, 600.0, 630.0, 370.0, "rational_polynomial", (0.5, 0.05, 0, 0, 0, 0.8, 0.1, 0)
    ),
    "fisheye": Calibration(*SIZE, 420.0, 420.0, 640.0, 360.0, "equidistant", (0.05, -0.02, 0, 0)),
}
SKEWED = Mount(1.5, -0.3, 1.4, roll=0.08, pitch=0.15, yaw=-0.1)


@pytest.mark.parametrize("name", LENSES)
def test_projection_and_its_inverse_agree_with_opencv(name):
    points = np.random.default_rng(0).uniform((7, -4, 0), (20, 3, 3), (200, 3))
    camera, pixels = Camera(LENSES[name], SKEWED), pixels_of(LENSES[name], optical(SKEWED, points))
    np.testing.assert_allclose(camera.project(points), pixels, atol=0.01)
    rays = points - camera.position
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    np.testing.assert_allclose([ray_of(camera.lens, *p) for p in pixels], rays, atol=1e-4)


def test_what_is_behind_the_camera_is_not_seen():
    points = np.array([[10.0, 0, 1], [-10.0, 0, 1], [3.0, 20, 1]])
    assert Camera(PINHOLE, SKEWED).sees(points).tolist() == [True, False, False]


@pytest.mark.parametrize("name", LENSES)
@pytest.mark.parametrize("place", [12 + 0j, 8 - 4j])
def test_every_lens_on_a_skewed_mount_gives_the_true_place(name, place):
    run = Run((Person(place),), calibration=LENSES[name], mount=SKEWED, noise=0.0, seconds=1)
    assert run.range_errors().max() < 0.03


def test_a_fisheye_places_someone_almost_beside_the_camera():
    run = Run((Person(3 + 4j),), calibration=LENSES["fisheye"], noise=0.0, seconds=1)
    assert run.range_errors().max() < 0.04
