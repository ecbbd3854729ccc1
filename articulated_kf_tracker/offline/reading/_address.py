"""Tells a live source from a file's name, and gives it a name without its password."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from articulated_kf_tracker.errors import InputError

_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "udp", "tcp", "rtp", "srt")


def input_fields(words: list[str]) -> dict[str, Any]:
    """Return the `input`, `parts` and `address` of a job, for the command line's INPUT."""
    live = [(word, name) for word in words if (name := _live_name(word))]
    if not live:
        return {"input": Path(words[0]), "parts": tuple(map(Path, words[1:])), "address": None}
    if len(words) > 1:
        raise InputError(f"the {live[0][1]} must be the only INPUT")
    return {"input": Path(live[0][1]), "parts": (), "address": words[0]}


def _live_name(word: str) -> str | None:
    """Cameras take passwords before the host, in the path and in the query: keep only the host."""
    if re.fullmatch(r"/dev/(video\d+|v4l/.+)", word):
        return f"webcam {Path(word).name}"
    if os.path.lexists(word):
        return None
    if re.fullmatch(r"[0-9]{1,2}", word):
        return f"webcam {word}"
    if not (found := re.fullmatch(r"(\w{2,}):(/+)(.*)", word, re.S)):
        return None
    scheme, slashes, rest = found.groups()
    if scheme not in _SCHEMES or slashes != "//":
        raise InputError(f"a stream's address must begin with one of {'://, '.join(_SCHEMES)}://")
    login, _, place = rest.rpartition("@")
    host = re.match(r"[\w.-]+(?=(:\d+)?(/|\?|$))", place)
    if host is None or re.search(r"[/?#]", login):  # What follows the @ may be part of a password.
        return f"{scheme} stream"
    return f"{scheme} stream from {host[0]}"
