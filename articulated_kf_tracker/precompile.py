"""Loads the Numba kernels, and has other processes compile those that are not cached yet.

That uses two cores. It also spares this process the compiler's 200 MB, which it would never free.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from articulated_kf_tracker.compiled import event
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

Tell = Callable[[str], object]

_PARTS = {"all": lambda: Pipeline(Settings(), None).warm_up(), "world": World.warm_up}
"""A process for each. The first begins with the tracker, and then finds the world's part cached."""
_TELL_EVERY_S = 5.0


class KernelLoader:
    """Whatever the other processes fail to cache is compiled in this one."""

    def __init__(self) -> None:
        self._compilers: list[subprocess.Popen[bytes]] = []

    def load(self, tell: Tell = lambda _: None) -> bool:
        """Return once the kernels are ready to run, and whether the next start finds them cached.

        While they compile, `tell` gets a line of progress every few seconds, from any thread.
        """
        try:
            _warm_up(before=_refuse)
            return True
        except _NotCachedError as missing:
            can_cache = missing.can_cache
        with closing(_Progress(tell)) as progress:
            if can_cache:
                self._compile_elsewhere(progress.count)
            elsewhere = progress.kernels
            _warm_up(after=progress.count)
        cached = can_cache and progress.kernels == elsewhere
        tell(f"compiled {progress}" + ("" if cached else "; not all of them are cached"))
        return cached

    def close(self) -> None:
        """End the other processes, if they still run."""
        for compiler in self._compilers:
            compiler.kill()

    def _compile_elsewhere(self, count: Callable[[], None]) -> None:
        """Each process writes a byte for each kernel to one pipe, which ends when all have."""
        mute, (read_end, write_end) = subprocess.DEVNULL, os.pipe()
        try:
            with open(write_end, "wb") as pipe:
                for part in list(_PARTS)[: _cores()]:
                    command = [sys.executable, "-m", __name__, part]
                    compiler = subprocess.Popen(command, stdin=mute, stdout=pipe, stderr=mute)
                    self._compilers.append(compiler)
            while written := os.read(read_end, 1):
                if written == b"\0":
                    count()
        finally:
            os.close(read_end)
            self.close()
            while self._compilers:
                self._compilers.pop().wait()


def compile_ahead(tell: Tell) -> None:
    """Fill the cache, or raise InputError."""
    if not KernelLoader().load(tell):
        raise InputError("cannot cache the kernels; set NUMBA_CACHE_DIR to a writable folder")
    tell("the kernels are cached")


class _NotCachedError(Exception):
    def __init__(self, can_cache: bool) -> None:
        self.can_cache = can_cache


def _refuse(dispatcher: Any) -> None:
    folder = dispatcher.stats.cache_path
    raise _NotCachedError(bool(folder) and os.access(folder, os.W_OK))


class _Progress:
    """Tells from a thread of its own, since one kernel can take long."""

    def __init__(self, tell: Tell) -> None:
        self.kernels, self._started_s, self._closed = 0, time.monotonic(), threading.Event()
        tell("compiling the kernels for this computer")
        self._thread = threading.Thread(target=self._repeat, args=[tell], daemon=True)
        self._thread.start()

    def __str__(self) -> str:
        return f"{self.kernels} kernels in {time.monotonic() - self._started_s:.0f} s"

    def count(self) -> None:
        self.kernels += 1

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _repeat(self, tell: Tell) -> None:
        while not self._closed.wait(_TELL_EVERY_S):
            tell(f"compiling: {self} so far")


def _warm_up(
    part: str = "all",
    before: Callable[[Any], object] = lambda _: None,
    after: Callable[[], object] = lambda: None,
) -> None:
    """Call `before` and `after` around each kernel that is compiled, not loaded."""

    class Listener(event.Listener):
        def on_start(self, compiling: Any) -> None:
            before(compiling.data["dispatcher"])

        def on_end(self, compiling: Any) -> None:
            if compiling.data["dispatcher"].py_func.__module__.startswith(__package__):
                after()  # not for the helpers that Numba compiles on the way

    with event.install_listener("numba:compile", Listener()):
        _PARTS[part]()


def _cores() -> int:
    with suppress(AttributeError):  # Only Linux tells which cores this process may use.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


if __name__ == "__main__":
    _warm_up(sys.argv[1], after=lambda: os.write(sys.stdout.fileno(), b"\0"))
    os._exit(0)  # Tearing Numba down would keep the waiting process from its work.
