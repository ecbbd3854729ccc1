"""The code of docs/python.md runs as it is printed."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from recordings import CALIBRATION, FRAMES, MOUNT, frames, write_video

import articulated_kf_tracker
from articulated_kf_tracker import records
from articulated_kf_tracker.detection import choice
from articulated_kf_tracker.detection.sources import ListedDetections

PAGE = Path(__file__).parents[1] / "docs" / "python.md"


@pytest.fixture(scope="module")
def page():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL):
        exec(code, names)
    return names


def test_frames_go_in_and_warnings_come_out(page, tmp_path, capsys, monkeypatch):
    """The true boxes stand in for a model, which would need a download."""
    boxes = {n + 1: [records.Detection(f.truth[0].box, 0.9)] for n, f in enumerate(frames())}
    assert page["open_source"] is choice.open_source
    monkeypatch.setitem(page, "open_source", lambda _, background: ListedDetections(boxes))
    mount = {f"camera.{axis}": getattr(MOUNT, axis) for axis in "xyz"}
    page["watch"](str(write_video(tmp_path / "drive.avi")), mount, CALIBRATION, 20 / 3.6)
    printed = capsys.readouterr().out
    levels = re.findall(r"s: (\w+)", printed)
    assert levels[0] == "clear" and levels[-1] == "danger" and "person 1 at" in printed


def test_the_tracker_alone_follows_between_boxes(page):
    truth = [frame.truth[0].box for frame in frames()]
    given = [(n / 10, f.image, None if n % 3 else [truth[n]]) for n, f in enumerate(frames())]
    followed = list(page["follow"](given))
    assert [list(people) for people in followed] == [[1]] * FRAMES
    np.testing.assert_allclose(followed[-1][1], truth[-1], atol=0.15 * truth[-1].height)


def test_every_record_imports_from_the_top():
    classes = inspect.getmembers(records, inspect.isclass)
    own = {name: kind for name, kind in classes if kind.__module__ == records.__name__}
    assert {name: getattr(articulated_kf_tracker, name) for name in own} == own
    assert not hasattr(articulated_kf_tracker, "Pipelin")
