"""Where a run writes, so that it can harm neither its input nor an earlier run's results."""

from __future__ import annotations

import os
import re
import shutil
from itertools import count
from pathlib import Path

from articulated_kf_tracker.errors import InputError

TRACKS, PEDESTRIANS, RISK, EPISODES = "tracks.txt", "pedestrians.csv", "risk.csv", "episodes.csv"
VIDEO, TIMELINE, PAGE, BAG = "annotated.mp4", "timeline.png", "report.html", "bag"
MOTION, MOUNT, AREAS, GOVERNOR = "motion.csv", "mount.yaml", "areas.csv", "governor.csv"
CLIPS = "episode_clips"
_TABLES = (TRACKS, PEDESTRIANS, RISK, EPISODES, MOTION, AREAS, GOVERNOR)
_RESULTS = (*_TABLES, VIDEO, TIMELINE, PAGE, BAG, MOUNT, CLIPS)
_IN_OUR_FOLDERS = {BAG: r"bag\.mcap|metadata\.yaml", CLIPS: r"episode-\d+\.mp4"}


class OutFolder:
    """A run writes straight into a folder without results, and else into a new one inside it."""

    def __init__(self, final: Path, inputs: list[Path], writes_bag: bool) -> None:
        self._final = final
        if final.exists() and not final.is_dir():
            raise InputError(f"--out {final} is a file; name a folder")
        self._earlier = [final / name for name in _RESULTS if os.path.lexists(final / name)]
        for folder in (final / BAG, final / CLIPS):
            if folder in self._earlier and not _is_ours(folder):
                if writes_bag or folder.name != BAG:
                    raise InputError(f"{folder} is not an earlier result; choose another --out")
                self._earlier.remove(folder)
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
            if earlier.name in _IN_OUR_FOLDERS and not earlier.is_symlink():
                shutil.rmtree(earlier)
            elif earlier.name in _IN_OUR_FOLDERS or not (self.path / earlier.name).exists():
                earlier.unlink()
        for result in list(self.path.iterdir()):
            result.replace(self._final / result.name)
        self.path.rmdir()
        self.path = self._final


def _is_ours(folder: Path) -> bool:
    if not (folder.is_dir() and folder.with_name(RISK).exists()):
        return False
    return all(re.fullmatch(_IN_OUR_FOLDERS[folder.name], path.name) for path in folder.iterdir())
