"""BGR pictures as cameras send them, worked out without OpenCV."""

import numpy as np


def mosaic(picture, pattern):
    """ROS's name lists the colours of the top left two by two pixels, row by row."""
    samples = np.empty(picture.shape[:2], np.uint8)
    for index, colour in enumerate(pattern):
        at = np.s_[index // 2 :: 2, index % 2 :: 2]
        samples[at] = picture[at][..., "bgr".index(colour)]
    return samples


def yuv(picture, order):
    """ITU-R BT.601 in its limited range."""
    b, g, r = picture.astype(float).transpose(2, 0, 1) / 255
    y = 16 + 65.481 * r + 128.553 * g + 24.966 * b
    u = 128 - 37.797 * r - 74.203 * g + 112 * b
    v = 128 + 112 * r - 93.786 * g - 18.214 * b
    if order in ("uv", "vu"):
        chroma = np.dstack([u, v] if order == "uv" else [v, u])[::2, ::2]
        return np.vstack([y, chroma.reshape(len(y) // 2, -1)]).round().astype(np.uint8)
    chroma = np.dstack([u, v])[:, ::2].reshape(y.shape)
    return np.dstack([chroma, y] if order == "uyvy" else [y, chroma]).round().astype(np.uint8)
