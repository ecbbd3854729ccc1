"""JPEG, PNG and the like, checked before they are decoded.

OpenCV fills the lost part of a damaged JPEG with grey and calls that success, which would hide
whoever stands there. It also allocates whatever size a header claims.
"""

from __future__ import annotations

import re
import struct
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.bitstream import is_annex_b
from articulated_kf_tracker.records import MAX_IMAGE_SIDE_PX

_JPEG, _PNG = b"\xff\xd8\xff", b"\x89PNG\r\n\x1a\n"
_START_OF_FRAME = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_START_OF_SCAN = 0xDA
_MARKER_IN_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_MAY_FOLLOW_SCAN = (b"\xff\xd9", b"\xff\xda", b"\xff\xc4", b"\xff\xdb", b"\xff\xdd")

VIDEO_REMEDY = "send H.264 or H.265 as FFMPEGPacket, CompressedVideo or CompressedImage"


def check_size(width: int, height: int) -> None:
    """Raise InputError for an image that is empty or too large."""
    if width <= 0 or height <= 0:
        raise InputError(f"the image is empty ({width}x{height})")
    if max(width, height) > MAX_IMAGE_SIDE_PX:
        raise InputError(
            f"the image is {width}x{height}, and the limit is {MAX_IMAGE_SIDE_PX} px a side"
        )


def decompress(data: bytes, label: str, upright: bool) -> NDArray[Any]:
    """Return grey or BGR pixels at the depth that they were saved in, whatever `label` claims."""
    if not data:
        raise InputError("the compressed image is empty")
    if data.startswith(_JPEG):
        _check_jpeg(data)
    elif data.startswith(_PNG):
        if len(data) < 24 or data.rfind(b"IEND") < 0:
            raise InputError("the PNG is cut short")
        check_size(*struct.unpack_from(">II", data, 16))
    elif is_annex_b(data) or re.search(r"[hx]\.?26[45]|hevc|av1|vp[89]", label, re.I):
        raise InputError(f"the image is a packet of video ({label or 'H.264'}); {VIDEO_REMEDY}")
    flags = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH
    flags |= 0 if upright else cv2.IMREAD_IGNORE_ORIENTATION
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError(f"the {label or 'compressed'} image is corrupt, or not JPEG or PNG")
    check_size(pixels.shape[1], pixels.shape[0])
    return pixels


def _check_jpeg(data: bytes) -> None:
    at = 2
    while at + 9 <= len(data) and data[at] == 0xFF:
        marker = data[at + 1]
        if marker == 0xFF:
            at += 1
            continue
        if marker in _START_OF_FRAME:
            height, width = struct.unpack_from(">HH", data, at + 5)
            check_size(width, height)
        at += 2 + int.from_bytes(data[at + 2 : at + 4], "big")
        if marker == _START_OF_SCAN:
            after = _MARKER_IN_SCAN.search(data, at)
            if after and after[0] in _MAY_FOLLOW_SCAN and data.rfind(b"\xff\xd9", at) >= 0:
                return
            break
    raise InputError("the JPEG is corrupt or cut short")
