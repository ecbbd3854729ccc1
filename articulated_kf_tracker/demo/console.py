"""What the demo prints, with ROS or without."""

from __future__ import annotations

import os
import shlex
import sys
from pathlib import Path

from articulated_kf_tracker.simulation.scenarios import Scenario

_COLOURS = {"clear": 32, "caution": 33, "danger": 31, "drives": 32, "slowed": 33, "stands": 31}
_SIMULATED = (
    "The scene is drawn, and the detections are simulated: true boxes with noise and misses.\n"
    "No detector runs. The tracker, the ranging and the risk check are the real ones."
)
_NEXT_STEPS = """
To track the people in your own video or bag:
  {program} track drive.mp4 --out out/mine --camera camera.yaml --velocity velocity.csv
  {program} track path/to/bag --out out/mine
For a dashcam's video, give --dashcam in place of those two files."""


def introduce(scenario: Scenario) -> None:
    """Say what will be shown, and which of it is simulated."""
    print(f"{scenario.description}.\n{_SIMULATED}", flush=True)


def print_level(time_s: float, level: str, reason: str) -> None:
    """Print a change of level or of motion, in colour on a terminal."""
    plain = not sys.stdout.isatty() or os.environ.get("NO_COLOR") or level not in _COLOURS
    shown = f"{level:7}" if plain else f"\033[1;{_COLOURS[level]}m{level:7}\033[0m"
    print(f"{time_s:6.1f} s  {shown}  {reason}".rstrip(), flush=True)


def conclude(video: Path, next_steps: bool = True) -> None:
    """Say where the video is, and what to try next."""
    program = f"{shlex.quote(sys.executable)} -m articulated_kf_tracker"
    print(f"\nThe annotated video is {video}")
    print(_NEXT_STEPS.format(program=program) if next_steps else "")
