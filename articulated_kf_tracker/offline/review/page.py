"""report.html: the video, the timeline, the episodes and the inputs, on one page.

The page is written as the run goes, so that memory does not grow with the drive. All that comes
from the input goes into one JSON list of [kind, record], which the scripts show as text.
"""

from __future__ import annotations

import base64
import json
import math
import re
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.drawing.colours import LEVEL_RGB
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.offline.review._names import without_paths
from articulated_kf_tracker.offline.video import writes_h264
from articulated_kf_tracker.offline.writing.episodes import Approach, Episode
from articulated_kf_tracker.offline.writing.out_folder import CLIPS, VIDEO
from articulated_kf_tracker.offline.writing.rows import RowFile
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import Box, Image, Level, Track

_TEMPLATE = Path(__file__).with_name("report.html")
_SCRIPTS = ("records.js", "player.js", "timeline.js", "report.js")
_BEFORE_S, _AFTER_S, _LONGEST_CLIP_S = 2.0, 2.0, 20.0
_LEAST_CLIPS_S = 600.0  # All clips together are as long as the video at most, or as this.
_STILL, _SMALL_STILL = (320, 180), (160, 90)  # About 10 kB and 3 kB.
_LARGE_STILLS = 500
_JPEG_QUALITY = 65
_SURROUNDINGS = 2.5  # A still is this many times as high as its person.
_MOST_TEXTS = 12
_NUMBERS = re.compile(r"-?\d+(\.\d+)?")


@dataclass
class _Spell:
    """All the time that an input spent in one state."""

    condition: str
    text: str
    first_s: float
    seconds: float = 0.0


