"""What the releases promised: their Python interface, their parameters and their files.

released/ holds stored format 1, and released/format2/ the next. Each was written by its release
from the first eight frames of the tests' drive, and must not be written anew.
"""

import csv
import importlib.util
import json
import shutil
from collections import Counter
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import interface
import pytest
import recordings
import yaml

from articulated_kf_tracker.offline.box_file import DetectionFile
from articulated_kf_tracker.parameter_file import read_parameters
from articulated_kf_tracker.player.plan import open_bag, plan_replay
from articulated_kf_tracker.settings import Settings

RELEASED = Path(__file__).with_name("released")
FORMATS = {"format1": RELEASED, "format2": RELEASED / "format2"}
INTERFACES = {name: json.loads((at / "interface.json").read_text()) for name, at in FORMATS.items()}


@pytest.fixture(params=FORMATS)
def release(request):
    return request.param


@pytest.fixture
def results(release):
    return FORMATS[release] / "results"


def rows(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in FORMATS for name in INTERFACES[r]["modules"]]
)
def test_a_released_module_keeps_its_names_and_arguments(release, name):
    try:
        found = list(
            interface.breaks(importlib.import_module(name), INTERFACES[release]["modules"][name])
        )
    except ModuleNotFoundError as error:
        if error.name.startswith(interface.PACKAGE) or importlib.util.find_spec("rclpy"):
            raise
        pytest.skip("this module needs ROS 2")
    assert not found


@pytest.mark.parametrize(
    ("function", "is_break"),
    [
        (lambda a, b=0, new=0, *, c=0, other=0: None, False),
        (lambda a, b=0, c=0: None, False),
        (lambda a, new=0, b=0, *, c=0: None, True),
        (lambda a, b, *, c=0: None, True),
        (lambda a, b=0: None, True),
        (lambda a, b=0, *, c=0, new: None, True),
        (None, True),
    ],
)
def test_the_comparison_notices_a_break(function, is_break):
    module = SimpleNamespace(**({"f": function} if function else {}))
    assert any(interface.breaks(module, {"f": "a b= :c="})) == is_break


def test_every_released_default_choice_and_limit_is_accepted(release):
    for name, values in INTERFACES[release]["parameters"].items():
        for value in values:
            assert attrgetter(name)(Settings().updated({name: value})) == value


def test_a_released_parameter_file_opens_whole(release):
    path = FORMATS[release] / "parameters.yaml"
    written = yaml.safe_load(path.read_text())["pedestrian_tracker"]["ros__parameters"]
    settings = Settings().updated(read_parameters(path))
    assert {
        name: attrgetter(name)(settings) for name in INTERFACES[release]["parameters"]
    } == written


def test_a_released_mount_opens_whole():
    values = read_parameters(FORMATS["format2"] / "results" / "mount.yaml")
    camera = Settings().updated(values).camera
    assert len(values) == 6 and (camera.x, camera.y, camera.z) == (1.75, 0.25, 1.5)


def test_released_tracks_open_whole(results):
    boxes, written = DetectionFile(results / "tracks.txt"), rows(results / "tracks.txt")
    read = [[frame, *found.box, found.score] for frame in boxes for found in boxes[frame]]
    assert read == [pytest.approx([float(c) for c in (row[0], *row[2:7])]) for row in written]


def test_a_released_bag_opens_whole(results):
    about = yaml.safe_load((results / "bag" / "metadata.yaml").read_text())
    topics = about["rosbag2_bagfile_information"]["topics_with_message_count"]
    written = {topic["topic_metadata"]["name"]: topic["message_count"] for topic in topics}
    with closing(open_bag(results / "bag")) as bag:
        messages = [m for m in bag.messages(list(bag.counts)) if m.content is not None]
    assert Counter(message.topic.name for message in messages) == written
    warnings = [m.content.status[0] for m in messages if m.topic.name.endswith("/warning")]
    levels = [pair.value for status in warnings for pair in status.values if pair.key == "level"]
    assert levels == [row[2] for row in rows(results / "risk.csv")[1:]]
    replay = plan_replay(results / "bag", {})
    assert set(replay.played) == set(written) and replay.results_frame == "base_link"


def test_todays_results_replace_released_ones_and_begin_with_their_columns(results, tmp_path):
    out = Path(shutil.copytree(results, tmp_path / "out"))
    recordings.write_side_files(tmp_path)
    bag = recordings.write_bag(tmp_path / "drive")
    run = recordings.track(bag, out, "--detections", tmp_path / "boxes.txt")
    assert len(run.levels) == recordings.FRAMES
    for name in (path.name for path in results.glob("*.csv")):
        old, new = (rows(folder / name)[0] for folder in (results, out))
        assert new[: len(old)] == old
    assert len(rows(out / "tracks.txt")[0]) >= len(rows(results / "tracks.txt")[0])
    with closing(open_bag(results / "bag")) as old, closing(open_bag(out / "bag")) as new:
        assert set(old.counts) <= set(new.counts)
