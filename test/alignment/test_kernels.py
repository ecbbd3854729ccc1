"""Each kernel of alignment and tracking against a slow, obvious twin in NumPy.

Sampling's geometry, the SSD map, the exponential and the inverse have theirs in test_alignment.py
and test_kalman.py.
"""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter, map_coordinates

from articulated_kf_tracker.alignment import esm, people
from articulated_kf_tracker.alignment.people import SIDE
from articulated_kf_tracker.alignment.sampling import COLOUR_GAIN, sample, sample_windows
from articulated_kf_tracker.alignment.warps import GENERATORS, find_warp, uprights
from articulated_kf_tracker.tracking import occlusion, signature, silhouette, templates

_NOISE = gaussian_filter(np.random.default_rng(1).normal(size=(120, 160, 3)), (3, 3, 0))
IMAGE = np.clip(128 + 35 * _NOISE / _NOISE.std(), 0, 255).astype(np.uint8)


def random(*shape, seed=0, low=0.0, high=1.0):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


def patch_at(image, H, rows=SIDE, columns=SIDE):
    patch = np.empty((3, rows, columns), np.float32)
    sample(image, H, patch)
    return patch.astype(float)


def halved(patch):
    *others, rows, columns = patch.shape
    return patch.reshape(*others, rows // 2, 2, columns // 2, 2).mean((-3, -1))


def spread(patches):
    """Brightness and both colours, each from 0 to 1, along the first axis."""
    light, *colours = np.moveaxis(patches, -3, 0).astype(float)
    hues = [0.5 + 0.5 * colour / (np.abs(colour) + 25) for colour in colours]
    return np.array([np.sqrt(light.clip(0, 255) / 256), *hues])


def test_a_patch_holds_brightness_and_two_colour_differences():
    blue, green, red = IMAGE[40:56, 60:76].transpose(2, 0, 1).astype(float)
    light = (blue + 2 * green + red) / 4
    expected = [light, COLOUR_GAIN * (blue - light), COLOUR_GAIN * (red - light)]
    found = sample_windows(IMAGE, np.array([[68.0, 48, 16, 16]]), 16, 16)[0]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("name", GENERATORS)
def test_one_esm_step_solves_the_normal_equations(name):
    options = esm.Options(iterations=1, lighting=0.6, outlier=2.0, stiffness=5.0)
    H, weights = uprights(np.array([[80.0, 60, 20, 24]]), SIDE, SIDE)[0], random(SIDE, SIDE)
    T = 0.8 * patch_at(IMAGE, H @ [[1.03, 0.02, 0.4], [0, 1, -0.3], [0, 0, 1]]) + 5
    patch, prior = patch_at(IMAGE, H), np.pad(weights[1:-1, 1:-1], 1)

    def mean(values):
        return (values * prior).sum((-2, -1), keepdims=True) / prior.sum()

    variance_T, variance_I = (mean((p - mean(p)) ** 2).ravel() for p in (T, patch))
    gain = ((variance_T[0] + esm.NOISE_FLOOR) / (variance_I[0] + esm.NOISE_FLOOR)) ** 0.3
    r = gain * patch - T
    r[0] += 0.4 * mean(patch[0]) + 0.6 * mean(T[0]) - gain * mean(patch[0])
    squares = (r**2).sum(0)
    noise = mean(squares).item() + esm.NOISE_FLOOR
    w = prior / (1 + squares / (4 * noise))

    G = np.array(GENERATORS[name], float)
    v, u = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    moved = np.einsum("kab,bij->kaij", G, [u, v, np.ones_like(u)])
    flow = moved[:, :2] - np.array([u, v]) * moved[:, 2:]
    down, right = np.gradient((T + gain * patch) / 2, axis=(1, 2))
    J = flow[:, :1] * right + flow[:, 1:] * down
    by_bias = np.einsum("kij,ij->k", J[:, 0], w)
    normal = np.einsum("kcij,lcij,ij->kl", J, J, w)
    normal -= 0.999 * 0.6 * np.outer(by_bias, by_bias) / w.sum()
    reach_squared = (flow**2).sum(1).mean((1, 2))
    normal += np.diag(reach_squared * (5 * noise * (np.arange(len(G)) >= 2) + 1e-4))
    x = -np.linalg.solve(normal, np.einsum("kcij,cij,ij->k", J, r, w))

    fit = esm.align(IMAGE, T, weights, H, find_warp(name, SIDE, SIDE), options)
    np.testing.assert_allclose(fit.H, H @ expm(np.tensordot(x, G, 1)), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(fit.covariance, noise * np.linalg.inv(normal), 1e-2, 1e-7)
    assert fit.ssd == pytest.approx(noise - esm.NOISE_FLOOR, rel=1e-4)
    contrast = (variance_T + gain**2 * variance_I).sum()
    assert fit.match == pytest.approx(1 - noise / (contrast + esm.NOISE_FLOOR), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_coarse_search_minimises_the_cost_summed_over_areas(seed):
    windows, spread_px = np.array([[80.0, 45, 16, 16], [80, 70, 24, 20]]), np.array([3.0, 2.0])
    jumps = random(2, 4, seed=seed, low=-5, high=5) * (1, 1, 0, 0)
    T, weights = people.cut(IMAGE, windows + jumps), random(2, SIDE, SIDE, seed=seed)

    def places(step_px):
        """The search's rows and columns, as offsets in pixels."""
        reach_x, reach_y = (3 * spread_px / step_px + 1.5).astype(int)
        return np.mgrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1][::-1].T * step_px

    shifts = places(windows[0, 2:] / 8)
    cost = ((shifts / spread_px) ** 2).sum(-1) / 2
    for window, template, w in zip(windows, halved(T), halved(weights), strict=True):
        own = places(window[2:] / 8)
        ssd = np.empty(own.shape[:2])
        for at in np.ndindex(ssd.shape):
            H = uprights(np.array([np.add(window, (*own[at], 0, 0))]), 8, 8)[0]
            ssd[at] = np.average(((patch_at(IMAGE, H, 8, 8) - template) ** 2).sum(0), weights=w)
        cells = (shifts - own[0, 0]) / (window[2:] / 8)
        ssd = map_coordinates(ssd, cells.transpose(2, 0, 1), order=1, mode="nearest")
        cost += 2 * people.SEARCH.evidence * w.mean() * np.log(ssd + 4 * esm.NOISE_FLOOR)

    areas = people.Areas(np.array([0, 2]), spread_px[None], windows, T, weights)
    found = people.Found(np.empty((2, 3)), np.empty((2, 3, 3)), np.empty(2), np.empty(2))
    without_esm, warp = esm.Options(iterations=0, lighting=0.0), find_warp("zoom", SIDE, SIDE)
    people.align_people(IMAGE, areas, warp, without_esm, people.SEARCH, found, 1, 0)
    best = shifts.reshape(-1, 2)[cost.argmin()]
    np.testing.assert_allclose(found.places[:, :2], windows[:, :2] + best)


def test_pixels_are_hidden_outside_the_image_and_behind_lower_feet():
    windows = random(12, 4, high=100) * (1, 1, 0.5, 0.5) + (0, 0, 5, 5)
    poses, covers = random(4, 3, seed=1, high=60), random(5, 4, seed=2, high=50)
    poses, covers = poses.astype(float), np.add(covers, (0, 0, 50, 50))
    masks, visible = occlusion.uncovered(windows, np.arange(0, 13, 3), poses, covers, 90, 80)
    v, u = (np.indices((SIDE, SIDE)) + 0.5) / SIDE - 0.5
    for m, (centre_x, centre_y, width, height) in enumerate(windows):
        x, y, (_, body_y, body_h) = centre_x + u * width, centre_y + v * height, poses[m // 3]
        expected = (x > 0) & (x < 90) & (y > 0) & (y < 80)
        for left, top, right, bottom in covers[covers[:, 3] > body_y + body_h / 2]:
            expected &= ~((x > left) & (x < right) & (y > top) & (y < bottom))
        np.testing.assert_array_equal(masks[m], expected)
        assert visible[m] == pytest.approx(expected.mean())
    assert 0.2 < visible.mean() < 0.8


def test_templates_blend_and_vote_only_where_they_are_seen():
    T, new, old = random(3, 2, 3, SIDE, SIDE, high=40)
    (seen, moving), shares = random(2, 2, SIDE, SIDE, seed=1), np.array([0.2, 0.7])
    body, scene = (((new - other) ** 2).sum(1) + 100 for other in (T, old))
    expected = moving + 0.3 * seen * ((scene - body) / (scene + body) - moving)
    templates._compare(T, new, old, seen, 0.3, moving)
    np.testing.assert_allclose(moving, expected, atol=1e-5)
    expected = T + shares[:, None, None, None] * seen[:, None] * (new - T)
    templates._blend(T, new, seen, shares)
    np.testing.assert_allclose(T, expected, atol=1e-4)


def test_colour_bins_index_a_table_of_people_by_colours():
    patches = random(2, 3, 3, 4, 5, low=-60, high=280)
    bins = (spread(patches).T * (8, 5, 5)).T.astype(int)
    person = np.broadcast_to(np.arange(2)[:, None, None, None], bins[0].shape)
    expected = np.ravel_multi_index((person, *bins), (2, 8, 5, 5))
    np.testing.assert_array_equal(silhouette._bins(patches), expected.reshape(2, -1))


def test_descriptor_is_the_root_of_soft_histograms_in_four_bands():
    patch = sample_windows(IMAGE, np.array([[80.0, 57, 22, 86]]), 32, 8)[0]
    near = np.maximum(1 - np.abs(4 * spread(patch).reshape(3, 4, -1, 1) - np.arange(5)), 0)
    counts = np.einsum("bni,bnj,bnk->bijk", *near)
    found = signature.signatures(IMAGE, np.array([[80.0, 60, 100]]))[0]
    np.testing.assert_allclose(found**2, counts.ravel() / 256, atol=1e-6)
