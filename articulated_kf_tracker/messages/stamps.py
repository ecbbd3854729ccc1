"""Header stamps."""

from __future__ import annotations

from typing import Any

NS_PER_S = 1_000_000_000


def stamp_ns(message: Any) -> int | None:
    """Return a message's stamp, or None if it has no header or its stamp was left at zero."""
    if not hasattr(message, "header"):
        return None
    stamp = message.header.stamp
    return (int(stamp.sec) * NS_PER_S + int(stamp.nanosec)) or None


def stamp_s(message: Any) -> float | None:
    """Return `stamp_ns` in seconds."""
    stamp = stamp_ns(message)
    return None if stamp is None else stamp / NS_PER_S
