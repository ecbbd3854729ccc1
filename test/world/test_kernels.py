"""Each kernel of the world stage against a slow, obvious NumPy version. See test_imm too."""

import math

import numpy as np
import pytest
from scipy.stats import norm
from world_rig import PINHOLE, optical, pixels_of

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Mount, Velocity
from articulated_kf_tracker.risk import collision, zone
from articulated_kf_tracker.settings import RangingSettings, Settings
from articulated_kf_tracker.world import priors, ranging, state
from articulated_kf_tracker.world.estimates import Estimates, in_metres, summarise
from articulated_kf_tracker.world.ground import Ground
from articulated_kf_tracker.world.sightings import SIGHTING, sightings_of

SIZE = state.GAIT.start


def covariances(rng, *shape, sd):
    roots = rng.normal(size=(*shape, shape[-1])) * sd / math.sqrt(shape[-1])
    return roots @ roots.swapaxes(-1, -2)


@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0.25, 0.1), (math.pi, -0.1, 0)])
@pytest.mark.parametrize("place", [9 + 0j, 7 + 3j, 12 - 4j])
def test_a_sighting_holds_the_angles_of_an_upright_pole(place, angles):
    mount = Mount(0.0, 0.0, 1.3, *angles)
    ends = np.array([[place.real, place.imag, z] for z in (0.0, 1.8)])
    pixels, aside = pixels_of(PINHOLE, optical(mount, ends)), np.array([15, 0])
    low, high = pixels.min(axis=0) - aside, pixels.max(axis=0) + aside
    (seen,) = sightings_of(Camera(PINHOLE, mount).lens, (1280, 720), np.r_[low, high - low][None])
    expected = np.angle(place), 0.5 / abs(place), -1.3 / abs(place)
    assert (seen.bearing, seen.head, seen.foot) == pytest.approx(expected, abs=0.002)
    assert (seen.head_cut, seen.foot_cut, seen.side) == (0, 0, 0)


@pytest.mark.parametrize(("roll", "cuts"), [(0, (1, 0, 1)), (math.pi, (0, 1, -1))])
def test_a_box_in_the_top_left_corner_is_cut_there(roll, cuts):
    lens = Camera(PINHOLE, Mount(0.0, 0.0, 1.3, roll)).lens
    (seen,) = sightings_of(lens, (1280, 720), np.array([[0.0, 0.0, 80.0, 300.0]]))
    assert (seen.head_cut, seen.foot_cut, seen.side) == cuts


@pytest.mark.parametrize("aspect", [0.4, 4.0])
@pytest.mark.parametrize(("head_cut", "foot_cut"), [(0, 0), (1, 0), (0, 1)])
def test_the_rows_hold_for_the_state_that_made_the_box(head_cut, foot_cut, aspect):
    """The box follows from plain geometry, with the feet on a step and the box lifted."""
    x, camera_m = np.zeros(SIZE), 1.3
    x[state.POSITION], x[state.SCALE], x[state.ASPECT] = (6.0, -2.0), 0.6, aspect
    x[state.STEP], x[state.LIFT] = 0.05, 0.1
    if not (head_cut or foot_cut):
        x[state.SLOPE], x[state.PITCH] = 0.02, -0.005
    rho = math.hypot(6, 2)
    foot = (0.15 - camera_m * 0.6) / rho + x[state.SLOPE] + x[state.PITCH]
    head, foot = foot + (1 - 0.3 * head_cut) / rho, foot + 0.3 * foot_cut / rho
    seen = np.array(
        [(math.atan2(-2, 6), head, foot, aspect / rho, 1e-3, head_cut, foot_cut, 0, 0, 0)]
    )
    Y, C, R, at_most = ranging.measure(seen.view(SIGHTING)[0], np.ones(1), False, x[None], camera_m)
    assert np.isfinite(R).all()
    used = ~at_most[0]
    assert used.tolist() == [True, not (head_cut or foot_cut), True, True]
    # What the image's edge hides is the room that the bound leaves.
    assert (Y[0] - C[0] @ x)[~used] == pytest.approx([0.3] * (head_cut or foot_cut))
    np.testing.assert_allclose((C[0] @ x)[used], Y[0, used], atol=1e-9)


