"""Loads the Numba kernels, and has another process compile those that are not cached yet.

A process that has compiled keeps the compiler's 200 MB for the rest of its life.
"""

from __future__ import annotations

import subprocess
import sys
from typing import Any

from numba.core.event import Listener, install_listener

from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.settings import Settings


class _NotCachedError(Exception):
    pass


class _Refusal(Listener):
    """Stops the compiler, unless there is nowhere to cache and the work would be done twice."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].stats.cache_path:
            raise _NotCachedError

    def on_end(self, event: Any) -> None:
        pass


class KernelLoader:
    """Whatever the other process fails to cache is compiled in this one."""

    def __init__(self) -> None:
        self._compiler: subprocess.Popen[bytes] | None = None

    def load(self) -> None:
        """Return once the kernels are ready to run."""
        try:
            with install_listener("numba:compile", _Refusal()):
                _warm_up()
            return
        except _NotCachedError:
            command, mute = [sys.executable, "-m", __name__], subprocess.DEVNULL
            self._compiler = subprocess.Popen(command, stdin=mute, stdout=mute, stderr=mute)
        self._compiler.wait()
        _warm_up()

    def close(self) -> None:
        """End the other process, if it still runs."""
        if self._compiler is not None:
            self._compiler.kill()


def _warm_up() -> None:
    Pipeline(Settings(), None).warm_up()


if __name__ == "__main__":
    _warm_up()
