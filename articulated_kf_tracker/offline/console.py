"""Messages for the person at the terminal. Errors, warnings and progress go to stderr."""

from __future__ import annotations

import sys
import time

from tqdm import tqdm

_LOG_EVERY_S = 10.0


def say(message: str) -> None:
    """Print what is being done."""
    tqdm.write(_one_line(message))


def warn(message: str) -> None:
    """Print a warning."""
    complain(f"warning: {message}")


def complain(message: str) -> None:
    """Print a line to stderr, above any progress bar."""
    tqdm.write(_one_line(message), file=sys.stderr)


def cause_of(error: Exception | str) -> str:
    """Return an error's text, without the number that an OSError puts first."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


class Progress:
    """A bar that counts frames. A log gets it as a line now and then, and once at the end."""

    def __init__(self, total: int | None) -> None:
        self._total, self._count = total, 0
        self._bar = tqdm(total=total, unit="frame", leave=False, dynamic_ncols=True, disable=None)
        self._started_s = self._logged_s = time.monotonic()

    def step(self) -> None:
        """Count a frame."""
        self._count += 1
        self._bar.update()
        if self._bar.disable and time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._log()

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._bar.close()
        if failure is None:
            self._log()

    def _log(self) -> None:
        self._logged_s = time.monotonic()
        elapsed_s = self._logged_s - self._started_s
        complain(
            tqdm.format_meter(self._count, self._total or 0, elapsed_s, ascii=True, unit="frame")
        )


def _one_line(message: str) -> str:
    """Control characters in a name that came with the input stay text."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
