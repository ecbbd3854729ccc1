"""Reads labelled sequences, each a folder in one of two layouts.

The own layout has video.mp4, gt.txt, det-yolox.txt and seeds.txt. MOTChallenge's, as downloaded,
has seqinfo.ini, img1/, gt/gt.txt and det/det.txt, and its seeds are taken from the labels.

All tables come out with the rows frame, id, left, top, width, height, flag or score, x, y, z.
"""

from __future__ import annotations

import configparser
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from articulated_kf_tracker.offline.video import VideoReader
from articulated_kf_tracker.records import Array, Box, Detection, Image

FRAME, ID, BOX, HEIGHT, FLAG, SCORE, POSITION, Z = 0, 1, slice(2, 6), 5, 6, 6, slice(7, 9), 9
COLUMNS, UNKNOWN = 10, -1.0

# From MOT16 on, a label has these two columns in place of a position.
_CLASS, _VISIBILITY = 7, 8
_PEDESTRIAN = 1
# TrackEval does not count a box on these as false: person on a vehicle, static person, distractor
# and reflection, and in MOT20 a vehicle without a motor too.
_DISTRACTORS, _MOT20_DISTRACTOR = [2, 7, 8, 12], 6
_SEED_VISIBILITY = 0.75


def with_video(footage: Path) -> list[Path]:
    """Return the sequences that have frames."""
    sequences = sorted(path for path in footage.glob("*") if recording(path).exists())
    if not sequences:
        raise SystemExit(f"no <sequence>/video.mp4 or <sequence>/img1 under {footage}")
    return sequences


def recording(sequence: Path) -> Path:
    """Return the video or the folder of images, for `track`."""
    return sequence / ("img1" if _is_motchallenge(sequence) else "video.mp4")


def frames(sequence: Path) -> Iterator[Image]:
    """Decode a sequence's frames as `track` does, so that a timed peer pays the same for them."""
    if _is_motchallenge(sequence):
        suffix = _info(sequence).get("imExt", ".jpg")
        for path in sorted(recording(sequence).glob(f"[0-9]*{suffix}")):
            if (image := cv2.imread(str(path))) is None:
                raise SystemExit(f"{path} is not an image")
            yield np.asarray(image, np.uint8)
        return
    with closing(VideoReader(recording(sequence))) as reader:
        for frame, _ in reader:
            if frame is None:
                raise SystemExit(f"{recording(sequence)} has a damaged frame")
            yield frame


def frame_rate(sequence: Path) -> float:
    """Return a sequence's frames a second."""
    if _is_motchallenge(sequence):
        return float(_info(sequence)["frameRate"])
    return cv2.VideoCapture(str(recording(sequence)), cv2.CAP_FFMPEG).get(cv2.CAP_PROP_FPS)


def labels(sequence: Path) -> Array:
    """Return the labels. Flag 0 marks a region that is not scored."""
    if not _is_motchallenge(sequence):
        return table(sequence / "gt.txt")
    rows = _motchallenge_labels(sequence)
    distractors = _DISTRACTORS + [_MOT20_DISTRACTOR] * sequence.name.startswith("MOT20")
    ignored = np.isin(rows[:, _CLASS], distractors)
    rows[ignored, FLAG] = 0
    return _without_positions(rows[ignored | _is_scored(rows)])


def seeds(sequence: Path) -> Array:
    """Return one starting box for each person."""
    if not _is_motchallenge(sequence):
        return table(sequence / "seeds.txt")
    rows = _motchallenge_labels(sequence)
    rows, starts = rows[_is_scored(rows)], []
    for id_ in np.unique(rows[:, ID]):
        but_last = rows[rows[:, ID] == id_][:-1]
        starts += but_last[but_last[:, _VISIBILITY] >= _SEED_VISIBILITY][:1].tolist()
    return _without_positions(np.array(sorted(starts)).reshape(-1, COLUMNS))


def detections(sequence: Path) -> Array:
    """Return the listed detections. Scores outside 0 to 1, as DPM's and ACF's, become ranks."""
    if not _is_motchallenge(sequence):
        return table(sequence / "det-yolox.txt")
    rows = table(sequence / "det" / "det.txt")
    scores = rows[:, SCORE]
    if ((scores < 0) | (scores > 1)).any():
        rows[:, SCORE] = np.searchsorted(np.sort(scores), scores, "right") / len(scores)
    return _without_positions(rows)


def table(path: Path) -> Array:
    """Return the rows of labels, seeds, detections or tracks. Missing columns are UNKNOWN."""
    try:
        lines = [line.split(",") for line in path.read_text().splitlines() if line.strip()]
        rows = [[*cells, *[UNKNOWN] * COLUMNS][:COLUMNS] for cells in lines]
        return np.array(rows, float).reshape(-1, COLUMNS)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read {path} as a table of numbers: {error}") from None


def detections_by_frame(rows: Array) -> dict[int, list[Detection]]:
    """Return such rows as detections. A frame without any gives an empty list."""
    by_frame = defaultdict(list)
    for frame, _, *box, score in rows[:, : SCORE + 1].tolist():
        by_frame[int(frame)].append(Detection(Box(*box), score))
    return by_frame


def track_row(frame: int, track_id: float, box: Iterable[float]) -> list[float]:
    """Return a row of tracks.txt without a position."""
    return [frame, track_id, *box, 1.0, UNKNOWN, UNKNOWN, UNKNOWN]


def _is_motchallenge(sequence: Path) -> bool:
    return (sequence / "img1").is_dir() or (sequence / "gt").is_dir()


def _info(sequence: Path) -> configparser.SectionProxy:
    parser = configparser.ConfigParser(interpolation=None)
    parser.read(sequence / "seqinfo.ini")
    if not parser.has_option("Sequence", "frameRate"):
        raise SystemExit(f"{sequence / 'seqinfo.ini'} must give frameRate under [Sequence]")
    return parser["Sequence"]


def _motchallenge_labels(sequence: Path) -> Array:
    """Return the rows in the order of their frames, with class and visibility even for MOT15."""
    path = sequence / "gt" / "gt.txt"
    rows = table(path)
    if path.read_text().partition("\n")[0].count(",") != _VISIBILITY:
        rows[:, _CLASS], rows[:, _VISIBILITY] = _PEDESTRIAN, 1.0
    return rows[np.argsort(rows[:, FRAME], kind="stable")]


def _is_scored(rows: Array) -> NDArray[np.bool_]:
    return (rows[:, FLAG] == 1) & (rows[:, _CLASS] == _PEDESTRIAN)


def _without_positions(rows: Array) -> Array:
    """MOT15's world coordinates are not from a vehicle's axle."""
    rows[:, POSITION] = rows[:, Z] = UNKNOWN
    return rows
