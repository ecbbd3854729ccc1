"""The video files that `track` and the demo write."""

import resource
import subprocess
import sys

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.offline.video import VideoReader, VideoWriter

COLOURS = [(40, 40, 220), (40, 200, 40), (220, 40, 40)]


def written(path, sizes):
    with VideoWriter(path, 29.97) as video:
        for size, colour in zip(sizes, COLOURS, strict=True):
            video.write(np.full((*size, 3), colour, np.uint8))
    return [image for image, _ in VideoReader(path)]


def test_the_video_is_h264_in_the_form_that_browsers_play(tmp_path):
    av = pytest.importorskip("av")
    written(tmp_path / "a.mp4", [(90, 160)] * 3)
    with av.open(str(tmp_path / "a.mp4")) as file:
        stream = file.streams.video[0]
        assert (stream.codec_context.name, stream.codec_context.pix_fmt) == ("h264", "yuv420p")
        assert float(stream.average_rate) == pytest.approx(29.97)


@pytest.mark.parametrize("has_pyav", [True, False])
def test_every_frame_keeps_its_colours_at_odd_and_changing_sizes(tmp_path, monkeypatch, has_pyav):
    if not has_pyav:
        monkeypatch.setitem(sys.modules, "av", None)
    images = written(tmp_path / "a.mp4", [(91, 161), (91, 161), (300, 300)])
    assert [image.shape for image in images] == [(92, 162, 3)] * 3
    means = [cv2.mean(image[10:70, 10:70])[:3] for image in images]
    np.testing.assert_allclose(means, COLOURS, atol=8)


def test_a_video_plays_up_to_where_the_disk_was_full(tmp_path):
    pytest.importorskip("av")
    code = (
        "import sys, pathlib, numpy\n"
        "from articulated_kf_tracker.offline.video import VideoWriter\n"
        "with VideoWriter(pathlib.Path(sys.argv[1]), 10) as video:\n"
        "    for n in range(1000):\n"
        "        video.write(numpy.random.default_rng(n).integers(0, 255, (48, 64, 3), 'u1'))\n"
        "        print(n + 1)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "a.mp4"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert "cannot write the video" in run.stderr
    played = sum(image is not None for image, _ in VideoReader(tmp_path / "a.mp4"))
    assert played >= int(run.stdout.split()[-1]) - 12 > 20
