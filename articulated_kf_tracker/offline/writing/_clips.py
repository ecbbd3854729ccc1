"""Short clips, cut from the annotated video without encoding it again."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.packets import load_pyav
from articulated_kf_tracker.offline.video import writes_h264
from articulated_kf_tracker.offline.writing.out_folder import CLIPS, VIDEO


def save_clips(folder: Path, spans_s: dict[int, tuple[float, float]]) -> dict[int, str]:
    """Cut these episodes from the video in a folder of results. Return their files' names."""
    if not (spans_s and (folder / VIDEO).exists() and writes_h264()):
        return {}
    (folder / CLIPS).mkdir()
    names = {number: f"episode-{number + 1}.mp4" for number in spans_s}
    _cut(folder / VIDEO, {folder / CLIPS / names[n]: span_s for n, span_s in spans_s.items()})
    return names


def _cut(video: Path, clips: dict[Path, tuple[float, float]]) -> None:
    """Save each span of seconds under its path. A clip begins at the key frame before its start."""
    av = load_pyav()
    try:
        with av.open(str(video.resolve())) as source:
            stream = source.streams.video[0]
            for path, (start_s, end_s) in clips.items():
                source.seek(int(start_s / stream.time_base), stream=stream)
                with av.open(str(path.resolve()), "w", format="mp4") as clip:
                    copy, first = copy_of(stream, clip), None
                    for packet in source.demux(stream):
                        if not packet.size or packet.pts * stream.time_base > end_s:
                            break
                        first = packet.dts if first is None else first
                        packet.pts, packet.dts = packet.pts - first, packet.dts - first
                        packet.stream = copy
                        clip.mux(packet)
    except av.FFmpegError as error:
        raise InputError(f"cannot cut clips from {video}: {error.strerror}") from None


def copy_of(stream: Any, file: Any) -> Any:
    """Add a stream to a file, for the packets of another. PyAV 14 renamed the method."""
    if hasattr(file, "add_stream_from_template"):
        return file.add_stream_from_template(stream)
    return file.add_stream(template=stream)
