"""Frames that came in time, but that the recorder wrote late and all at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from articulated_kf_tracker._events import Event, FrameEvent

_JITTER_NS = 150_000_000
_BURST_NS = 200_000_000  # A recorder writes its backlog within this time. A slow link takes longer.
_MOST_FRAMES = 64  # They wait here decoded.


def with_stalls(events: Iterable[Event]) -> Iterator[Event]:
    """Set `held_ns` of the late frames of a burst that ends with one that is on time again."""
    usual_ns: dict[str, int] = {}
    waiting: list[Event] = []
    burst: list[FrameEvent] = []
    for event in events:
        if burst and getattr(event, "arrival_ns", 0) > burst[0].arrival_ns + _BURST_NS:
            usual_ns |= {each.camera: _delay_ns(each) for each in burst}
            yield from waiting
            waiting, burst = [], []
        if isinstance(event, FrameEvent) and event.stamp_ns:
            delay_ns = _delay_ns(event)
            if delay_ns <= usual_ns.get(event.camera, delay_ns) + _JITTER_NS:
                usual_ns[event.camera] = delay_ns
                waiting = [_excused(each, event.camera, delay_ns) for each in waiting]
                burst = [each for each in burst if each.camera != event.camera]
            elif len(burst) < _MOST_FRAMES:
                burst.append(event)
            else:
                usual_ns[event.camera], burst = delay_ns, []
        waiting.append(event)
        if not burst:
            yield from waiting
            waiting = []
    yield from waiting


def _delay_ns(frame: FrameEvent) -> int:
    return frame.arrival_ns - frame.time_ns - frame.held_ns


def _excused(event: Event, camera: str, delay_ns: int) -> Event:
    if not (isinstance(event, FrameEvent) and event.camera == camera and event.stamp_ns):
        return event
    return replace(event, held_ns=event.held_ns + max(_delay_ns(event) - delay_ns, 0))
