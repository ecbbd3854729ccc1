"""A page is passed on to others, so it names the recording and holds no local path."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from datetime import datetime, timezone
from pathlib import Path

from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import Recording

_YEAR_S = 365 * 86_400  # Earlier stamps count from a start, and are no dates.


def title_of(job: Job, recording: Recording) -> str:
    """Return the input's name, with its folder's if it has no number, and its date if known."""
    path = job.input if job.address else job.input.resolve()
    words = [path.name + f" and {len(job.parts)} more" * bool(job.parts)]
    if not re.search(r"\d", path.stem) and path.parent.name and path.parent != Path.home():
        words.insert(0, path.parent.name)
    date_s = getattr(recording, "date_s", None) or getattr(recording, "start_ns", (0, 0))[1] / 1e9
    if _YEAR_S < date_s < 200 * _YEAR_S:
        zone = " UTC" * bool(recording.image_topic)
        words.append(f"{datetime.fromtimestamp(date_s, timezone.utc):%Y-%m-%d %H:%M}{zone}")
    return ", ".join(map(_readable, words))


def without_paths(text: str, known: Iterable[Path]) -> str:
    """Shorten the paths in a message to their last part. Topics look alike, but are no files."""
    for path in sorted(known, key=lambda path: -len(str(path))):
        if path.parent.name:
            text = text.replace(str(path), path.name)
    return re.sub(
        r"(?<![\w/])~?(?:/[^\s/,;:'\"()]+){2,}",
        lambda found: Path(found[0]).name if _is_local(found[0]) else found[0],
        text,
    )


def _is_local(path: str) -> bool:
    return os.path.isdir(os.path.dirname(os.path.expanduser(path)))


def _readable(name: str) -> str:
    """A name that is not UTF-8 is mostly Latin-1."""
    try:
        return os.fsencode(name).decode()
    except UnicodeError:
        return name.encode(errors="surrogateescape").decode("latin-1")
