"""sensor_msgs/Image and CompressedImage, in every common encoding, as 8-bit BGR."""

from __future__ import annotations

import re
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.bit_depth import BitDepth
from articulated_kf_tracker.messages.compressed import VIDEO_REMEDY, check_size, decompress
from articulated_kf_tracker.messages.packets import Picture
from articulated_kf_tracker.records import Image

IMAGE_TYPE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE_TYPE = "sensor_msgs/msg/CompressedImage"


class _Layout(NamedTuple):
    channels: int
    to_bgr: int | None
    sample_bytes: int = 1


# ROS names a Bayer pattern by its first two rows; OpenCV by the second row, from the second column.
_BAYER = {
    "bayer_rggb": cv2.COLOR_BayerBG2BGR,
    "bayer_bggr": cv2.COLOR_BayerRG2BGR,
    "bayer_gbrg": cv2.COLOR_BayerGR2BGR,
    "bayer_grbg": cv2.COLOR_BayerGB2BGR,
}
_FAMILIES = {
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    "mono": (1, cv2.COLOR_GRAY2BGR),
    **{name: (1, code) for name, code in _BAYER.items()},
}
_LAYOUTS = {
    **{f"{name}{8 * n}": _Layout(*kind, n) for name, kind in _FAMILIES.items() for n in (1, 2)},
    "8uc1": _Layout(*_FAMILIES["mono"]),
    "8uc3": _Layout(*_FAMILIES["bgr"]),
    "8uc4": _Layout(*_FAMILIES["bgra"]),
    "yuv422": _Layout(2, cv2.COLOR_YUV2BGR_UYVY),
    "uyvy": _Layout(2, cv2.COLOR_YUV2BGR_UYVY),
    "yuv422_yuy2": _Layout(2, cv2.COLOR_YUV2BGR_YUY2),
    "yuyv": _Layout(2, cv2.COLOR_YUV2BGR_YUY2),
    "nv12": _Layout(1, cv2.COLOR_YUV2BGR_NV12),
    "nv21": _Layout(1, cv2.COLOR_YUV2BGR_NV21),
}
_PLANAR = ("nv12", "nv21")
BRIDGE_ENCODINGS = tuple(
    name
    for name, layout in _LAYOUTS.items()
    if layout.sample_bytes == 1 and not name.startswith("8uc") and name not in _PLANAR
)
"""cv_bridge turns 10-bit pictures black, and will not convert the unnamed encodings."""

_DEPTH = re.compile(r"^(16[us]c1|32[fs]c1|64fc1)|compresseddepth", re.I)


class ImageDecoder:
    """Decodes one camera's images. It remembers the scale of 16-bit images."""

    def __init__(self, use_cv_bridge: bool = True) -> None:
        self._use_cv_bridge = use_cv_bridge
        self._depth = BitDepth()
        self._mode: tuple[object, ...] = ()

    def decode(self, message: Any) -> Image:
        """Return an Image, a CompressedImage or a Picture as writable BGR, or raise InputError."""
        if isinstance(message, Picture):
            return message.to_bgr()
        if hasattr(message, "format"):
            return self.decode_bytes(bytes(message.data), message.format)
        encoding = message.encoding.strip().lower()
        if encoding not in _LAYOUTS:
            raise _refusal(message.encoding)
        pixels = _pixels(message, encoding)
        bridge = working_bridge(encoding) if self._use_cv_bridge else None
        if bridge is not None:
            return _through_bridge(bridge, pixels, encoding)
        return self._to_bgr(pixels, _LAYOUTS[encoding].to_bgr)

    def decode_bytes(self, data: bytes, label: str = "", upright: bool = False) -> Image:
        """Return a compressed picture as BGR. `label` is a CompressedImage's `format`.

        `upright` turns a photograph as its EXIF tag says, which image_transport never does.
        """
        if _DEPTH.search(label):
            raise _refusal(label)
        pixels = decompress(data, label, upright)
        if pixels.dtype not in (np.uint8, np.uint16):
            raise _refusal(str(pixels.dtype))
        if pixels.ndim == 3:
            return self._to_bgr(pixels, None)
        # image_transport compresses a Bayer mosaic as if it were grey, unless it names a target:
        # "bayer_rggb8; jpeg compressed mono8" was made grey first.
        pattern = "" if "mono" in label else label[: len("bayer_rggb")]
        return self._to_bgr(pixels, _BAYER.get(pattern, cv2.COLOR_GRAY2BGR))

    def _to_bgr(self, pixels: NDArray[Any], code: int | None) -> Image:
        if (mode := (code, pixels.shape, pixels.dtype)) != self._mode:
            self._mode, self._depth = mode, BitDepth()  # The driver has other settings now.
        if pixels.dtype.itemsize == 2:
            grey = code == cv2.COLOR_GRAY2BGR
            pixels = self._depth.to_8_bits(pixels.astype(np.uint16, copy=False), grey)
        converted = pixels if code is None else cv2.cvtColor(pixels, code)
        return np.require(converted, np.uint8, ["C", "W"])


