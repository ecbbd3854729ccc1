"""Every encoding that cameras publish gives the picture, or one line that says why not."""

import array
import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from encoders import mosaic, yuv
from hypothesis import given, settings
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.images import ImageDecoder

HEIGHT, WIDTH = 24, 32
RED, BLUE = (30, 40, 220), (200, 90, 20)
PICTURE = np.array([[RED] * (WIDTH // 2) + [BLUE] * (WIDTH // 2)] * HEIGHT, np.uint8)
GREY = np.arange(HEIGHT * WIDTH).reshape(HEIGHT, WIDTH).astype(np.uint8)
PATTERNS = ("rggb", "bggr", "gbrg", "grbg")


def raw(encoding, pixels, padding=0, big_endian=False, **changes):
    pixels = pixels.astype(pixels.dtype.newbyteorder(">" if big_endian else "<"))
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    fields = {"width": WIDTH, "height": HEIGHT, "step": rows.shape[1], "data": rows.tobytes()}
    return SimpleNamespace(encoding=encoding, is_bigendian=big_endian, **{**fields, **changes})


def compressed(label, data):
    return SimpleNamespace(format=label, data=array.array("B", data))


def encoded(suffix, pixels, *options):
    return cv2.imencode(suffix, pixels, options)[1].tobytes()


def with_alpha(pixels):
    return np.dstack([pixels, np.full((HEIGHT, WIDTH), 255, np.uint8)])


COLOUR = {
    "bgr8": PICTURE,
    "8UC3": PICTURE,
    "rgb8": PICTURE[..., ::-1],
    "bgra8": with_alpha(PICTURE),
    "rgba8": with_alpha(PICTURE[..., ::-1]),
    "rgb16": PICTURE[..., ::-1].astype(np.uint16) * 257,
    "yuv422": yuv(PICTURE, "uyvy"),
    "uyvy": yuv(PICTURE, "uyvy"),
    "yuv422_yuy2": yuv(PICTURE, "yuyv"),
    "yuyv": yuv(PICTURE, "yuyv"),
    "nv12": yuv(PICTURE, "uv"),
    "nv21": yuv(PICTURE, "vu"),
    **{f"bayer_{pattern}8": mosaic(PICTURE, pattern) for pattern in PATTERNS},
    **{
        f"bayer_{pattern}16": mosaic(PICTURE, pattern).astype(np.uint16) << 4
        for pattern in PATTERNS
    },
}


def assert_red_then_blue(image):
    assert image.shape == PICTURE.shape and image.dtype == np.uint8
    assert image.flags.c_contiguous and image.flags.writeable
    away_from_the_seam = np.r_[0:10, 22:WIDTH]
    np.testing.assert_allclose(
        image[:, away_from_the_seam].astype(int), PICTURE[:, away_from_the_seam], atol=3
    )


@pytest.mark.parametrize("padding", [0, 7])
@pytest.mark.parametrize("encoding", COLOUR)
def test_red_stays_red(encoding, padding):
    assert_red_then_blue(ImageDecoder().decode(raw(encoding, COLOUR[encoding], padding)))


@pytest.mark.parametrize("encoding", ["mono8", "8UC1"])
def test_grey_fills_all_three_channels(encoding):
    assert np.array_equal(ImageDecoder().decode(raw(encoding, GREY, 3)), np.dstack([GREY] * 3))


@pytest.mark.parametrize(("encoding", "step"), [("bgr8", 0), ("bgr8", WIDTH), ("nv12", 48)])
def test_a_careless_step_is_mended_where_the_length_leaves_no_doubt(encoding, step):
    assert_red_then_blue(ImageDecoder().decode(raw(encoding, COLOUR[encoding], step=step)))


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("bits", [10, 12, 16])
def test_mono16_is_neither_black_nor_flickering(bits, big_endian):
    decoder = ImageDecoder()
    for scene in (GREY, GREY // 8, GREY):
        message = raw("mono16", scene.astype(np.uint16) << (bits - 8), 1, big_endian)
        assert np.array_equal(decoder.decode(message)[..., 1], scene)


def test_the_depth_is_forgotten_when_the_encoding_changes():
    decoder = ImageDecoder()
    decoder.decode(raw("bayer_rggb16", GREY.astype(np.uint16) * 256))
    assert np.array_equal(decoder.decode(raw("mono16", GREY.astype(np.uint16) * 4))[..., 0], GREY)


def test_a_hot_pixel_does_not_darken_the_picture():
    samples, expected = GREY.astype(np.uint16) << 2, GREY.copy()
    samples[0, 0], expected[0, 0] = 65535, 255
    assert np.array_equal(ImageDecoder().decode(raw("mono16", samples))[..., 0], expected)


@pytest.mark.parametrize("label", ["jpeg", "jpg", "png", "rgb8; jpeg compressed bgr8", ""])
@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_the_bytes_are_trusted_over_the_format(label, suffix):
    assert_red_then_blue(ImageDecoder().decode(compressed(label, encoded(suffix, PICTURE))))


@pytest.mark.parametrize("option", [cv2.IMWRITE_JPEG_PROGRESSIVE, cv2.IMWRITE_JPEG_RST_INTERVAL])
def test_a_padded_jpeg_of_any_make_is_whole(option):
    data = encoded(".jpg", PICTURE, option, 1) + bytes(100)
    assert_red_then_blue(ImageDecoder().decode(compressed("jpeg", data)))


def test_a_compressed_mosaic_is_in_colour():
    message = compressed("bayer_grbg8; png compressed ", encoded(".png", mosaic(PICTURE, "grbg")))
    assert_red_then_blue(ImageDecoder().decode(message))


@pytest.mark.parametrize("kind", ["jpeg", "png"])
def test_a_bayer_topic_that_was_made_grey_before_compression_stays_grey(kind):
    data = encoded(f".{kind}", np.random.default_rng(0).integers(0, 256, GREY.shape, np.uint8))
    image = ImageDecoder().decode(compressed(f"bayer_rggb8; {kind} compressed mono8", data))
    assert np.array_equal(image, ImageDecoder().decode(compressed("mono8", data)))


JPEG = encoded(".jpg", np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8))
PNG = encoded(".png", PICTURE)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (raw("bgr8", PICTURE, data=bytes(100)), "cut short: 100 bytes of 2304"),
        (raw("nv12", GREY), "cut short"),
        (raw("bgr8", PICTURE, width=0), "empty"),
        (raw("bgr8", PICTURE, width=40), "step 96 is too small"),
        (raw("mono8", GREY, width=8193), "8192"),
        (raw("16UC1", GREY), "'16UC1' is a depth image; connect the camera's colour"),
        (raw("32FC1", GREY), "'32FC1' is a depth image"),
        (raw("h264", GREY), "'h264' is a packet of video; send H.264"),
        (raw("nv24", GREY), "'nv24' is not supported"),
        (compressed("jpeg", b""), "empty"),
        (compressed("jpeg", JPEG[: len(JPEG) // 2]), "cut short"),
        (compressed("jpeg", JPEG[:2000] + b"\xff\x17" + JPEG[2002:]), "corrupt"),
        (compressed("jpeg", b"not a picture"), "corrupt"),
        (compressed("png", PNG[:-20]), "cut short"),
        (compressed("png", PNG[:16] + struct.pack(">II", 30000, 30000) + PNG[24:]), "8192"),
        (compressed("16UC1; compressedDepth png", bytes(12) + PNG), "depth"),
        (compressed("h264", b"\x00\x00\x00\x01\x67"), r"\(h264\); send H.264"),
        (compressed("", b"\x00\x00\x00\x01\x67"), "H.264"),
    ],
)
def test_an_unusable_image_names_its_cause(message, words):
    with pytest.raises(InputError, match=words):
        ImageDecoder().decode(message)


def decoded_or_refused(message):
    try:
        image = ImageDecoder().decode(message)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return None
    assert image.dtype == np.uint8 and image.shape[2] == 3 and image.size
    return image


@settings(max_examples=400)
@given(
    st.sampled_from([*COLOUR, "mono8", "mono16", "64FC1", ""]),
    st.integers(0, 7),
    st.integers(0, 7),
    st.integers(0, 50),
    st.binary(max_size=30) | st.binary(min_size=500, max_size=500),
    st.booleans(),
)
def test_any_raw_message_is_decoded_or_refused(encoding, width, height, step, data, big_endian):
    fields = {"width": width, "height": height, "step": step, "data": data}
    image = decoded_or_refused(raw(encoding, GREY, 0, big_endian, **fields))
    assert image is None or image.shape[:2] == (height, width)


@settings(max_examples=200)
@given(st.sampled_from([JPEG, PNG]), st.integers(0, 700), st.integers(0, 9), st.binary(max_size=9))
def test_any_damage_to_a_compressed_image_is_survived(data, at, lost, noise):
    decoded_or_refused(compressed("", data[:at] + noise + data[at + lost :]))
