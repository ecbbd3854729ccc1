"""Measures the motion from the picture: speed, mount, the velocity check and --dashcam."""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from articulated_kf_tracker.detection.choice import open_source
from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.offline.reading.velocity_file import read_velocities
from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import EgoState, Level, Velocity
from articulated_kf_tracker.settings import Settings
from benchmarks import footage
from benchmarks.markdown import print_header, print_row
from benchmarks.motion_simulated import report_simulated

WRONG_SPEEDS = {"zero": 0.0, "negated": -1.0, "× 3.6": 3.6, "÷ 3": 1 / 3, "× 2": 2.0, "÷ 2": 0.5}
WRONG_HEIGHTS = (0.75, 1.3)
MOUNT_ERROR = math.radians(3)


class Recorded:
    """A sequence with a calibration, a mount and a true velocity, decoded once."""

    def __init__(self, folder: Path) -> None:
        self.name, self.settings = folder.name, load_settings(folder / "params.yaml")
        self._images = list(footage.frames(folder))
        self._rows = read_velocities(folder / "velocity.csv")[: len(self._images)]
        self.times_s, self.speeds, _, self.yaw_rates = self._rows.T
        self._calibration = read_camera(folder / "camera.yaml")
        own = (folder / "det-yolox.txt").exists()
        boxes = footage.detections(folder) if own else footage.labels(folder)
        self._boxes = footage.detections_by_frame(boxes)

    def play(
        self, factor: float = 1.0, frames: int | None = None, **camera: float
    ) -> list[EgoState]:
        """Play with the speed multiplied, and with these of the `camera` parameters changed."""
        settings = self.settings.updated({f"camera.{name}": v for name, v in camera.items()})
        pipeline, states = Pipeline(settings, ListedDetections(self._boxes)), []
        pipeline.set_calibration(self._calibration)
        rows = self._rows.tolist()[:frames]
        for (time_s, speed, left, yaw_rate), image in zip(rows, self._images, strict=False):
            pipeline.add_velocity(Velocity(factor * speed, left, yaw_rate), time_s, time_s)
            pipeline.process(image, time_s, time_s)
            assert pipeline.ego is not None
            states.append(pipeline.ego)
        return states


def recorded(shared: Path) -> Iterator[Recorded]:
    """Yield every sequence that has a video, a velocity and labels."""
    for table in sorted(shared.glob("*/*/velocity.csv")):
        if footage.recording(table.parent).exists() and table.with_name("gt.txt").exists():
            yield Recorded(table.parent)


def report_recorded(shared: Path) -> None:
    """Print the tables of the drives with a true velocity."""
    accuracy: list[tuple[str | float, ...]] = []
    checks: list[tuple[str | float, ...]] = []
    frames = contradicted = 0
    for drive in recorded(shared):
        states, moving = drive.play(), drive.speeds > 2
        if moving.any():
            until = int(np.flatnonzero(moving)[-1]) + 1
            accuracy.append((drive.name, *_accuracy(drive, states)))
            checks.append((drive.name, *(_blind(drive, k, until) for k in WRONG_SPEEDS.values())))
            for factor in WRONG_HEIGHTS:
                states += drive.play(frames=until, z=factor * drive.settings.camera.z)
        frames += len(states)
        contradicted += sum(bool(state.contradiction) for state in states)
    titles = "Speed error %", "Yaw rate error mrad/s", "Pitch error °", "Yaw error °"
    print_header("Drive", *titles, "Height error %")
    for row in accuracy:
        print_row(*row)
    print_header("Blind %, speed", *WRONG_SPEEDS)
    for row in checks:
        print_row(*row)
    print(f"\nWith a true velocity, {contradicted} of {frames} frames are contradicted.")


def _accuracy(drive: Recorded, states: list[EgoState]) -> list[str | float]:
    """Medians count a missing value as wrong. The angles are the worse of two wrong starts."""
    moving, given = drive.speeds > 2, drive.settings.camera
    seen = np.array([(state.seen_speed, state.seen_yaw_rate) for state in states], float)[moving]
    errors = (
        100 * (seen[:, 0] / drive.speeds[moving] - 1),
        1e3 * (seen[:, 1] - drive.yaw_rates[moving]),
    )
    medians = [float(np.median(np.nan_to_num(np.abs(each), nan=np.inf))) for each in errors]
    starts = (MOUNT_ERROR, -MOUNT_ERROR)
    ends = [drive.play(pitch=given.pitch + off, yaw=given.yaw + off)[-1].mount for off in starts]
    angles = np.degrees([(end.pitch - given.pitch, end.yaw - given.yaw) for end in ends])
    height = 100 * ((states[-1].seen_height_m or math.nan) / given.z - 1)
    return [*medians, *(f"{angle:.2f}" for angle in np.abs(angles).max(axis=0)), height]


def _blind(drive: Recorded, factor: float, frames: int) -> float:
    counted = (drive.speeds > 3) & (drive.times_s >= drive.times_s[0] + 2)
    blind = np.array([bool(state.contradiction) for state in drive.play(factor, frames)])
    return 100 * float(blind[counted[:frames]].mean())


def report_dashcam(shared: Path, model: Path) -> None:
    """Print the levels after each clip's first second. Nobody is hit in them."""
    settings, clips = Settings().updated({"detector.model": str(model)}), 0
    levels: Counter[Level] = Counter()
    for clip in footage.with_video(shared / "dashcam"):
        rate_hz, source = footage.frame_rate(clip), open_source(settings, background=False)
        clips += 1
        with closing(Pipeline(settings, source, dashcam=True)) as pipeline:
            for number, image in enumerate(footage.frames(clip)):
                report = pipeline.process(image, 1 + number / rate_hz, number / rate_hz)
                if report and number >= rate_hz:
                    levels[report.alert.level] += 1
    print_header("Clips", "Frames", *(f"{level.value} %" for level in Level))
    print_row(str(clips), str(levels.total()), *(100 * levels[k] / levels.total() for k in Level))


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="holds footage/, standing/, dashcam/ and models/")
    parts = "recorded", "dashcam", "simulated"
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    chosen = [args.only] if args.only else parts
    if "recorded" in chosen:
        report_recorded(args.shared)
    if "dashcam" in chosen:
        report_dashcam(args.shared, args.shared / "models" / "rtmdet_nano.onnx")
    if "simulated" in chosen:
        report_simulated()


if __name__ == "__main__":
    main()
