"""Where a run writes, so that it can harm neither its input nor an earlier run's results."""

from __future__ import annotations

import os
import shutil
from itertools import count
from pathlib import Path

from articulated_kf_tracker.errors import InputError

TRACKS, PEDESTRIANS, RISK, EPISODES = "tracks.txt", "pedestrians.csv", "risk.csv", "episodes.csv"
VIDEO, TIMELINE, PAGE, BAG = "annotated.mp4", "timeline.png", "report.html", "bag"
MOTION, MOUNT = "motion.csv", "mount.yaml"
_RESULTS = (TRACKS, PEDESTRIANS, RISK, EPISODES, VIDEO, TIMELINE, PAGE, BAG, MOTION, MOUNT)
_IN_OUR_BAG = {"bag.mcap", "metadata.yaml"}


class OutFolder:
    """A run writes straight into a folder without results, and else into a new one inside it."""

    def __init__(self, final: Path, inputs: list[Path], writes_bag: bool) -> None:
        self._final = final
        if final.exists() and not final.is_dir():
            raise InputError(f"--out {final} is a file; name a folder")
        self._earlier = [final / name for name in _RESULTS if os.path.lexists(final / name)]
        if final / BAG in self._earlier and not self._wrote_bag():
            if writes_bag:
                raise InputError(f"{final / BAG} is not an earlier result; choose another --out")
            self._earlier.remove(final / BAG)
        for path in inputs:
            for result in self._earlier:
                if path.resolve().is_relative_to(result.resolve()):
                    raise InputError(f"the results would replace {path}; choose another --out")
            if path.resolve() == final.resolve():
                raise InputError(f"--out {final} is the input; name another folder")
        self.path = final

    def create(self) -> None:
        """Make the folder to write in, which is `path` from then on."""
        self._final.mkdir(parents=True, exist_ok=True)
        if self._earlier:
            names = (self._final / f"unfinished-{n}" for n in count(1))
            self.path = next(path for path in names if not os.path.lexists(path))
            self.path.mkdir()

    def finish(self) -> None:
        """Replace all earlier results, also those of a kind that this run did not write."""
        if self.path == self._final:
            return
        for earlier in self._earlier:
            if earlier.name == BAG and not earlier.is_symlink():
                shutil.rmtree(earlier)
            elif earlier.name == BAG or not (self.path / earlier.name).exists():
                earlier.unlink()
        for result in list(self.path.iterdir()):
            result.replace(self._final / result.name)
        self.path.rmdir()
        self.path = self._final

    def _wrote_bag(self) -> bool:
        bag = self._final / BAG
        ours = bag.is_dir() and {path.name for path in bag.iterdir()} <= _IN_OUR_BAG
        return ours and (self._final / RISK).exists()
