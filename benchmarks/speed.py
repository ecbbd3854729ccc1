"""Times the package beside an earlier release and its peers. Run it on an idle machine.

python -m benchmarks.speed FOOTAGE [--release CHECKOUT] [--only PART ...]
"""

from __future__ import annotations

import argparse
import io
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np

from articulated_kf_tracker.alignment.threads import limit_threads
from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.precompile import KernelLoader
from articulated_kf_tracker.records import Array
from articulated_kf_tracker.settings import Settings
from benchmarks import footage, scoring, speed_kernels, speed_pipeline
from benchmarks.markdown import print_header, print_row
from benchmarks.speed_commands import HERE, Checkout, looped_drive

Row = tuple[str, str, str, str]
_RELEASE_PARTS = "start", "command"
_PEER_PARTS = "alignment", "following", "video", "growth", "length"
_REPEATS = 3
"""A short time is the least of this many, taken in turn with its peer's."""
_MOST_CLIPS = 4
"""Of the dashcam's, evenly spread. The detector on all frames of more would take minutes."""


class Table:
    """Each method yields rows: what is timed, our figure, the other figure, and their ratio."""

    def __init__(
        self, folder: Path, dashcam: Path | None, checkouts: Sequence[Checkout], scratch: Path
    ) -> None:
        self._checkouts, self._ours, self._scratch = checkouts, checkouts[0], scratch
        self._sequences = footage.with_video(folder)
        self._drives = [path for path in self._sequences if (path / "camera.yaml").exists()]
        if not self._drives:
            raise SystemExit(f"no sequence in {folder} is a drive, with a camera.yaml")
        self._videos = {"the drives": self._drives}
        if dashcam:
            clips = footage.with_video(dashcam)
            clips = clips[:: math.ceil(len(clips) / _MOST_CLIPS)]
            self._videos["the dashcam clips"] = clips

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
        """`track` without drawing, beside the same detector on every frame with ByteTrack."""
        model, out = self._ours.model, self._scratch / "out"
        open_detector(Settings().updated({"detector.model": str(model)}))  # Imports are not timed.
        for name, paths in self._videos.items():
            ours, peer = {}, {}
            for path in paths:
                with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
                    ours[path] = speed_pipeline.ours_on_video(path, model, out)
                peer[path] = speed_pipeline.bytetrack_on_video(path, model)
            (rate, hota), (peer_rate, peer_hota) = map(_rate_and_hota, (ours, peer))
            yield (
                f"Video in, tracks and risk out, on {name}",
                f"{rate:.0f} frames/s, HOTA {hota:.1f}",
                f"Every frame with ByteTrack: {peer_rate:.0f} frames/s, HOTA {peer_hota:.1f}",
                f"{rate / peer_rate:.1f} times the rate",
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
        counts = 10, 150, 1500
        drives = (looped_drive(self._drives[-1], count, self._scratch) for count in counts)
        self._ours.track(looped_drive(self._drives[-1], 2, self._scratch))  # It may compile.
        idle, *runs = map(self._ours.track, drives)
        short, long = (
            (run.cpu_s - idle.cpu_s) / (n - counts[0]) * 1e3
            for run, n in zip(runs, counts[1:], strict=True)
        )
        growth = runs[1].peak_mb / runs[0].peak_mb
        yield (
            f"A drive of {counts[2]} frames",
            f"{runs[1].peak_mb:.0f} MB, {long:.1f} ms a frame",
            f"{counts[1]} frames: {runs[0].peak_mb:.0f} MB, {short:.1f} ms",
            f"{growth:.2f} times the memory, {long / short:.2f} the time",
        )

    def start(self) -> Iterator[Row]:
        """Compiling: what the first run over two frames takes longer than the second."""
        drive = looped_drive(self._drives[-1], 2, self._scratch)
        runs = [(each.track(drive), each.track(drive)) for each in self._checkouts]
        yield _beside("Compiling, on all cores", [cold.wall_s - warm.wall_s for cold, warm in runs])
        yield _beside("Compiling, processor time", [cold.cpu_s - warm.cpu_s for cold, warm in runs])
        yield _beside("Each later start of `track`", [warm.wall_s for _, warm in runs])

    def command(self) -> Iterator[Row]:
        """The whole command with its defaults, so with the annotated video."""
        for name, paths in self._videos.items():
            seconds = [[each.with_defaults(p).cpu_s for each in self._checkouts] for p in paths]
            yield _beside(f"`track` on {name}, processor time", np.sum(seconds, 0).tolist())


def _beside(what: str, seconds: Sequence[float]) -> Row:
    """A row of our time and, if there is one, the release's."""
    ours, *release = seconds
    if not release:
        return what, f"{ours:.1f} s", "", ""
    return what, f"{ours:.1f} s", f"{release[0]:.1f} s", f"{ours / release[0]:.2f}"


def _rate_and_hota(runs: Mapping[Path, tuple[float, Array]]) -> tuple[float, float]:
    """From each sequence's seconds and tracks."""
    pairs = {path.name: (footage.labels(path), rows) for path, (_, rows) in runs.items()}
    seconds = sum(seconds for seconds, _ in runs.values())
    return sum(map(_frame_count, runs)) / seconds, scoring.score_tracks(pairs)["all"]["HOTA"]


@cache
def _frame_count(path: Path) -> int:
    return sum(1 for _ in footage.frames(path))


def print_live(model: Path) -> None:
    """Print the live node's figures, on all cores."""
    from benchmarks import live

    print_header("Live, 640x480 at 30 frames a second", "Figure")
    for name, text in live.measure(model).lines().items():
        print_row(name, text)


def _arguments() -> argparse.Namespace:
    def folder(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    add, parts = parser.add_argument, (*_RELEASE_PARTS, *_PEER_PARTS, "live")
    add("footage", type=folder, help="a folder of labelled sequences, with at least one drive")
    add("--dashcam", type=folder, help="another of dashcam clips; default: FOOTAGE/../dashcam")
    add("--model", type=folder, help="default: FOOTAGE/../models/rtmdet_nano.onnx")
    add("--release", type=folder, help="a checkout of an earlier release, to compare with")
    add("--release-model", type=folder, help="default: the same as --model")
    add("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    if arguments.release and not (arguments.release / "articulated_kf_tracker").is_dir():
        parser.error(f"--release {arguments.release} has no folder articulated_kf_tracker")
    beside = arguments.footage.parent
    if not arguments.dashcam and (beside / "dashcam").is_dir():
        arguments.dashcam = beside / "dashcam"
    arguments.model = arguments.model or beside / "models" / "rtmdet_nano.onnx"
    arguments.release_model = arguments.release_model or arguments.model
    return arguments


def main() -> None:
    """Print the tables."""
    arguments = _arguments()
    wanted = set(arguments.only)
    if "command" in wanted:  # Or its first runs would count the compiler's time.
        wanted.add("start")
    limit_threads(1)
    KernelLoader().load()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        checkouts = [Checkout(HERE, arguments.model, scratch / "here")]
        if arguments.release:
            checkouts += [Checkout(arguments.release, arguments.release_model, scratch / "release")]
        table = Table(arguments.footage, arguments.dashcam, checkouts, scratch)
        for other, parts in {"Earlier release": _RELEASE_PARTS, "Against": _PEER_PARTS}.items():
            if wanted.intersection(parts):
                print_header("What", "Here", other, "Ratio")
            for part in filter(wanted.__contains__, parts):
                for row in getattr(table, part)():
                    print_row(*row)
    if "live" in wanted:
        print_live(arguments.model)


if __name__ == "__main__":
    main()
