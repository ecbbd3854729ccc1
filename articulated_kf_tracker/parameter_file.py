"""Parameters from a ROS parameter file and from `-p name:=value`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from articulated_kf_tracker._parameter import not_of_ros
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import PARAMETERS, Parameter, Settings, Value, find_parameter
from articulated_kf_tracker.text import read_yaml, to_number

NODE_NAME = "pedestrian_tracker"

_SECTION = "ros__parameters"
_SIM_TIME = Parameter("use_sim_time", False, "", "", None, (), False)
_GROUPS = {name.partition(".")[0] for name in PARAMETERS if "." in name}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load_settings(
    path: Path | None, assignments: Sequence[str] = (), node: str | None = None
) -> Settings:
    """Return the defaults, changed by the file and then by each `name:=value`."""
    values = {} if path is None else read_parameters(path, node)
    for assignment in assignments:
        name, separator, text = (part.strip() for part in assignment.partition(":="))
        if not separator:
            raise InputError(f"-p takes name:=value, not {assignment!r}")
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1]
        values.update(_checked({name: text}))
    return Settings().updated(values)


def read_parameters(
    path: Path, node: str | None = None, sim_time: bool = False
) -> dict[str, Value]:
    """Return the checked values, by dotted name, that a parameter file holds for the node.

    Without the node's full name, that is pedestrian_tracker in whichever namespace the file uses.
    Sections with wildcards come first, then the name without a namespace, and the full name wins.
    With `sim_time`, the file's use_sim_time is returned too.
    """
    tree = read_yaml(path)
    try:
        sections = list(_sections(tree, "")) or [("/**", tree)]
        name = "/" + node.strip("/") if node else _find_node(sections)
        mine = [section for section in sections if _matches(section[0], name)]
        if not mine:
            raise InputError(f"no section is for {name}, only {', '.join(dict(sections))}")
        values: dict[str, Value] = {}
        for _, section in sorted(mine, key=lambda s: ("*" not in s[0], s[0] == name)):
            texts = _flattened(section)
            values.update(_checked(texts))
            if sim_time and _SIM_TIME.name in texts:
                values[_SIM_TIME.name] = _typed(_SIM_TIME, texts[_SIM_TIME.name])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def is_for_others(path: Path) -> bool:
    """Return whether this is a sound parameter file, such as Nav2's, without the node in it."""
    try:
        sections = list(_sections(read_yaml(path), ""))
        return bool(sections) and not any(_names_the_node(*section) for section in sections)
    except InputError:
        return False


def _names_the_node(pattern: str, section: Any) -> bool:
    """Under a wildcard it takes a dotted parameter: others have autostart and base_frame too."""
    leaf = pattern.rpartition("/")[2]
    dotted = (name in PARAMETERS for name in _flattened(section) if "." in name)
    return leaf == NODE_NAME or ("*" in leaf and any(dotted))


def _sections(tree: dict[str, Any], where: str) -> Iterator[tuple[str, Any]]:
    """Yield each node pattern with its parameters. A value beside them would be lost."""
    if not _has_section(tree):
        if misspelt := next((key for key in _keys(tree) if "parameters" in key.lower()), None):
            raise InputError(f"{misspelt!r} should be {_SECTION}, with two underscores")
        return
    for key, value in tree.items():
        if key == _SECTION:
            yield where or "/**", value or {}
        elif _has_section(value):
            yield from _sections(value, f"{where}/{key.strip('/')}")
        else:
            raise InputError(f"{key!r} is not under {_SECTION}; check its indentation")


def _keys(tree: Any) -> Iterator[str]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        yield key
        yield from _keys(value)


def _has_section(tree: Any) -> bool:
    return _SECTION in _keys(tree)


def _find_node(sections: list[tuple[str, Any]]) -> str:
    """Return the one node that the file can mean. A renamed node is known by its parameters."""
    names = set()
    for pattern, section in sections:
        namespace, _, leaf = pattern.rpartition("/")
        if leaf == NODE_NAME or any(name in PARAMETERS for name in _flattened(section)):
            names.add(f"{namespace}/{NODE_NAME}" if "*" in leaf else pattern)
    patterns = [pattern for pattern, _ in sections]
    # Keep the names that lose nothing: /front/pedestrian_tracker also gets what /** holds.
    reach = {name: {p for p in patterns if _matches(p, name)} for name in sorted(names)}
    best = {
        frozenset(own): name
        for name, own in reach.items()
        if not any(own < other for other in reach.values())
    }
    if len(best) > 1:
        raise InputError(f"it has several nodes; choose with --node {' or '.join(best.values())}")
    return next(iter(best.values()), f"/{NODE_NAME}")


def _matches(pattern: str, name: str) -> bool:
    """A * stands for one part of a name and ** for any number. A bare name fits anywhere."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    bare = pattern == name[name.rfind("/") :]
    return bare or re.fullmatch("".join(parts), name) is not None


def _flattened(section: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(section, dict):
        raise InputError(f"{_SECTION} must hold lines of the form 'name: value'")
    flat: dict[str, Any] = {}
    for key, value in section.items():
        name = prefix + key
        found = _flattened(value, f"{name}.") if isinstance(value, dict) else {name: value}
        if twice := flat.keys() & found.keys():
            raise InputError(f"parameter {min(twice)} is set twice")
        flat.update(found)
    return flat


def _checked(texts: dict[str, Any]) -> dict[str, Value]:
    ours = not_of_ros(texts)
    if "cameras" in ours:
        raise InputError(
            "cameras is a group, as in cameras.front.z; list the names in camera_names"
        )
    if groups := _GROUPS.intersection(ours):
        raise InputError(f"{min(groups)} is a group; name a parameter in it, or leave it out")
    return {name: _typed(find_parameter(name), text) for name, text in ours.items()}


def _typed(parameter: Parameter, text: Any) -> Value:
    if isinstance(parameter.default, bool):
        return parameter.checked(_TRUTH.get(str(text).lower(), text))
    if isinstance(parameter.default, tuple):
        if isinstance(text, str):  # From -p or a launch argument: [front, rear] or front,rear
            text = [item.strip().strip("'\"") for item in text.strip().strip("[]").split(",")]
        return parameter.checked(text)
    number = None if isinstance(parameter.default, str) else to_number(text)
    if number is not None and text.strip().lstrip("+-").isdigit() and abs(number) < 2**53:
        return parameter.checked(int(number))
    return parameter.checked(text if number is None else number)
