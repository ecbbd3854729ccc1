"""ESM against warps that are known, and its kernels against slow, obvious NumPy."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter, map_coordinates

from articulated_kf_tracker.alignment.background import Background
from articulated_kf_tracker.alignment.esm import Options, align
from articulated_kf_tracker.alignment.people import SIDE, Aligner, Areas, cut
from articulated_kf_tracker.alignment.sampling import sample
from articulated_kf_tracker.alignment.search import ssd_map
from articulated_kf_tracker.alignment.warps import GENERATORS, compose, find_warp, upright

N = 32
CORNERS = np.array([[-16, -16, 16, 16], [-16, 16, -16, 16], [1, 1, 1, 1.0]])
ALL = np.ones((N, N), np.float32)
COS, SIN = 1.06 * np.cos(0.09), 1.06 * np.sin(0.09)
KNOWN = {
    "translation": [[1, 0, 66.3], [0, 1, 62.4], [0, 0, 1]],
    "zoom": [[1.1, 0, 65.5], [0, 1.1, 63], [0, 0, 1]],
    "similarity": [[COS, -SIN, 65], [SIN, COS, 62.5], [0, 0, 1]],
    "affine": [[1.08, 0.07, 65], [-0.03, 0.93, 63], [0, 0, 1]],
    "homography": np.array([[1, 0, 65], [0, 1, 63], [0, 0, 1]])
    @ [[1.05, 0.05, 0], [-0.04, 0.96, 0], [0.004, -0.003, 1]],
}


def texture(rows=128, columns=128, blur=3.0, channels=1):
    noise = np.random.default_rng(1).normal(size=(rows, columns, channels))
    smooth = gaussian_filter(noise, (blur, blur, 0))
    return np.clip(128 + 35 * smooth / smooth.std(), 0, 255).astype(np.uint8)


def slowly_sampled(image, H):
    v, u = np.indices((N, N)) - (N - 1) / 2
    x, y, w = np.tensordot(H, [u, v, np.ones_like(u)], 1)
    grey = map_coordinates(image[..., 0] * 1.0, [y / w - 0.5, x / w - 0.5], order=1, mode="nearest")
    return grey[None].astype(np.float32)


def fit(image, template, warp="affine", **options):
    start = upright(64.0, 64.0, 1.0, 1.0)
    return align(image, template, ALL, start, find_warp(warp, N, N), Options(**options))


def error_px(H, truth):
    a, b = H @ CORNERS, np.array(truth) @ CORNERS
    return np.abs(a[:2] / a[2] - b[:2] / b[2]).max()


@pytest.mark.parametrize("name", KNOWN)
def test_known_warp_is_recovered(name):
    image = texture()
    found = fit(image, slowly_sampled(image, KNOWN[name]), name)
    assert error_px(found.H, KNOWN[name]) < 0.05
    assert found.match > 0.99


def test_affine_warp_cannot_explain_a_homography():
    image = texture()
    found = fit(image, slowly_sampled(image, KNOWN["homography"]), "affine")
    assert error_px(found.H, KNOWN["homography"]) > 0.5


def test_three_second_order_steps_suffice():
    image = texture()
    found = fit(image, slowly_sampled(image, KNOWN["affine"]), iterations=3)
    assert error_px(found.H, KNOWN["affine"]) < 0.1


def test_gain_and_bias_do_not_move_the_result():
    image = texture()
    found = fit(image, 0.5 * slowly_sampled(image, KNOWN["affine"]) + 90)
    assert error_px(found.H, KNOWN["affine"]) < 0.1


def test_robust_weights_see_past_a_covered_corner():
    image = texture()
    template = slowly_sampled(image, KNOWN["zoom"])
    image[45:60, 45:60] = 255
    robust, plain = (
        fit(image, template, "zoom", outlier=1.5),
        fit(image, template, "zoom", outlier=0.0),
    )
    assert error_px(robust.H, KNOWN["zoom"]) < 0.15 < error_px(plain.H, KNOWN["zoom"])


def test_covariance_is_large_along_stripes_and_huge_on_a_blank():
    stripes = np.repeat(texture()[:1], 128, 0)
    start = upright(64.0, 64.0, 1.0, 1.0)
    covariance = fit(stripes, slowly_sampled(stripes, start), "translation").covariance
    assert covariance[0, 0] < 0.01 and covariance[1, 1] > 100
    blank = fit(stripes * 0, np.zeros((1, N, N), np.float32), "translation")
    assert np.diag(blank.covariance).min() > 100 and blank.match < 0.1


@given(st.floats(-40, 170), st.floats(-40, 170), st.floats(0.3, 2.5))
def test_sampling_equals_scipy_also_beyond_the_edge(x, y, step):
    image, patch = texture(), np.empty((1, N, N), np.float32)
    H = np.array([[step, 0.1, x], [-0.2, step, y], [0.001, 0, 1]])
    sample(image, H, patch)
    np.testing.assert_allclose(patch, slowly_sampled(image, H), atol=0.01)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_a_broken_warp_reads_only_the_image(value):
    patch = np.empty((3, N, N), np.float32)
    sample(np.full((5, 7, 3), 9, np.uint8), np.full((3, 3), value), patch)
    assert (patch[0] == 9).all()


def test_steps_are_exponentials_and_stay_in_sl3():
    generators = np.array(GENERATORS["homography"], float)
    x = np.array([1.5, -2, 0.1, 0.2, -0.1, 0.05, 0.004, -0.002])
    H = compose(np.eye(3), generators, x)
    np.testing.assert_allclose(H, expm(np.tensordot(x, generators, 1)), atol=1e-8)
    assert np.linalg.det(H) == pytest.approx(1)


def test_ssd_map_equals_a_plain_loop():
    rng = np.random.default_rng(0)
    shapes = (3, 9, 12), (3, 4, 5), (4, 5)
    region, template, weights = (rng.uniform(0, 9, shape).astype(np.float32) for shape in shapes)
    expected = np.empty((6, 8))
    for i, j in np.ndindex(6, 8):
        difference = region[:, i : i + 4, j : j + 5] - template
        difference[0] -= 0.4 * np.average(difference[0], weights=weights)
        expected[i, j] = np.average((difference**2).sum(0), weights=weights)
    np.testing.assert_allclose(ssd_map(region, template, weights, 0.4), expected, rtol=1e-4)


def jumped(aligner, people=1):
    """Where areas 32 px wide are found after the picture has moved 27 px right and 9 px up."""
    image = texture(200, 400, channels=3)
    windows = np.array([[60.0 + 40 * k, 100, 32, 32] for k in range(people)])
    weights = np.ones((people, SIDE, SIDE), np.float32)
    spread = np.full((people, 2), 15.0)
    areas = Areas(np.arange(people + 1), spread, windows, cut(image, windows), weights)
    return aligner.align(np.roll(image, (-9, 27), (0, 1)), areas).places[:, :2] - windows[:, :2]


def test_coarse_search_finds_a_jump_that_esm_alone_does_not():
    np.testing.assert_allclose(jumped(Aligner("zoom")), [[27, -9]], atol=0.3)
    assert jumped(Aligner("zoom", search=False))[0, 0] < 15


@pytest.mark.parametrize("name", ["zoom", "similarity", "affine", "homography"])
def test_size_of_a_noisy_area_far_from_the_origin_is_read_alike_by_all_warps(name):
    image, windows = texture(200, 1600, channels=3), np.array([[1500.0, 100, 32, 32]])
    noise = np.random.default_rng(0).normal(0, 3, (1, 3, SIDE, SIDE)).astype(np.float32)
    templates = cut(image, windows * (1, 1, 1.05, 1.05)) + noise
    weights = np.ones((1, SIDE, SIDE), np.float32)
    areas = Areas(np.arange(2), np.ones((1, 2)), windows, templates, weights)
    x, y, growth = Aligner(name).align(image, areas).places[0]
    assert (x, y) == pytest.approx((1500, 100), abs=0.2)
    assert growth == pytest.approx(1.05, abs=0.01)


def test_threads_do_not_change_the_result():
    np.testing.assert_array_equal(jumped(Aligner("zoom", 3), 7), jumped(Aligner("zoom", 1), 7))


def test_camera_turn_is_measured_and_a_blank_view_gives_none():
    scene = cv2.resize(texture(140, 200, channels=3), None, fx=4, fy=4)
    background, nobody = Background(), np.zeros((0, 4))
    assert background.follow(scene[40:520, 80:720].copy(), nobody) is None
    motion = background.follow(scene[34:514, 110:750].copy(), nobody)
    np.testing.assert_allclose(motion[:2], (-30, 6), atol=1)
    assert background.follow(np.zeros((480, 640, 3), np.uint8), nobody) is None
