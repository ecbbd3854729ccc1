"""A thermal camera's narrow band of counts gives the picture, steadily."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import recordings

from articulated_kf_tracker.inputs.picture import PictureCheck
from articulated_kf_tracker.messages.images import ImageDecoder


@pytest.fixture(scope="module")
def street():
    grey = cv2.cvtColor(recordings.frames()[-1].image, cv2.COLOR_BGR2GRAY).astype(float)
    black, white = np.percentile(grey, (1, 99))
    return np.clip((grey - black) * 255 / (white - black), 0, 255).round()


def shown(decoder, counts):
    height, width = counts.shape
    data = counts.round().astype("<u2").tobytes()
    message = SimpleNamespace(
        encoding="mono16", width=width, height=height, step=2 * width, data=data, is_bigendian=0
    )
    return decoder.decode(message)[..., 0].astype(int)


def thermal(grey, low=29000, width=2000):
    return low + grey * width / 255


@pytest.mark.parametrize(
    ("low", "width"), [(29000, 2000), (7800, 600), (2900, 255), (20000, 8000), (32000, 1500)]
)
@pytest.mark.parametrize("hot_share", [0, 0.001, 0.05, 0.3])
def test_the_band_fills_the_grey_levels_in_spite_of_faulty_pixels_and_hot_objects(
    street, low, width, hot_share
):
    counts, where = thermal(street, low, width), np.random.default_rng(0).random(street.shape)
    faulty = (where < 0.002) | (where > 0.998)
    counts[faulty] = np.where(where[faulty] < 0.5, 0, 65535)
    columns = round(hot_share * counts.shape[1])
    counts[:, :columns] = np.linspace(1.6 * (low + width), 65535, len(counts))[:, None]
    error = np.abs(shown(ImageDecoder(), counts) - street)
    assert error[:, columns:][~faulty[:, columns:]].max() <= 6


@pytest.mark.parametrize("count", [31500, 33000, 65535])
def test_nothing_flickers_when_a_hot_object_comes_and_goes(street, count):
    decoder, noise, means = ImageDecoder(), np.random.default_rng(0), []
    for frame in range(12):
        counts = thermal(street) + noise.normal(0, 5, street.shape)
        if frame % 2:
            counts[:60, :80] = count
        means.append(shown(decoder, counts)[:, 80:].mean())
    assert np.abs(np.diff(means)).max() < 1.5 and np.ptp(means) < 6


def test_the_window_follows_a_drift_and_a_jump(street):
    decoder = ImageDecoder()
    for low in (*range(29000, 30500, 8), 22000):
        assert np.abs(shown(decoder, thermal(street, low)) - street).max() < 20


@pytest.mark.parametrize("noise", [0, 3, 40])
def test_a_covered_lens_is_not_stretched_into_texture(noise):
    counts = np.random.default_rng(0).normal(30000, noise, (256, 320))
    image = np.dstack([shown(ImageDecoder(), counts).astype(np.uint8)] * 3)
    assert "covered" in PictureCheck().fault(image, 0.1, None, 0.5)


@pytest.mark.parametrize("bits", [10, 12])
def test_an_ordinary_camera_keeps_its_top_bits_also_in_fog_or_after_a_blank_wall(street, bits):
    decoder, scale = ImageDecoder(), 2 ** (bits - 8)
    shown(decoder, np.full(street.shape, 200.0 * scale))
    for scene in (street, 120 + street // 6, 16 + street // 20):
        assert np.array_equal(shown(decoder, scene * scale), scene)
