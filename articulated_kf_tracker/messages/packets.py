"""H.264 and H.265 packets as pictures, through PyAV.

A picture is made from those before it. After a lost or damaged packet a decoder goes on with
smeared pictures, so here every picture is refused from then until the next key frame.
"""

from __future__ import annotations

import math
import re
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

import numpy as np

from articulated_kf_tracker.errors import InputError, pip_command
from articulated_kf_tracker.messages.bitstream import Bitstream, is_annex_b
from articulated_kf_tracker.messages.compressed import check_size
from articulated_kf_tracker.messages.stamps import stamp_ns
from articulated_kf_tracker.records import MAX_IMAGE_SIDE_PX, Image

FFMPEG_PACKET_TYPE = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
COMPRESSED_VIDEO_TYPE = "foxglove_msgs/msg/CompressedVideo"
PACKET_TYPES = (FFMPEG_PACKET_TYPE, COMPRESSED_VIDEO_TYPE)

_NO_KEY_FRAME = "waiting for the video's first key frame"
_LOST = "a packet of the video was lost or damaged; waiting for the next key frame"
_MOST_DELAY = 17  # Both standards let a decoder hold at most 16 pictures.
_B_STEP = 4.5  # In frame periods: just over the step past three B-frames, which is x264's default.
_PERIOD_ERROR = 0.04  # Of the mean of 15 periods, if a stamp is off by over half of one.
_B_PICTURE = ("B", 3)  # PyAV's name for the type, and FFmpeg's number.

Arrival = TypeVar("Arrival")


@dataclass(frozen=True)
class Picture:
    """Stands in for an Image message: a decoded frame, or the `problem` that left none."""

    header: Any
    """None if the packet could not be read."""
    problem: str = ""
    frame: Any = None

    def to_bgr(self) -> Image:
        """Return the pixels, or raise InputError. Pictures that are skipped never pay for this."""
        if self.frame is None:
            raise InputError(self.problem)
        check_size(self.frame.width, self.frame.height)
        return np.require(self.frame.to_ndarray(format="bgr24"), np.uint8, ["C", "W"])


def is_packet(message: Any) -> bool:
    """Return whether a message is a packet of video, as some CompressedImages are too."""
    if hasattr(message, "pts") or hasattr(message, "timestamp"):
        return True
    return hasattr(message, "format") and is_annex_b(bytes(message.data[:4]))


def with_header(message: Any) -> Any:
    """Return something with the message's header, which CompressedVideo holds in two fields."""
    if not hasattr(message, "timestamp"):
        return message
    header = SimpleNamespace(stamp=message.timestamp, frame_id=message.frame_id)
    return SimpleNamespace(header=header)


class PacketDecoder(Generic[Arrival]):
    """Decodes one topic. It must be given every packet, in order.

    Each packet that holds a picture gives one `Picture`, at once or some packets later, under a
    header of its own. Pictures come in the order in which they were taken, which B-frames make
    another than that of the packets. They are paired with the packets' arrivals, oldest first.
    """

    def __init__(self) -> None:
        self._stream, self._pace = Bitstream(), _Pace()
        self._codec: Any = None
        self._problem = _NO_KEY_FRAME
        self._camera = ""
        self._count = 0
        self._headers: dict[int, Any] = {}
        self._stamped_as_sent = True
        """No stamp has gone back since decoding began, as a B-frame's own stamp would."""
        self._arrivals: deque[Arrival] = deque()

    @property
    def is_holding(self) -> bool:
        """Whether the picture of some packet has yet to come."""
        return bool(self._arrivals)

    def push(self, message: Any, arrival: Arrival) -> list[tuple[Picture, Arrival]]:
        """Take a packet, or None for one that is unreadable. Return the pictures that are ready."""
        header = None if message is None else with_header(message).header
        try:
            pictures = self._push(message, header)
        except InputError as error:
            pictures = [*self._stop(str(error)), Picture(header, str(error))]
        if pictures is None:
            return []
        self._arrivals.append(arrival)
        return self._paired(pictures)

    def flush(self) -> list[tuple[Picture, Arrival]]:
        """Return the pictures that are held back. Decoding goes on at the next key frame."""
        return self._paired(self._stop(_LOST))

    def _paired(self, pictures: list[Picture]) -> list[tuple[Picture, Arrival]]:
        return [(picture, self._arrivals.popleft()) for picture in pictures]

    def _push(self, message: Any, header: Any) -> list[Picture] | None:
        if message is None:
            raise InputError(_LOST)
        av, data, codec = load_pyav(), _payload(message), self._stream.codec
        try:
            contents = self._stream.read(data)
        except ValueError:
            raise InputError(_LOST) from None
        if not contents.has_picture:
            return None
        stamp = stamp_ns(with_header(message))
        self._stamped_as_sent &= not self._pace.has_passed(stamp)
        number, reordered = getattr(message, "pts", None), bool(self._headers)
        leapt = self._pace.leaps(
            stamp, number, contents.is_key, self._stream.frame_numbers, reordered
        )
        camera = "" if header.frame_id.isdigit() else header.frame_id  # Some drivers count there.
        other = (camera, self._stream.codec) != (self._camera, codec)
        self._camera = camera
        pictures = self._stop(_LOST) if self._codec and (contents.skips or leapt or other) else []
        if self._codec is None:
            if not contents.is_key:
                return [*pictures, Picture(header, self._problem)]
            self._stamped_as_sent = True
            self._codec, data = _open(av, self._stream.codec), self._stream.parameter_sets + data
        packet = av.Packet(data)
        packet.pts = self._count = self._count + 1
        frames = _decode(av, self._codec, packet)
        if frames is None:
            return [*pictures, *self._stop(_LOST), Picture(header, _LOST)]
        self._headers[self._count] = header
        return pictures + self._pictures(frames)

    def _pictures(self, frames: list[Any]) -> list[Picture]:
        """A decoder passes over the pictures that lean on some from before its first key frame."""
        pictures = []
        for frame in frames:
            if frame.pts in self._headers:
                header = self._take_header(frame)
                good = not frame.is_corrupt
                pictures.append(Picture(header, "", frame) if good else Picture(header, _LOST))
        for number in [n for n in self._headers if n <= self._count - _MOST_DELAY]:
            pictures.append(Picture(self._headers.pop(number), self._problem))
        return pictures

    def _take_header(self, frame: Any) -> Any:
        """A B-frame was taken before pictures that were sent earlier, and so gets their stamp."""
        headers, own = self._headers, frame.pts
        kind = getattr(frame.pict_type, "name", frame.pict_type)
        if self._stamped_as_sent and kind in _B_PICTURE:
            oldest = min(headers, key=lambda n: (headers[n].stamp.sec, headers[n].stamp.nanosec))
            headers[own], headers[oldest] = headers[oldest], headers[own]
        return headers.pop(own)

    def _stop(self, problem: str) -> list[Picture]:
        """What was decoded before a fault is sound."""
        codec, self._codec, self._problem = self._codec, None, problem
        frames = _decode(load_pyav(), codec, None) if codec else None
        pictures = self._pictures(frames or [])
        pictures += [Picture(header, problem) for header in self._headers.values()]
        self._headers.clear()
        return pictures


