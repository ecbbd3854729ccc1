"""What the cameras of one vehicle share: a detector, and live the one thread that runs it."""

from __future__ import annotations

import threading
from collections.abc import Callable

from articulated_kf_tracker.detection.detector import Detector

_CLOSE_WAIT_S = 2.0


class Worker:
    """Runs its users' jobs one at a time. The detector is closed when the last user leaves."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._changed = threading.Condition()
        self._users: set[object] = set()
        self._queue: dict[Callable[[], None], int] = {}  # Each job's turn.
        self._requests = 0
        self._thread: threading.Thread | None = None

    def join(self, user: object) -> None:
        """Keep the detector open for this user."""
        with self._changed:
            self._users.add(user)

    def leave(self, user: object) -> None:
        """The last to leave cuts short a run that is under way, and waits for the thread."""
        with self._changed:
            self._users.discard(user)
            if self._users:
                return
            self._changed.notify()
        self._detector.close()
        if self._thread is not None:
            self._thread.join(_CLOSE_WAIT_S)

    def request(self, job: Callable[[], None], urgent: bool) -> None:
        """Queue a job, unless it is queued. An urgent one overtakes the others, but not forever."""
        with self._changed:
            self._requests += job not in self._queue
            turn = self._requests + (0 if urgent else len(self._users))
            self._queue[job] = min(turn, self._queue.get(job, turn))
            if self._thread is None:
                self._thread = threading.Thread(target=self._work, name="detector", daemon=True)
                self._thread.start()
            self._changed.notify()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or not self._users)
                if not self._users:
                    return
                job = min(self._queue, key=self._queue.__getitem__)
                del self._queue[job]
            job()
