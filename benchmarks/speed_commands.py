"""Times whole commands, each in a process of its own, from this checkout or another."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks import footage

HERE = Path(__file__).resolve().parents[1]
_SIDE_FILES = {"--camera": "camera.yaml", "--velocity": "velocity.csv", "--params": "params.yaml"}
# A child's peak memory starts at its parent's, so a small process stands in between.
_BETWEEN = """
import resource, subprocess, sys, time
began = time.monotonic()
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""

Arguments = Sequence[str | Path]


class Cost(NamedTuple):
    """What a command took, with all processes that it started."""

    wall_s: float
    cpu_s: float
    peak_mb: float


class Checkout(NamedTuple):
    """A copy of the project, the model that it runs, and a folder for all that it writes."""

    root: Path
    model: Path
    scratch: Path

    def track(self, arguments: Arguments) -> Cost:
        """Run `track`. The first run compiles the kernels."""
        command = [sys.executable, "-m", "articulated_kf_tracker", "track", *map(str, arguments)]
        own = {"PYTHONPATH": str(self.root), "NUMBA_CACHE_DIR": str(self.scratch / "kernels")}
        done = subprocess.run(
            [sys.executable, "-c", _BETWEEN, *command, "--out", str(self.scratch / "out")],
            capture_output=True,
            text=True,
            check=False,
            cwd=self.root,
            env=os.environ | own,
        )
        if done.returncode:
            raise SystemExit(f"`track` failed in {self.root}:\n{done.stderr}")
        return Cost(*map(float, done.stdout.split()[-3:]))

    def with_defaults(self, sequence: Path) -> Cost:
        """Run `track` on a sequence with whichever side files it has."""
        arguments: list[str | Path] = [footage.recording(sequence)]
        for flag, name in _SIDE_FILES.items():
            arguments += [flag, sequence / name] if (sequence / name).exists() else []
        return self.track([*arguments, "-p", f"detector.model:={self.model}"])


def looped_drive(path: Path, frames: int, scratch: Path) -> Arguments:
    """Write this many frames of a drive, repeated as needed. Return the arguments for `track`."""
    images = list(itertools.islice(footage.frames(path), frames))
    rate_hz, size = footage.frame_rate(path), (images[0].shape[1], images[0].shape[0])
    video, listed, velocity = (scratch / name for name in ("drive.avi", "boxes.txt", "speed.csv"))
    writer = cv2.VideoWriter(str(video), cv2.VideoWriter.fourcc(*"MJPG"), rate_hz, size)
    for image in itertools.islice(itertools.cycle(images), frames):
        writer.write(image)
    writer.release()
    boxes, next_frame = footage.detections(path), np.eye(footage.COLUMNS)[footage.FRAME]
    laps = np.vstack([boxes + next_frame * start for start in range(0, frames, len(images))])
    np.savetxt(listed, laps[laps[:, footage.FRAME] <= frames], "%g", ",")
    speeds = "".join(f"{k / rate_hz},2,0\n" for k in range(frames))
    velocity.write_text("time,speed,yaw_rate\n" + speeds)
    inputs: Arguments = "--camera", path / "camera.yaml", "--velocity", velocity
    return video, *inputs, "--detections", listed, "--no-video"
