"""Ctrl-C, SIGTERM and the loss of the terminal, which may come at any moment."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stop:
    """Takes over the signals, and notes that one has come.

    A KeyboardInterrupt would not do: inside an import or the compiler it turns into another error,
    or is swallowed.
    """

    def __init__(self) -> None:
        self.requested = False
        self._clean_up: Callable[[], object] | None = None
        for number in _SIGNALS:
            under_nohup = number == signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                signal.signal(number, self._on_signal)

    @contextmanager
    def at_once(self, clean_up: Callable[[], object] = lambda: None) -> Iterator[None]:
        """For work that is long and does not look at `requested`: a signal ends the process."""
        self._clean_up = clean_up
        try:
            if self.requested:
                self._on_signal()
            yield
        finally:
            self._clean_up = None

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has come. Call it where unwinding is safe."""
        if self.requested:
            raise KeyboardInterrupt

    def ignore(self) -> None:
        """Let no signal disturb the exit. ros2 launch follows a Ctrl-C with one of its own."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def _on_signal(self, *_: object) -> None:
        self.requested = True
        if self._clean_up is not None:
            self.ignore()
            try:
                self._clean_up()
            finally:
                os._exit(0)
