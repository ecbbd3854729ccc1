"""`track` on bags of H.264 and H.265 packets."""

import io
import sqlite3
import sys
from contextlib import closing
from functools import cache

import cv2
import pytest
import recordings
from encoders import video_packets
from recordings import FRAMES, IMAGES, changed, head, track, write_bag

from articulated_kf_tracker.errors import pip_command
from articulated_kf_tracker.messages.images import COMPRESSED_IMAGE_TYPE
from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.packets import COMPRESSED_VIDEO_TYPE, FFMPEG_PACKET_TYPE
from articulated_kf_tracker.offline.bags.types import make

av = pytest.importorskip("av")


def ffmpeg(head, data):
    return "/ffmpeg", make(FFMPEG_PACKET_TYPE, header=head, encoding="libx264", data=data)


def foxglove(head, data):
    fields = {"timestamp": head.stamp, "frame_id": head.frame_id, "format": "h265"}
    return "/foxglove", make(COMPRESSED_VIDEO_TYPE, data=data, **fields)


def compressed(head, data):
    return "/compressed", make(COMPRESSED_IMAGE_TYPE, header=head, format="h264", data=data)


@cache
def sent(stream):
    return video_packets([frame.image for frame in recordings.frames()], stream, 5)


def raw_drive(stream):
    """The same pixels as raw images, decoded by PyAV alone."""
    with av.open(io.BytesIO(b"".join(data for _, data in sent(stream)))) as video:
        images = [frame.to_ndarray(format="bgr24") for frame in video.decode()]

    def change(place, time_ns, _):
        return [(IMAGES, time_ns, image_message(make, head(place), images[place]))]

    return changed(IMAGES, change)


def drive(form, stream="h264", lost=()):
    packets = sent(stream)

    def change(place, time_ns, _):
        suffix, message = form(head(packets[place][0]), packets[place][1])
        return [] if place in lost else [(IMAGES + suffix, time_ns, message)]

    return changed(IMAGES, change)


@pytest.fixture(scope="module")
def flags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("side")
    recordings.write_side_files(folder)
    return ["--detections", folder / "boxes.txt"]


@pytest.mark.parametrize(
    ("form", "stream"),
    [(ffmpeg, "h264 with B-frames"), (foxglove, "h265"), (compressed, "h264")],
)
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_packets_give_the_tracks_and_times_of_raw_images(flags, tmp_path, form, stream, storage):
    raw = track(write_bag(tmp_path / "raw", raw_drive(stream)), tmp_path / "expected", *flags)
    bag = write_bag(tmp_path / "drive", drive(form, stream), storage)
    if storage == "SQLITE3":  # Humble records no definitions.
        with closing(sqlite3.connect(bag)) as database, database:
            database.execute("DELETE FROM message_definitions")
    run = track(bag, tmp_path / "out", *flags)
    assert run.code == 0 and "blind" not in run.levels and run.levels[-1] == "danger"
    assert run.tracks == raw.tracks and run.table("risk.csv") == raw.table("risk.csv")


def test_frames_before_a_key_frame_and_after_a_loss_are_dropped_rows(flags, tmp_path):
    bag = write_bag(tmp_path / "drive", drive(foxglove, lost=(0, 1, 11)))
    run = track(bag, tmp_path / "out", *flags, "--image-topic", IMAGES, video=True)
    reasons = [row["reason"] for row in run.table("risk.csv")]
    assert [n for n, reason in enumerate(reasons) if "key frame" in reason] == [0, 1, 2, 9, 10, 11]
    assert run.levels[:3] == ["blind"] * 3 and "lost" in reasons[9]
    video = cv2.VideoCapture(str(run.out / "annotated.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) == len(reasons) == FRAMES - 3


def test_raw_images_of_the_same_camera_are_preferred(flags, tmp_path):
    clean = track(write_bag(tmp_path / "raw"), tmp_path / "expected", *flags)
    both = recordings.messages() + [each for each in drive(ffmpeg) if "ffmpeg" in each[0]]
    bag = write_bag(tmp_path / "drive", sorted(both, key=lambda each: each[1]))
    assert track(bag, tmp_path / "out", *flags).tracks == clean.tracks


def test_without_pyav_the_run_names_the_remedy(flags, tmp_path, monkeypatch, capsys):
    bag = write_bag(tmp_path / "drive", drive(ffmpeg))
    monkeypatch.setitem(sys.modules, "av", None)
    assert track(bag, tmp_path / "out", *flags).code == 2
    assert f"needs PyAV: run {pip_command('av')}" in capsys.readouterr().err