class Page:
    """It is told of each frame of the video, which plays at `rate_hz`.

    `paths` are the run's files, which messages may quote.
    """

    def __init__(
        self, path: Path, title: str, rate_hz: float, timeline: Timeline, paths: Sequence[Path] = ()
    ) -> None:
        self._timeline, self._rate_hz, self._paths = timeline, rate_hz, paths
        self._frames_ms = array("q")
        self._boxes: dict[int | None, array[int]] = defaultdict(lambda: array("i"))
        self._named: dict[int, int | None] = {}  # The person of each episode that runs.
        self._spans: list[tuple[float, int, float, float]] = []
        self.clips: dict[int, str] = {}
        """The file of each episode that has one, by its number."""
        self._frames_at: Counter[str] = Counter()
        self._stills: dict[int, str] = {}
        self._spells: dict[str, dict[tuple[str, str], _Spell]] = defaultdict(dict)
        self._current: list[_Spell] = []
        self._inputs_s = 0.0
        self.estimated: set[str] = set()
        """The inputs that were estimated at some time, and not given."""
        script = "\n".join(_TEMPLATE.with_name(name).read_text("utf-8") for name in _SCRIPTS)
        head, _, tail = _TEMPLATE.read_text("utf-8").partition("RECORDS")
        self._tail = tail.replace("SCRIPT", script)
        self._file = RowFile(path)
        self._file.append(head + "[")
        colours = {level.value: "#{:02x}{:02x}{:02x}".format(*c) for level, c in LEVEL_RGB.items()}
        video = {"file": VIDEO, "rate": rate_hz, "h264": writes_h264()}
        self._write("drive", {"title": title, "video": video, "colours": colours})

    def add_frame(self, elapsed_s: float, level: Level) -> None:
        """Note when the next frame came, whether it was tracked or dropped."""
        self._frames_at[level.value] += 1
        self._frames_ms.append(round(1000 * elapsed_s))

    def add_boxes(self, boxes: Sequence[tuple[int, Box]]) -> None:
        """Note who is where on the last frame, so that an episode can single out its person."""
        frame = len(self._frames_ms)
        for person_id, box in boxes:
            self._boxes[person_id].extend((frame, *(round(min(side, 1e6)) for side in box)))
        oldest = frame - _LONGEST_CLIP_S * self._rate_hz
        for key in self._boxes.keys() - self._named.values():
            if self._boxes[key][-5] < oldest:
                del self._boxes[key]

    def add_inputs(self, elapsed_s: float, states: Mapping[str, InputState]) -> None:
        """Note the state of each input, which holds until the next call."""
        self._count_time(elapsed_s)
        self._current = [self._spell(name, state) for name, state in states.items()]
        self._timeline.mark(f"{name} {state.condition.value}" for name, state in states.items())

    def take_still(self, episode: Episode, picture: Image, tracks: Sequence[Track]) -> None:
        """Keep this picture for an episode that runs, cut to its person if they are in view."""
        box = next((track.box for track in tracks if track.id == episode.person_id), None)
        size = _STILL if episode.number < _LARGE_STILLS else _SMALL_STILL
        still = _shrunk(picture if box is None else _around(picture, box), size)
        jpeg = cv2.imencode(".jpg", still, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
        self._stills[episode.number] = base64.b64encode(jpeg.tobytes()).decode()
        self._named[episode.number] = episode.person_id

    def add_episode(self, episode: Episode) -> None:
        """Write an episode that has ended."""
        first, last = episode.first, episode.last
        start_s, end_s = _span_s(episode)
        self._named.pop(episode.number, None)
        self._spans.append((episode.severity, episode.number, start_s, end_s))
        boxes = np.array(self._boxes.get(episode.person_id, ()), int).reshape(-1, 5)
        played = (boxes[:, 0] >= self._frame_at(start_s)) & (boxes[:, 0] <= self._frame_at(end_s))
        record = {
            "number": episode.number,
            "level": episode.level.value,
            "person": episode.person_id,
            "reason": without_paths(episode.reason, self._paths),
            "severity": round(episode.severity, 3),
            "times": [_rounded(first.elapsed_s, 3), _rounded(last.elapsed_s, 3)],
            "span": [round(start_s, 3), round(end_s, 3)],
            "danger": episode.danger and [round(each.elapsed_s, 3) for each in episode.danger],
            "closest": _record(episode.closest),
            "worst": _record(episode.worst),
            "boxes": boxes[played].ravel().tolist(),
            "soonest": _rounded(episode.soonest_s, 2),
            "still": self._stills.pop(episode.number, None),
        }
        self._write("episode", record)

    def wanted_clips(self) -> dict[int, tuple[float, float]]:
        """Return the worst episodes' numbers, each with its start and end in the video."""
        wanted, left_s = {}, max(len(self._frames_ms) / self._rate_hz, _LEAST_CLIPS_S)
        for _, number, *span_s in sorted(self._spans, reverse=True):
            start_s, end_s = ((self._frame_at(time_s) - 1) / self._rate_hz for time_s in span_s)
            if (left_s := left_s - (end_s - start_s)) < 0:
                break
            wanted[number] = start_s, end_s
        return wanted

    def close(self) -> None:
        """Add what is known only at the end."""
        try:
            self._count_time(self._timeline.end_s)
            self._write("frames", np.diff(self._frames_ms, prepend=0).tolist())
            self._write("clips", {n: f"{CLIPS}/{name}" for n, name in self.clips.items()})
            for span in self._timeline.spans:
                values = {"speed": _rounded(span.speed, 2), "nearest": _rounded(span.nearest_m, 2)}
                self._write(
                    "span", {"time": round(span.time_s, 3), **values, "marks": sorted(span.marks)}
                )
            for name, spells in self._spells.items():
                self._write("input", {"name": name, "spells": [vars(s) for s in spells.values()]})
            summary = {"levels": self._frames_at, "estimated": sorted(self.estimated)}
            self._write("end", {"time": self._timeline.end_s, **summary}, "]")
            self._file.append(self._tail)
            self._file.keep()
        finally:
            self._file.close()

    def _spell(self, name: str, state: InputState) -> _Spell:
        """Texts that differ only in their numbers count as one, and the first is shown."""
        spells, condition, text = self._spells[name], state.condition.value, state.text
        key = (condition, _NUMBERS.sub("", text))
        if key not in spells and sum(c == condition for c, _ in spells) >= _MOST_TEXTS:
            key, text = (condition, "other"), "other messages"
        if key not in spells:
            spells[key] = _Spell(condition, without_paths(text, self._paths), self._inputs_s)
        return spells[key]

    def _frame_at(self, elapsed_s: float) -> int:
        return max(bisect_right(self._frames_ms, round(1000 * elapsed_s)), 1)

    def _count_time(self, now_s: float) -> None:
        step_s = max(now_s - self._inputs_s, 0.0)
        self._inputs_s += step_s
        for spell in self._current:
            spell.seconds += step_s

    def _write(self, kind: str, record: object, then: str = ",\n") -> None:
        """Without a <, no text can end the script element that holds it."""
        text = json.dumps([kind, record], separators=(",", ":"), allow_nan=False)
        self._file.append(text.replace("<", "\\u003c") + then)


def _record(approach: Approach | None) -> dict[str, float] | None:
    if approach is None:
        return None
    moment, gap_m, speed, in_view = approach
    values = {"time": moment.elapsed_s, "gap": gap_m, "speed": speed}
    return {name: round(value, 3) for name, value in values.items()} | {"seen": in_view}


def _span_s(episode: Episode) -> tuple[float, float]:
    """Return the time to play: the warning and the worst moment, or what is around the latter."""
    worst_s = (episode.worst.moment if episode.worst else episode.first).elapsed_s
    start_s = min(episode.first.elapsed_s, worst_s) - _BEFORE_S
    end_s = max(episode.last.elapsed_s, worst_s) + _AFTER_S
    start_s = max(start_s, min(worst_s - _LONGEST_CLIP_S / 2, end_s - _LONGEST_CLIP_S), 0.0)
    return start_s, min(end_s, start_s + _LONGEST_CLIP_S)


def _around(picture: Image, box: Box) -> Image:
    """Return a part of the picture in the shape of a still, with the box in it."""
    rows, columns = picture.shape[:2]
    height = max(_SURROUNDINGS * max(box.width, box.height), _STILL[1], rows / 3)
    height = min(round(height), rows)
    width = min(round(height * _STILL[0] / _STILL[1]), columns)
    left = round(min(max(box.left + (box.width - width) / 2, 0), columns - width))
    top = round(min(max(box.top + (box.height - height) / 2, 0), rows - height))
    return picture[top : top + height, left : left + width]


def _shrunk(picture: Image, size: tuple[int, int]) -> cv2.typing.MatLike:
    rows, columns = picture.shape[:2]
    scale = min(size[0] / columns, size[1] / rows, 1.0)
    fitted = (max(round(columns * scale), 1), max(round(rows * scale), 1))
    return cv2.resize(picture, fitted, interpolation=cv2.INTER_AREA)


def _rounded(value: float | None, digits: int) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None
