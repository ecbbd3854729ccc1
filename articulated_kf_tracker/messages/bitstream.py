"""What an H.264 or H.265 packet holds, from the headers of its NAL units (Annex B).

FFmpeg hides a missing H.264 picture and says nothing, so the frame numbers are read here.
Section numbers are those of ITU-T H.264.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

_START_CODE = b"\x00\x00\x01"
_HEADER_BYTES = 512  # Enough for any header that is read here, and any parameter set in use.
_IDR, _SEI, _SPS, _PPS = 5, 6, 7, 8
_RECOVERY_POINT = 6
_HEVC_KEY, _HEVC_VPS, _HEVC_PPS = range(16, 24), 32, 34
_HIGH_PROFILES = {44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244}


@dataclass
class _Contents:
    has_picture: bool = False
    is_key: bool = False
    """Whether decoding can start here."""
    skips: bool = False
    """Whether the frame numbers show that a picture before this one is missing."""
    parameter_sets: dict[int, bytes] = field(default_factory=dict)


def is_annex_b(data: bytes) -> bool:
    """Return whether the bytes start with a start code."""
    return data.startswith((_START_CODE, b"\x00" + _START_CODE))


class Bitstream:
    """Reads one stream's packets in turn. The codec is known from the first parameter set on."""

    def __init__(self) -> None:
        self.codec = ""
        """FFmpeg's name: h264 or hevc."""
        self.frame_numbers = 256
        """The count after which the numbers repeat. H.265's is not read: encoders use 256."""
        self._parameter_sets: dict[int, bytes] = {}
        self._reference: int | None = None

    @property
    def parameter_sets(self) -> bytes:
        """The latest of each kind, which some encoders send once, or in packets of their own."""
        return b"".join(unit for _, unit in sorted(self._parameter_sets.items()))

    def read(self, data: bytes) -> _Contents:
        """Return what the packet holds. Raise ValueError if a header ends early."""
        units = [unit for unit in data.split(_START_CODE)[1:] if len(unit) >= 2]
        for unit in units:  # A delimiter or a note may come before the parameter sets.
            # Neither of these headers is valid in the other codec.
            codec = "hevc" if unit[:2] == b"\x40\x01" else "h264" if unit[0] & 31 == _SPS else ""
            if codec and codec != self.codec:
                self.codec, self.frame_numbers, self._parameter_sets = codec, 256, {}
        if not self.codec:
            return _Contents(has_picture=bool(units))
        contents = _Contents()
        for unit in units:
            (self._read_h264 if self.codec == "h264" else self._read_hevc)(unit, contents)
        self._parameter_sets |= contents.parameter_sets
        return contents

    def _read_hevc(self, unit: bytes, contents: _Contents) -> None:
        kind = unit[0] >> 1 & 63
        contents.has_picture |= kind < _HEVC_VPS
        contents.is_key |= kind in _HEVC_KEY
        if _HEVC_VPS <= kind <= _HEVC_PPS:
            _keep(contents, kind, unit)

    def _read_h264(self, unit: bytes, contents: _Contents) -> None:
        kind = unit[0] & 31
        if kind in (_SPS, _PPS):
            _keep(contents, kind, unit)
        if kind == _SPS:
            self.frame_numbers = 2 ** _frame_number_bits(_Bits(unit))
        contents.is_key |= kind == _IDR or (kind == _SEI and unit[1] == _RECOVERY_POINT)
        if 1 <= kind <= _IDR and not contents.has_picture:
            contents.has_picture = True
            bits = _Bits(unit)  # 7.3.3: first_mb_in_slice, slice_type and the PPS come first.
            for _ in range(3):
                bits.golomb()
            number = bits.take(self.frame_numbers.bit_length() - 1)
            # 7.4.3: each picture has the number after that of the last reference picture.
            expected = None if self._reference is None else self._reference + 1
            contents.skips = expected is None or number != expected % self.frame_numbers
            is_reference = unit[0] >> 5
            self._reference = number if is_reference else number - 1


def _keep(contents: _Contents, kind: int, unit: bytes) -> None:
    contents.parameter_sets[kind] = contents.parameter_sets.get(kind, b"") + _START_CODE + unit


class _Bits:
    """The bits of an H.264 unit, after its header and without its escapes."""

    def __init__(self, unit: bytes) -> None:
        payload = re.sub(b"\x00\x00\x03", b"\x00\x00", unit[1:_HEADER_BYTES])
        self._value, self._left = int.from_bytes(payload, "big"), 8 * len(payload)

    def take(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("a header is cut short")
        return self._value >> self._left & (1 << count) - 1

    def golomb(self) -> int:
        """9.1: n zeros, a one and n bits stand for 2ⁿ - 1 plus those bits."""
        zeros = 0
        while not self.take(1):
            zeros += 1
        return 2**zeros - 1 + self.take(zeros)


def _frame_number_bits(sps: _Bits) -> int:
    """7.3.2.1.1: pass over the fields before log2_max_frame_num_minus4."""
    profile = sps.take(8)
    sps.take(16)  # constraints and level
    sps.golomb()  # id
    if profile in _HIGH_PROFILES:
        full_chroma = sps.golomb() == 3
        sps.take(full_chroma)
        sps.golomb()  # luma depth
        sps.golomb()  # chroma depth
        sps.take(1)  # transform bypass
        for index in range((12 if full_chroma else 8) if sps.take(1) else 0):
            if sps.take(1):
                _pass_scaling_list(sps, 16 if index < 6 else 64)
    bits = 4 + sps.golomb()
    if bits > 16:
        raise ValueError("a header is out of range")
    return bits


def _pass_scaling_list(sps: _Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        code = sps.golomb()
        scale = (scale + ((code + 1) // 2 if code % 2 else -code // 2)) % 256
        if not scale:
            return
