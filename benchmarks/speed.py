"""Times the package beside its peers, on one thread unless stated. Run it on an idle machine.

python -m benchmarks.speed FOOTAGE [--model yolox_nano.onnx] [--only PART ...]
"""

from __future__ import annotations

import argparse
import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.tracking.tracker import Tracker
from articulated_kf_tracker.world.scene import World
from benchmarks import footage, speed_kernels, speed_pipeline
from benchmarks.markdown import print_header, print_row

Row = tuple[str, str, str, str]
_REPEATS = 3
"""Each time is the least of this many, taken in turn with its peer's."""


class Table:
    """Each method yields rows: what is timed, our figure, the other figure, and their ratio."""

    def __init__(self, folder: Path, model: Path, scratch: Path) -> None:
        self._folder, self._model, self._scratch = folder, model, scratch
        self._sequences = footage.with_video(folder)
        self._drives = [path for path in self._sequences if (path / "camera.yaml").exists()]

    def alignment(self) -> Iterator[Row]:
        """One area, beside ECC."""
        squares = speed_kernels.crops(self._sequences)
        for offset_px in (1, 2, 4):
            runs = [speed_kernels.compare_alignment(squares, offset_px) for _ in range(_REPEATS)]
            esm, ecc = map(min, zip(*runs, strict=True))
            yield (
                f"One 32x32 area, affine, {offset_px} px off",
                f"{esm.seconds * 1e6:.0f} µs, {esm.converged:.0%} converge",
                f"ECC: {ecc.seconds * 1e6:.0f} µs, {ecc.converged:.0%} converge",
                f"{ecc.seconds / esm.seconds:.1f} times faster",
            )

    def following(self) -> Iterator[Row]:
        """One person, beside CSRT."""
        runs = [
            [speed_kernels.compare_following(p) for p in self._sequences] for _ in range(_REPEATS)
        ]
        times = np.min(runs, 0)
        least = times[np.argmin(times[:, 1] / times[:, 0])]
        for what, (ours, csrt) in {"mean": times.mean(0), "worst video": least}.items():
            figures = f"{ours * 1e3:.2f} ms", f"CSRT: {csrt * 1e3:.1f} ms"
            yield f"One person for one frame, {what}", *figures, f"{csrt / ours:.0f} times faster"

    def video(self) -> Iterator[Row]:
        """The drives with YOLOX, beside ByteTrack."""
        seconds, pairs = np.empty((_REPEATS, len(self._drives), 2)), {}
        for repeat, k in np.ndindex(_REPEATS, len(self._drives)):
            path = self._drives[k]
            with (
                contextlib.redirect_stderr(io.StringIO()),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                ours = speed_pipeline.ours_on_video(path, self._model, self._scratch / "out")
            peer = speed_pipeline.bytetrack_on_video(path, self._model)
            seconds[repeat, k], labels = (ours[0], peer[0]), footage.table(path / "gt.txt")
            pairs[path.name] = (labels, ours[1]), (labels, peer[1])
        frames = sum(1 for path in self._drives for _ in footage.frames(path))
        rates, score = (
            frames / seconds.min(0).sum(0),
            footage.load_scorer(self._folder).score_tracks,
        )
        hota = [score({n: pair[k] for n, pair in pairs.items()})["all"]["HOTA"] for k in (0, 1)]
        yield (
            "KITTI video in, tracks and risk out",
            f"{rates[0]:.0f} frames/s, HOTA {hota[0]:.1f}",
            f"YOLOX on every frame with ByteTrack: {rates[1]:.0f} frames/s, HOTA {hota[1]:.1f}",
            f"{rates[0] / rates[1]:.1f} times the rate",
        )

    def growth(self) -> Iterator[Row]:
        """More people and more pixels, without the detector."""
        cases = (10,), (100,), (10, 1920, 1080)
        runs = [[speed_pipeline.seconds_a_frame(*case) for case in cases] for _ in range(_REPEATS)]
        base, *others = 1e3 * np.min(runs, 0)
        for what, ms in zip(("100 people", "10 people at 1920x1080"), others, strict=True):
            against = f"10 people at 640x480: {base:.1f} ms"
            yield what, f"{ms:.1f} ms a frame", against, f"{ms / base:.2f} times the time"

    def length(self) -> Iterator[Row]:
        """A longer drive. The time of a run over ten frames is taken off as start-up."""
        counts = 10, 300, 3000
        idle, *runs = (
            speed_pipeline.cost_of_drive(self._drives[-1], n, self._scratch) for n in counts
        )
        short, long = (
            (run.cpu_s - idle.cpu_s) / (n - 10) * 1e3
            for run, n in zip(runs, counts[1:], strict=True)
        )
        growth = runs[1].peak_mb / runs[0].peak_mb
        yield (
            "A drive of 3000 frames",
            f"{runs[1].peak_mb:.0f} MB, {long:.1f} ms a frame",
            f"300 frames: {runs[0].peak_mb:.0f} MB, {short:.1f} ms",
            f"{growth:.2f} times the memory, {long / short:.2f} the time",
        )


def print_live(model: Path) -> None:
    """Print the live node's figures, on all cores."""
    from benchmarks import live

    print_header("Live, 640x480 at 30 frames a second", "Figure")
    for name, text in live.measure(model).lines().items():
        print_row(name, text)
    print_row("Start-up without compiled kernels", f"{live.measure(model, 1, True).start_s:.1f} s")


def main() -> None:
    """Print the tables."""
    parts = ("alignment", "following", "video", "growth", "length")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, help="a folder of labelled sequences")
    parser.add_argument("--model", type=Path, help="default: FOOTAGE/../models/yolox_nano.onnx")
    parser.add_argument("--only", nargs="+", choices=(*parts, "live"), default=(*parts, "live"))
    arguments = parser.parse_args()
    model = arguments.model or arguments.footage.resolve().parent / "models" / "yolox_nano.onnx"
    limit_threads(1)
    Tracker.warm_up()
    World.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        table = Table(arguments.footage, model, Path(scratch))
        print_header("What", "Here", "Against", "Ratio")
        for part in parts:
            for row in getattr(table, part)() if part in arguments.only else ():
                print_row(*row)
    if "live" in arguments.only:
        print_live(model)


if __name__ == "__main__":
    main()
