"""Messages for the person at the terminal."""

from __future__ import annotations

import sys

from tqdm import tqdm


def say(message: str) -> None:
    """Print one line above any progress bar. Control characters from the input stay text."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    tqdm.write(line, file=sys.stderr)


def warn(message: str) -> None:
    """Print a warning."""
    say(f"warning: {message}")