def is_depth(message: Any) -> bool:
    """Return whether an Image or CompressedImage holds distances."""
    return bool(_DEPTH.search(getattr(message, "format", "") or getattr(message, "encoding", "")))


def _refusal(encoding: str) -> InputError:
    if _DEPTH.search(encoding):
        return InputError(
            f"encoding {encoding!r} is a depth image; connect the camera's colour or mono image"
        )
    if re.search(r"26[45]|hevc", encoding, re.I):
        return InputError(f"encoding {encoding!r} is a packet of video; {VIDEO_REMEDY}")
    return InputError(
        f"image encoding {encoding!r} is not supported; connect an RGB, mono, YUV or Bayer image"
    )


def _pixels(message: Any, encoding: str) -> NDArray[Any]:
    """Return a view of the samples without the rows' padding."""
    width, height, step = int(message.width), int(message.height), int(message.step)
    check_size(width, height)
    channels, _, sample_bytes = _LAYOUTS[encoding]
    planar = encoding in _PLANAR
    if ((planar or channels == 2) and width % 2) or (planar and height % 2):
        raise InputError(f"a {encoding} image cannot have the odd size {width}x{height}")
    data = message.data
    data = np.frombuffer(bytes(data) if isinstance(data, list) else data, np.uint8)
    row_bytes, rows = width * channels * sample_bytes, height * 3 // 2 if planar else height
    # Some drivers leave step at zero, count it in pixels, or spread the chroma plane over it.
    if len(data) == row_bytes * rows and (step < row_bytes or step * height == len(data)):
        step = row_bytes
    if step < row_bytes:
        raise InputError(f"step {step} is too small for {width} pixels of {encoding}")
    if len(data) < step * rows:
        raise InputError(
            f"the {width}x{height} {encoding} image is cut short: "
            f"{len(data)} bytes of {step * rows}"
        )
    samples = data[: step * rows].reshape(rows, step)[:, :row_bytes]
    if sample_bytes == 2:
        samples = np.ascontiguousarray(samples).view(">u2" if message.is_bigendian else "<u2")
    return samples.reshape(rows, width, channels) if channels > 1 else samples


@cache
def working_bridge(encoding: str) -> Any:
    """Return a CvBridge if one is installed that converts a sample of `encoding` rightly.

    ROS's build is for NumPy 1 and can crash the process under NumPy 2, so there it is not tried.
    """
    if encoding not in BRIDGE_ENCODINGS or int(np.__version__.split(".")[0]) >= 2:
        return None
    channels, code, _ = _LAYOUTS[encoding]
    data = np.random.default_rng(0).integers(0, 256, 4 * 6 * channels, np.uint8)
    pixels = _pixels(_message(encoding, 6, 4, 6 * channels, data), encoding)
    try:
        from cv_bridge import CvBridge

        bridge = CvBridge()
        converted = _through_bridge(bridge, pixels, encoding)
    except Exception:  # a broken installation fails in many ways, and each means the same
        return None
    expected = pixels if code is None else cv2.cvtColor(pixels, code)
    return bridge if np.array_equal(converted, expected) else None


def _through_bridge(bridge: Any, pixels: NDArray[Any], encoding: str) -> Image:
    """cv_bridge is handed checked and packed rows, since some releases ignore `step`."""
    packed = np.ascontiguousarray(pixels)
    height, width = packed.shape[:2]
    message = _message(encoding, width, height, packed.nbytes // height, packed.reshape(-1))
    return np.require(bridge.imgmsg_to_cv2(message, "bgr8"), np.uint8, ["C", "W"])


def _message(encoding: str, width: int, height: int, step: int, data: NDArray[Any]) -> Any:
    return SimpleNamespace(
        encoding=encoding, width=width, height=height, step=step, data=data, is_bigendian=0
    )
