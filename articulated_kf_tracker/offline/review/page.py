"""report.html: the video, the timeline, the episodes and the inputs, on one page.

The page is written as the run goes, so that memory does not grow with the drive. All that comes
from the input goes into one JSON list of [kind, record], which report.js shows as text.
"""

from __future__ import annotations

import base64
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2

from articulated_kf_tracker.drawing.colours import LEVEL_RGB
from articulated_kf_tracker.inputs.state import InputState
from articulated_kf_tracker.offline.video import writes_h264
from articulated_kf_tracker.offline.writing.episodes import Episode
from articulated_kf_tracker.offline.writing.out_folder import VIDEO
from articulated_kf_tracker.offline.writing.rows import RowFile
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import Box, Image, Level, Track

_TEMPLATE = Path(__file__).with_name("report.html")
_FRAMES_A_RECORD = 1000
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
    """Frame n of the input must be frame n of the video, which plays at `rate_hz`."""

    def __init__(self, path: Path, title: str, rate_hz: float, timeline: Timeline) -> None:
        self._timeline = timeline
        self._frames_ms: list[int] = []
        self._frames_at: Counter[str] = Counter()
        self._stills: dict[int, str] = {}
        self._spells: dict[str, dict[tuple[str, str], _Spell]] = defaultdict(dict)
        self._current: list[_Spell] = []
        self._inputs_s = 0.0
        self.estimated: set[str] = set()
        """The inputs that were estimated at some time, and not given."""
        script = _TEMPLATE.with_name("report.js").read_text("utf-8")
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
        if len(self._frames_ms) == _FRAMES_A_RECORD:
            self._write("frames", self._frames_ms)
            self._frames_ms = []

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

    def add_episode(self, episode: Episode) -> None:
        """Write an episode that has ended."""
        first, last = episode.first, episode.last
        record = {
            "number": episode.number,
            "level": episode.level.value,
            "person": episode.person_id,
            "reason": episode.reason,
            "frames": [first.frame, last.frame],
            "times": [_rounded(first.elapsed_s, 3), _rounded(last.elapsed_s, 3)],
            "closest": _rounded(episode.closest_m, 2),
            "soonest": _rounded(episode.soonest_s, 2),
            "still": self._stills.pop(episode.number, None),
        }
        self._write("episode", record)

    def close(self) -> None:
        """Add what is known only at the end."""
        try:
            self._count_time(self._timeline.end_s)
            self._write("frames", self._frames_ms)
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
        return spells.setdefault(key, _Spell(condition, text, self._inputs_s))

    def _count_time(self, now_s: float) -> None:
        step_s = max(now_s - self._inputs_s, 0.0)
        self._inputs_s += step_s
        for spell in self._current:
            spell.seconds += step_s

    def _write(self, kind: str, record: object, then: str = ",\n") -> None:
        """Without a <, no text can end the script element that holds it."""
        text = json.dumps([kind, record], separators=(",", ":"), allow_nan=False)
        self._file.append(text.replace("<", "\\u003c") + then)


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
