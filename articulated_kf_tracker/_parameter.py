"""How one parameter is declared, and how a value for it is checked."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar

from articulated_kf_tracker.errors import InputError

Value = bool | int | float | str | tuple[str, ...]
_V = TypeVar("_V", bool, int, float, str, tuple[str, ...])
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def not_of_ros(values: dict[str, Any]) -> dict[str, Any]:
    """Leave out the parameters that ROS gives every node."""
    return {name: v for name, v in values.items() if name.partition(".")[0] not in _OWNED_BY_ROS}


def declare(
    default: _V,
    description: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: str = "",
    live: bool = True,
    pattern: re.Pattern[str] | None = None,
) -> _V:
    about = {"description": description, "unit": unit, "limits": limits, "live": live}
    return field(
        default=default, metadata={**about, "choices": tuple(choices.split()), "pattern": pattern}
    )


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration. `live` ones may change while the node runs."""

    name: str
    default: Value
    description: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    live: bool
    pattern: re.Pattern[str] | None = None

    def checked(self, raw: object) -> Value:
        """Return `raw` as this parameter's type, taking 2 for 2.0 and 2.0 for 2."""
        if isinstance(self.default, bool):
            if not isinstance(raw, bool):
                raise self._refusal("true or false", raw)
            return raw
        if isinstance(self.default, tuple):
            return self._checked_list(raw)
        if isinstance(self.default, str):
            if self.choices and raw not in self.choices:
                raise self._refusal("one of " + ", ".join(self.choices), raw)
            if isinstance(raw, bool) or not isinstance(raw, str | int):
                raise self._refusal("text", raw)
            if self.pattern and not self.pattern.fullmatch(str(raw)):
                raise InputError(f"parameter {self.name} cannot be {raw!r}. {self.description}")
            return str(raw)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise self._refusal("a number", raw)
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= raw <= high:
            raise self._refusal(f"from {low:g} to {high:g} {self.unit}".rstrip(), raw)
        if isinstance(self.default, int) and raw != int(raw):
            raise self._refusal("a whole number", raw)
        return type(self.default)(raw)

    def _checked_list(self, raw: object) -> tuple[str, ...]:
        """ROS cannot type an empty list, so [""] and "" stand for it. Text is split at commas."""
        items = raw.split(",") if isinstance(raw, str) else raw
        if not (isinstance(items, list | tuple) and all(isinstance(item, str) for item in items)):
            raise self._refusal("a list of names", raw)
        names = tuple(filter(None, map(str.strip, items)))
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"parameter {self.name} has {name!r} twice")
        return names

    def _refusal(self, wanted: str, raw: object) -> InputError:
        return InputError(f"parameter {self.name} must be {wanted}, not {raw!r}")


def declared(group: Any, prefix: str = "") -> list[Parameter]:
    found = []
    for entry in fields(group):
        default = getattr(group, entry.name)
        if is_dataclass(default):
            found += declared(default, f"{entry.name}.")
        elif entry.metadata:
            found.append(Parameter(prefix + entry.name, default, **entry.metadata))
    return found