class _Pace:
    """Frame numbers wrap, and restart at key frames. A loss of a whole round shows in stamps."""

    def __init__(self) -> None:
        self._stamps_ns: deque[int] = deque(maxlen=16)
        self._numbers: deque[int] = deque(maxlen=4)
        self._key_intervals: deque[int] = deque(maxlen=3)
        self._since_key: int | None = None

    def has_passed(self, stamp: int | None) -> bool:
        """Return whether the last stamp was later than this one."""
        return bool(stamp and self._stamps_ns and stamp < self._stamps_ns[-1])

    def leaps(
        self,
        stamp: int | None,
        number: int | None,
        is_key: bool,
        frame_numbers: int,
        reordered: bool,
    ) -> bool:
        """Return whether the step to this stamp may hide a loss, and is not just a pause.

        `number` is an FFMPEGPacket's pts, which ffmpeg_image_transport counts up by frames.
        `reordered` says that the stream has B-frames.
        """
        if self._since_key is not None:
            self._since_key += 1
            if is_key:
                self._key_intervals.append(self._since_key)
        if is_key:
            self._since_key = 0
        counted = 0 if number is None or not self._numbers else number - max(self._numbers)
        if number is not None:
            self._numbers.append(number)
        if stamp is None:
            return False
        stamps, leapt = self._stamps_ns, False
        if stamps and max(stamps) > min(stamps):
            steps = (stamp - max(stamps)) * (len(stamps) - 1) / (max(stamps) - min(stamps))
            key_interval = max(self._since_key or 0, *(self._key_intervals or [_B_STEP]))
            cycle = min(frame_numbers, key_interval)
            # With B-frames, a step can be well short of the packets that it passes over.
            longest = min(cycle, max(cycle / 2, _B_STEP))
            if abs(steps) > longest:
                stamps.clear()
                paused = 0 < counted <= longest
                leapt = not paused and (reordered or self._may_hide(steps - 1, frame_numbers))
        stamps.append(stamp)
        return leapt

    def _may_hide(self, lost: float, frame_numbers: int) -> bool:
        """Whether about so many lost frames would leave this one with the expected number."""
        intervals, place = set(self._key_intervals), self._since_key
        if len(intervals) != 1 or place is None or lost < 0:
            return True
        interval, slack = intervals.pop(), 0.5 + _PERIOD_ERROR * lost
        if place >= interval or 2 * slack >= frame_numbers:
            return True
        counts = range(math.ceil(lost - slack), math.floor(lost + slack) + 1)
        # The numbers restart at each key frame, unless the stream refreshes by stripes.
        shifts = (shift for n in counts for shift in ((place + n) % interval - place, n))
        return any(shift % frame_numbers == 0 for shift in shifts)


def load_pyav() -> Any:
    """Return the module, or raise InputError with the remedy."""
    try:
        import av
    except ImportError:
        raise InputError(f"reading H.264 and H.265 needs PyAV: run {pip_command('av')}") from None
    return av


def _payload(message: Any) -> bytes:
    """FFMPEGPacket names an encoder ("libx264") or a chain ("hevc;nv12;bgr8;bgr8"): trust bytes."""
    data, label = (
        bytes(message.data),
        getattr(message, "format", None) or getattr(message, "encoding", ""),
    )
    if is_annex_b(data):
        return data
    if not label or re.search(r"26[45]|hevc", label, re.I):
        raise InputError(f"a packet of {label or 'video'} is damaged, or not in Annex B format")
    raise InputError(f"video in {label!r} is not supported; send H.264 or H.265")


def _open(av: Any, name: str) -> Any:
    codec = av.CodecContext.create(name, "r")
    codec.thread_count = 1  # Each further thread would delay the pictures by a frame.
    codec.options = {"max_pixels": str(MAX_IMAGE_SIDE_PX**2)}
    return codec


def _decode(av: Any, codec: Any, packet: Any) -> list[Any] | None:
    """Return None for a damaged packet. FFmpeg tells most damage only to its log."""
    level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as errors:
            frames = codec.decode(packet)
    except av.FFmpegError:
        return None
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skips)
    # After a start in an open group, H.264 orders the release of pictures that it never had.
    return frames if all(text.startswith("mmco") for *_, text in errors) else None
