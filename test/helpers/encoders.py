"""BGR pictures as cameras send them, worked out without OpenCV."""

from fractions import Fraction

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


STREAMS = {
    "h264": ("libx264", "bframes=0"),
    "h264 with B-frames": ("libx264", "bframes=2:b-adapt=0"),
    "h264 with open groups": ("libx264", "bframes=2:b-adapt=0:open-gop=1"),
    "h264 with intra refresh": ("libx264", "bframes=0:intra-refresh=1:ref=1"),
    "h264 with scaling lists and slices": ("libx264", "bframes=0:cqm=jvt:slices=3"),
    "h264 with delimiters and a pyramid": ("libx264", "bframes=2:b-adapt=0:b-pyramid=2:aud=1"),
    "h265 with delimiters": ("libx265", "bframes=0:open-gop=0:aud=1"),
    "h265": ("libx265", "bframes=0:open-gop=0"),
    "h265 with B-frames": ("libx265", "bframes=2:b-adapt=0"),
}


def video_packets(pictures, stream="h264", key_interval=8):
    """Return (index of the picture, bytes) in the order in which the encoder sends them."""
    import av

    name, options = STREAMS[stream]
    options += f":keyint={key_interval}:min-keyint={key_interval}:scenecut=0:qp=16"
    if name == "libx265":
        options += ":log-level=none:pools=none:frame-threads=1"
    codec = av.CodecContext.create(name, "w")
    codec.height, codec.width = pictures[0].shape[:2]
    codec.pix_fmt, codec.time_base, codec.thread_count = "yuv420p", Fraction(1, 10), 1
    codec.options = {"preset": "veryfast", f"{name[3:]}-params": options}
    packets = []
    for index, picture in enumerate(pictures):
        frame = av.VideoFrame.from_ndarray(picture, format="bgr24")
        frame.pts = index
        packets += codec.encode(frame)
    return [(packet.pts, bytes(packet)) for packet in [*packets, *codec.encode(None)]]
