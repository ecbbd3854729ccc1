"""Options that the benchmarks of the warnings share."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Sequence
from fnmatch import fnmatch

LATE_FRAMES = 3
"""The headline case: live, a detector's thread answers a few frames after it was asked."""


def add_late(parser: argparse.ArgumentParser) -> None:
    """Add `--late FRAMES`."""
    about = f"by how many frames detections come late (default {LATE_FRAMES}; 0 is at once)"
    parser.add_argument("--late", type=_frames, default=LATE_FRAMES, metavar="FRAMES", help=about)


def add_only(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--only NAME ...`."""
    about = f"run only the {what} whose names begin so; * stands for any text"
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help=about)


def chosen(names: Collection[str], only: Sequence[str]) -> list[str]:
    """Return the names that `--only` asks for, or all without it."""
    wanted: set[str] = set()
    for start in only or [""]:
        found = {name for name in names if fnmatch(name.lower(), f"{start.lower()}*")}
        if not found:
            raise SystemExit(f"--only {start} matches none of: {', '.join(names)}")
        wanted |= found
    return [name for name in names if name in wanted]


def _frames(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of frames, 0 or more")
    return int(text)