def test_metres_are_the_conditioned_state_over_its_scale():
    rng = np.random.default_rng(0)
    x, p = rng.normal(size=SIZE), covariances(rng, SIZE, sd=0.05)
    x[state.SCALE], x[state.SLOPE], slope, camera = 0.6, 0.0, (0.01, 1e-4), np.array([2.0, 0.3, 1])
    one = np.ones((1, 1))
    means, found, _ = in_metres(x[None, None], p[None, None], one, np.array([[slope]]), camera)

    gain = p[state.SLOPE] / p[state.SLOPE, state.SLOPE]
    p = p + np.outer(gain, gain) * (slope[1] - p[state.SLOPE, state.SLOPE])
    x = x + gain * slope[0]

    def metres(x):
        return x[:4] / x[state.SCALE]

    J = np.transpose([(metres(x + step) - metres(x - step)) / 2e-6 for step in 1e-6 * np.eye(SIZE)])
    expected, along = J @ p @ J.T, metres(x)[:2]
    across = along[::-1] * (-1, 1)
    expected[:2, :2] += priors.RESIDUAL_ALONG**2 * np.outer(along, along)
    expected[:2, :2] += priors.RESIDUAL_ACROSS**2 * np.outer(across, across)
    expected[:2, :2] += priors.RESIDUAL_M**2 * np.eye(2)
    np.testing.assert_allclose(means[0, 0], metres(x) + np.array([2.0, 0.3, 0, 0]))
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-8)


def test_the_summarys_covariance_is_the_mixtures_about_the_reported_mean():
    rng, dynamics = np.random.default_rng(0), state.Dynamics(RangingSettings(), Mount(0, 0, 1))
    weights = rng.dirichlet(np.ones(dynamics.models), 1)
    means, each = rng.normal(size=(*weights.shape, 4)), covariances(rng, *weights.shape, 4, sd=1)
    summary = summarise(Estimates([1], weights, means, each, weights, {}), dynamics)
    apart = means[0] - summary.means
    expected = np.tensordot(weights[0], each[0] + apart[:, :, None] * apart[:, None], 1)
    np.testing.assert_allclose(summary.covariances[0], expected)


def test_the_slopes_posterior_is_the_integral_over_tilted_and_level_ground():
    rho, own, own_sd = 10.0, np.array([0.0, 0.03]), 0.008
    X, P = np.zeros((1, 2, SIZE)), np.zeros((1, 2, SIZE, SIZE))
    X[..., state.AHEAD], X[..., state.SLOPE], P[..., state.SLOPE, state.SLOPE] = rho, own, own_sd**2
    mu = np.array([[0.3, 0.7]])
    weights, slopes = Ground().narrow(X, P, mu, np.zeros((1, 5)), np.ones(1, bool))

    grid, bending = np.linspace(-0.15, 0.15, 6001), priors.BENDING_SD * rho
    tilted = norm.pdf(grid, 0, math.hypot(priors.TILT_SD, priors.LOCAL_SD, bending))
    prior = tilted + priors.LEVEL_ODDS * norm.pdf(grid, 0, math.hypot(priors.LEVEL_SD, bending))
    posterior = norm.pdf(grid, own[:, None], own_sd) / norm.pdf(grid, 0, priors.SLOPE_SD) * prior
    evidence = posterior.sum(axis=1)
    mean = posterior @ grid / evidence
    np.testing.assert_allclose(weights[0], mu[0] * evidence / (mu[0] @ evidence), rtol=1e-6)
    np.testing.assert_allclose(
        slopes[0].T, [mean, posterior @ grid**2 / evidence - mean**2], 1e-6, 1e-12
    )


@pytest.mark.parametrize("yaw_rate", [0.0, 0.1])
@pytest.mark.parametrize("mean", [(16, -3, 0, 1.4), (20, 1.5, -1, 0), (14, 2.5, 0.5, -0.5)])
def test_the_chance_of_a_hit_is_that_of_many_paths_in_small_steps(mean, yaw_rate):
    rng, speed = np.random.default_rng(0), 8.0
    covariance = covariances(rng, 4, sd=0.6)
    one = np.ones((1, 1))
    people = Estimates([1], one, np.array([[mean]], float), covariance[None, None], one, {})
    (found,) = collision.collisions(people, Settings(), Velocity(speed, 0.0, yaw_rate))

    times = np.arange(0, 0.8 + speed / 6, 0.005)
    heading = np.exp(1j * yaw_rate * times)
    x, y, vx, vy = rng.multivariate_normal(mean, covariance, 3000).T[..., None]
    places = (x + 1j * y + (vx + 1j * vy) * times - np.cumsum(heading) * speed * 0.005) / heading
    at_the_front = (abs(places.real - 3.37) < 0.58) & (abs(places.imag) < 0.91 + 0.25)
    assert found.hit == pytest.approx(at_the_front.any(axis=1).mean(), abs=0.07)


@pytest.mark.parametrize("radius", [9.5, 10.5, 11.4])
def test_a_circles_span_in_a_rectangle_is_that_of_its_points_inside(radius):
    low, high, nearest = -1.5 - 11.4j, 4.2 - 8.6j, -8.6j
    points = radius * np.exp(1j * np.linspace(-math.pi, 0, 100_000))
    x, y = points.real, points.imag
    inside = points[(low.real <= x) & (x <= high.real) & (low.imag <= y) & (y <= high.imag)]
    angles = np.angle(inside / nearest)
    expected = angles.min(), angles.max()
    assert zone._span(low, high, nearest, radius) == pytest.approx(expected, abs=1e-3)
