"""Depth images out of sensor_msgs/Image and out of compressedDepth, as REP 118 defines them."""

from __future__ import annotations

import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.compressed import check_size, decompress
from articulated_kf_tracker.ranges.points import MAX_POINTS

_SAMPLES = {"16uc1": "u2", "mono16": "u2", "16sc1": "i2", "32fc1": "f4", "64fc1": "f8"}
_HEADER = struct.Struct("<iff")
_PNG, _PNG_END = b"\x89PNG", b"IEND\xaeB`\x82"


def to_depth(message: Any) -> NDArray[Any]:
    """Return integers in millimetres or floats in metres, or raise InputError."""
    if hasattr(message, "format"):
        return _decompressed(bytes(message.data), message.format)
    sample = _SAMPLES.get(message.encoding.strip().lower())
    if sample is None:
        raise InputError(f"encoding {message.encoding!r} is no depth: use 16UC1 or 32FC1")
    dtype = np.dtype((">" if message.is_bigendian else "<") + sample)
    width, height, step, data = int(message.width), int(message.height), message.step, raw(message)
    check_size(width, height)
    row_bytes = width * dtype.itemsize
    if step < row_bytes == len(data) / height:  # Some drivers leave it at 0, or count pixels.
        step = row_bytes
    if step < row_bytes or len(data) < step * height:
        due = max(step, row_bytes) * height
        raise InputError(f"the {width}x{height} depth image has {len(data)} bytes, and not {due}")
    return np.ndarray((height, width), dtype, data, strides=(step, dtype.itemsize))


def looks_whole(message: Any) -> bool:
    """Return whether it is a compressed image in which only decoding could find a fault."""
    if not hasattr(message, "format"):
        return False
    data = raw(message)
    if "rvl" in message.format.lower():  # It comes in words of four bytes, and has no end mark.
        return len(data) > _HEADER.size + 8 and len(data) % 4 == 0
    return data[-len(_PNG_END) :].tobytes() == _PNG_END


def raw(message: Any) -> NDArray[np.uint8]:
    """Return a message's `data` without a copy."""
    data = message.data
    return np.frombuffer(bytes(data) if isinstance(data, list) else data, np.uint8)


def _decompressed(data: bytes, label: str) -> NDArray[Any]:
    """After a header with A and B comes a PNG or RVL. Of float depth it holds A / depth + B."""
    if data.startswith(_PNG):  # The `compressed` transport has no header.
        a, b, pixels = 0.0, 0.0, decompress(data, label, False)
    elif "compresseddepth" not in label.lower() and not data.startswith(_PNG, _HEADER.size):
        raise InputError(f"format {label!r} is no depth: use the compressedDepth transport")
    elif len(data) < _HEADER.size + 8:
        raise InputError("the compressed depth image is cut short")
    else:
        (_, a, b), body = _HEADER.unpack_from(data), data[_HEADER.size :]
        pixels = _rvl(body) if "rvl" in label.lower() else decompress(body, label, False)
    if pixels.dtype != np.uint16 or pixels.ndim != 2:
        raise InputError(f"format {label!r} holds no 16-bit depth: use compressedDepth")
    if not label.strip().lower().startswith("32f"):
        return pixels
    if not (0 < a < math.inf and math.isfinite(b)):
        raise InputError("the compressed depth image has no valid quantisation in its header")
    with np.errstate(all="ignore"):
        return np.where(pixels > 0, np.float32(a) / (pixels - np.float32(b)), np.float32(0))


def _rvl(data: bytes) -> NDArray[np.uint16]:
    """Decode RVL (Wilson, 2017), after its width and height.

    It repeats a count of zeros, a count of other pixels, and the zigzag-coded step to each of them.
    """
    width, height = struct.unpack_from("<II", data)
    check_size(width, height)
    size = width * height
    if size > MAX_POINTS:
        raise InputError(f"the depth image has {size} pixels, and the limit is {MAX_POINTS}")
    numbers = _rvl_numbers(data[8 : 8 + 4 * size + 4])
    counts, at, done = [], 0, 0
    while done < size and at + 1 < len(numbers):
        counts += [at, at + 1]
        others = numbers.item(at + 1)
        done, at = done + numbers.item(at) + others, at + 2 + others
    if done != size or at > len(numbers):
        raise InputError("the RVL depth image is corrupt or cut short")
    steps = np.delete(numbers[:at], counts)
    pixels = np.zeros(size, np.uint16)
    filled = np.repeat(np.arange(len(counts)) % 2 == 1, numbers[counts])
    pixels[filled] = np.cumsum((steps >> 1) ^ -(steps & 1))
    return pixels.reshape(height, width)


def _rvl_numbers(data: bytes) -> NDArray[np.int32]:
    """Each nibble holds three bits, lowest first, and in its top bit whether more follow."""
    pairs = np.frombuffer(data, "<u4", len(data) // 4).byteswap().view(np.uint8)
    nibbles = np.stack([pairs >> 4, pairs & 15], axis=1).ravel()
    lasts = np.flatnonzero(nibbles < 8)
    numbers, lengths = nibbles[lasts].astype(np.int32), np.diff(lasts, prepend=-1)
    longer = np.flatnonzero(lengths > 1)
    for back in range(1, 9):  # Nine nibbles hold any count of pixels.
        numbers[longer] = numbers[longer] << 3 | nibbles[lasts[longer] - back] & 7
        longer = longer[lengths[longer] > back + 1]
    return numbers
