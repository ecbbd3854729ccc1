"""The states of all cameras' inputs, as the user is told of them."""

from __future__ import annotations

from collections.abc import Mapping

from articulated_kf_tracker.inputs.state import Condition, InputState, Notices


def note_doubts(states: Mapping[str, InputState], notices: Notices) -> None:
    """Queue each doubt once. One whose figures change on every frame is still one doubt."""
    for name, state in states.items():
        if state.condition is Condition.DOUBTFUL:
            notices.once(state.text, name + "".join(filter(str.isalpha, state.text)))


def joined(
    cameras: Mapping[str, Mapping[str, InputState]], shared: Mapping[str, InputState]
) -> dict[str, InputState]:
    """Return all states in one order. A named camera's keys begin with its name."""
    states = {f"{c}/{k}".lstrip("/"): v for c, own in cameras.items() for k, v in own.items()}
    order = ("image", "calibration", "velocity", "detector", "mount", "coverage", "range")
    return dict(
        sorted({**states, **shared}.items(), key=lambda i: order.index(i[0].split("/")[-1]))
    )


def named(states: Mapping[str, InputState]) -> dict[str, InputState]:
    """Return `joined` states with the camera's name before each text."""
    cameras = {key: key.rpartition("/")[0] for key in states}
    return {
        key: state._replace(text=f"{cameras[key]}: {state.text}") if cameras[key] else state
        for key, state in states.items()
    }
