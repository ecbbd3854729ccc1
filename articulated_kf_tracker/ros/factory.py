"""rclpy's message classes by type name."""

from __future__ import annotations

import array
import importlib
from functools import cache
from typing import Any


@cache
def message_class(type_name: str) -> Any:
    """Return the class of a name such as geometry_msgs/msg/Point, or raise ImportError."""
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def is_installed(type_name: str) -> bool:
    """Return whether the package of a message type is there."""
    try:
        message_class(type_name)
    except ImportError:
        return False
    return True


@cache
def _byte_fields(type_name: str) -> tuple[tuple[str, str], ...]:
    declared = message_class(type_name).get_fields_and_field_types().items()
    return tuple((name, kind) for name, kind in declared if kind in ("octet", "sequence<uint8>"))


def make(type_name: str, /, **fields: Any) -> Any:
    """Build a message; see `messages.common.Make`."""
    for name, kind in _byte_fields(type_name):
        if name in fields:
            # rclpy takes an array whole, but may check anything else byte by byte.
            value = fields[name]
            fields[name] = bytes([value]) if kind == "octet" else array.array("B", value)
    return message_class(type_name)(**fields)
