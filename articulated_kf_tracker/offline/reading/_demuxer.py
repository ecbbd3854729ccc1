"""Transport streams and network streams, through PyAV, which tells of damage that OpenCV hides."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.packets import Picture, load_pyav
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading._dates import DAY_S, to_seconds
from articulated_kf_tracker.offline.video import FASTEST_HZ, TRANSPORT_SUFFIXES, VideoReader
from articulated_kf_tracker.records import Image

_TIMEOUT_S = 10.0
_NETWORK = {
    # A playlist from a server must not name files on this computer.
    "protocol_whitelist": "http,https,tcp,tls,udp,rtp,rtsp,rtmp,rtmps,srt,crypto",
    "rtsp_flags": "prefer_tcp",
    "analyzeduration": "1000000",
}


def open_video(path: Path, threads: int) -> VideoReader | Demuxer:
    """Return the reader for a file."""
    if path.suffix.lower() in TRANSPORT_SUFFIXES:
        if find_spec("av"):
            return Demuxer(path, str(path))
        warn(f"without PyAV, frames of {path} that lost packets are not noticed")
    return VideoReader(path, threads)


def creation_time_s(path: Path) -> float | None:
    """Return the date in a video's header. Cameras without a clock write 1904 or 1970."""
    try:
        av = load_pyav()
    except InputError:
        return None
    try:
        with path.open("rb") as file, av.open(file, metadata_errors="replace") as video:
            date_s = to_seconds(datetime.fromisoformat(video.metadata["creation_time"][:19]))
    except (av.FFmpegError, KeyError, ValueError):
        return None
    return date_s if date_s > 365 * DAY_S else None


class Demuxer:
    """Like `VideoReader`, for a file or an address. Messages use `name`, which has no password.

    After a loss a decoder goes on with smeared pictures, so all are None until the next key frame.
    """

    def __init__(self, source: Path | str, name: str) -> None:
        self._av, self._name = load_pyav(), name
        self._av.logging.set_level(self._av.logging.PANIC)  # FFmpeg's lines quote the address.
        is_file = isinstance(source, Path)
        try:
            self._file = self._av.open(
                str(Path(source).resolve()) if is_file else source,
                options={} if is_file else _NETWORK,
                timeout=None if is_file else _TIMEOUT_S,
                metadata_errors="replace",
            )
        except self._av.FFmpegError as error:
            raise InputError(f"cannot open {name}: {self._cause(error)}") from None
        if not self._file.streams.video:
            self._file.close()
            raise InputError(f"{name} holds no video")
        self._stream = stream = self._file.streams.video[0]
        stream.codec_context.thread_count = 1
        # Motion JPEG has no times, and FFmpeg makes up 25 a second.
        self.has_times = "jpeg" not in self._file.format.name
        self.is_live = not is_file and (self._file.size or 0) <= 0
        rate_hz = float(stream.average_rate or stream.guessed_rate or 0)
        self.rate_hz = rate_hz if 0 < rate_hz <= FASTEST_HZ else None
        self.frame_count: int | None = stream.frames or None
        self.duration_s = float((stream.duration or 0) * stream.time_base) or None
        """A transport stream does not count its frames."""
        self.size = (stream.codec_context.width, stream.codec_context.height)

    def __iter__(self) -> Iterator[tuple[Image | None, float]]:
        is_sound, damaged = False, set()
        for packet, has_loss in _with_losses(self._packets()):
            if packet.size:
                is_sound = (is_sound or packet.is_keyframe) and not has_loss
            try:
                frames = packet.decode()
            except self._av.FFmpegError:
                is_sound = False
                yield None, 0.0
                continue
            if not is_sound:
                damaged.add(packet.pts)
            else:
                damaged.discard(packet.pts)
            for frame in frames:
                is_sound &= not frame.is_corrupt
                is_damaged = frame.is_corrupt or frame.pts in damaged
                damaged.discard(frame.pts)
                yield None if is_damaged else Picture(None, "", frame).to_bgr(), frame.time or 0.0

    def close(self) -> None:
        """Let go of the file or the connection."""
        self._file.close()

    def _packets(self) -> Iterator[Any]:
        try:
            yield from self._file.demux(self._stream)
        except self._av.FFmpegError as error:
            warn(f"{self._name} broke off: {self._cause(error)}")

    def _cause(self, error: Any) -> str:
        timed_out = isinstance(error, self._av.error.ExitError)
        return f"nothing came for {_TIMEOUT_S:g} s" if timed_out else str(error.strerror)


def _with_losses(packets: Iterator[Any]) -> Iterator[tuple[Any, bool]]:
    """Pair each packet with whether it may have lost data.

    FFmpeg marks the packet with the gap, or the one before. It also marks the seam between two
    files that were joined end to end, where nothing is lost and the times start anew.
    """
    follows_mark = False
    for packet in packets:
        if not packet.is_corrupt:
            yield packet, follows_mark
            follows_mark = False
            continue
        group = [packet, *islice(packets, 2)]
        is_seam = any(p.is_keyframe and (p.dts or 0) < (packet.dts or 0) for p in group[1:])
        for each in group:
            yield each, not is_seam and (each.is_corrupt or follows_mark)
            follows_mark = each.is_corrupt and not is_seam
