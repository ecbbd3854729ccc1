"""A drive in several files, transport streams, and live streams from a server on loopback."""

import base64
import http.server
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress

import cv2
import numpy as np
import pytest
import recordings
from recordings import FRAMES, side_flags, track, write_video

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading._address import input_fields
from articulated_kf_tracker.offline.reading._stream import Newest
from articulated_kf_tracker.offline.reading.footage import VideoFootage

IMAGES = [frame.image for frame in recordings.frames()]


@pytest.fixture(scope="module")
def flags(tmp_path_factory):
    side = tmp_path_factory.mktemp("side")
    recordings.write_side_files(side)
    return [*side_flags(side), "--detections", side / "boxes.txt"]


def card(folder, *names):
    (folder / "card").mkdir()
    for index, name in enumerate(names):
        write_video(folder / "card" / f"{name}.avi", IMAGES[10 * index : 10 * index + 10])
    return folder / "card"


@pytest.mark.parametrize(
    "names",
    [("20240506_070800_NF", "20240506_070801_EF"), ("part 9", "part 10"), ("GX010042", "GX020042")],
)
def test_a_drive_in_parts_is_one_drive(flags, tmp_path, names):
    whole = track(write_video(tmp_path / "whole.avi"), tmp_path / "a", *flags)
    parts = track(card(tmp_path, *names), tmp_path / "b", *flags)
    assert parts.tracks == whole.tracks and parts.table("risk.csv") == whole.table("risk.csv")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (("20240506_070800_F", "20240506_070800_R"), "different cameras"),
        (("20240506_070800_00", "20240506_070800_01"), "overlap in time"),
        (("20240506_070800_F", "20240506_080801_F"), "3600 s apart"),
    ],
)
def test_other_cameras_and_drives_are_not_joined(flags, tmp_path, capsys, names, words):
    assert track(card(tmp_path, *names), tmp_path / "out", *flags).code == 2
    assert words in capsys.readouterr().err


def test_files_that_are_named_are_joined_with_their_pause(flags, tmp_path, capsys):
    files = sorted(card(tmp_path, "20240506_070800", "20240506_070901").iterdir())
    recordings.main([str(word) for word in ("track", *files, "--out", tmp_path / "out", *flags)])
    times = [float(row["time"]) for row in recordings.Run(0, tmp_path / "out").table("risk.csv")]
    assert times[9:11] == [0.9, 61.0] and "60 s apart" in capsys.readouterr().err


def transport_stream(path, images=IMAGES):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as file:
        options = {"preset": "ultrafast", "g": "5", "threads": "1", "qp": "10"}
        stream = file.add_stream("libx264", 10, options=options)
        stream.height, stream.width = images[0].shape[:2]
        for image in images:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        file.mux(stream.encode())
    return path.read_bytes()


def frames_of(path, data):
    path.write_bytes(data)
    with closing(VideoFootage(path, None, 1)) as video:
        return list(video.events())


def test_transport_streams_joined_end_to_end_lose_nothing(tmp_path):
    parts = [transport_stream(tmp_path / "a.ts", images) for images in (IMAGES[:7], IMAGES[7:])]
    frames = frames_of(tmp_path / "a.ts", b"".join(parts))
    assert [frame.time_ns / 1e8 for frame in frames] == pytest.approx(range(FRAMES))
    assert all(frame.image is not None for frame in frames)


@pytest.mark.parametrize(("second", "code"), [("070802", 0), ("090802", 2)])
def test_transport_streams_are_joined_only_if_their_dates_follow(flags, tmp_path, second, code):
    (tmp_path / "card").mkdir()
    for time_of_day in ("070800", second):
        transport_stream(tmp_path / "card" / f"20240506_{time_of_day}.ts")
    assert track(tmp_path / "card", tmp_path / "out", *flags).code == code


def test_a_stream_without_one_sound_frame_is_a_blind_drive(flags, tmp_path):
    data = transport_stream(tmp_path / "a.ts")
    kept = (data[at : at + 188] for at in range(0, len(data), 188) if at // 188 % 9 != 8)
    (tmp_path / "a.ts").write_bytes(b"".join(kept))
    run = track(tmp_path / "a.ts", tmp_path / "out", *flags, video=True)
    assert run.code == 0 and set(run.levels) == {"blind"}


@pytest.mark.parametrize("share", [0.2, 0.33, 0.41, 0.52, 0.6, 0.99])
def test_no_smeared_picture_follows_a_loss(tmp_path, capsys, share):
    data = transport_stream(tmp_path / "a.ts")
    whole = {frame.time_ns: frame.image for frame in frames_of(tmp_path / "a.ts", data)}
    at = int(share * len(data)) // 188 * 188
    frames = frames_of(tmp_path / "a.ts", data[:at] + data[at + 7 * 188 :])
    kept = [frame for frame in frames if frame.image is not None]
    assert 8 <= len(kept) < FRAMES and "damaged or cut short" in capsys.readouterr().err
    assert all(np.array_equal(frame.image, whole[frame.time_ns]) for frame in kept)


@pytest.fixture
def camera(tmp_path):
    """Serves a file at /file, and the same without a length, as a camera does, at /live."""
    data = transport_stream(tmp_path / "a.ts")

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            let_in = (
                self.headers["Authorization"] == f"Basic {base64.b64encode(b'me:tulip').decode()}"
            )
            self.send_response(200 if let_in else 401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            if self.path.startswith("/file"):
                self.send_header("Content-Length", len(data) * let_in)
            self.end_headers()
            self.wfile.write(data * let_in)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("kind", ["file", "live"])
def test_a_stream_is_tracked_to_its_end_without_its_password(camera, flags, tmp_path, capfd, kind):
    run = track(f"http://me:tulip@{camera}/{kind}?key=tulip", tmp_path / "out", *flags, video=True)
    said, rows = "".join(capfd.readouterr()), run.table("risk.csv")
    assert run.code == 0 and float(rows[-1]["time"]) == pytest.approx(1.9)
    assert "newest frame first" in said if kind == "live" else len(rows) == FRAMES
    assert "tulip" not in said
    assert not any(b"tulip" in data for data in recordings.snapshot(run.out).values())


@pytest.mark.parametrize("more", [[], ["--fps", "5", "http://me:tulips@{}/"]])
def test_a_refusal_does_not_print_the_password(camera, tmp_path, capfd, more):
    more = [word.format(camera) for word in more]
    assert track(f"http://me:tulips@{camera}/live", tmp_path / "out", *more).code == 2
    said = "".join(capfd.readouterr())
    assert "tulip" not in said and ("unrecognized" if more else "401") in said


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("rtsp://me:tu@lip@camera.invalid:554/a", "rtsp stream from camera.invalid"),
        ("rtsp://camera.invalid/user=me_password=tulip", "rtsp stream from camera.invalid"),
        ("http://camera.invalid/video?password=tu@lip", "http stream"),
        ("rtsp://me:tu/lip@camera.invalid", "rtsp stream"),
        ("0", "webcam 0"),
        ("/dev/video2", "webcam video2"),
    ],
)
def test_a_live_sources_name_holds_no_password(word, name):
    fields = input_fields([word])
    assert (str(fields["input"]), fields["address"]) == (name, word)


def test_a_file_named_as_a_number_is_a_file_and_a_mistyped_address_is_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "0").touch()
    assert input_fields(["0"])["address"] is None
    with pytest.raises(InputError, match="must begin with"):
        input_fields(["rtps://me:tulip@camera.invalid"])


def test_a_motion_jpeg_camera_that_never_ends_is_tracked_until_ctrl_c(tmp_path):
    pytest.importorskip("av")
    jpeg, risk = cv2.imencode(".jpg", IMAGES[0])[1].tobytes(), tmp_path / "risk.csv"

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            with suppress(OSError):
                while True:
                    self.wfile.write(b"--frame\r\nContent-Type: image/jpeg\r\n\r\n%s\r\n" % jpeg)
                    time.sleep(0.1)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        words = [
            f"http://127.0.0.1:{server.server_port}/",
            "--out",
            tmp_path,
            "-p",
            "detector.kind:=none",
        ]
        with subprocess.Popen(
            [sys.executable, "-m", "articulated_kf_tracker", "track", *words]
        ) as run:
            while run.poll() is None and not (risk.exists() and risk.read_text().count("\n") > 10):
                time.sleep(0.05)
            run.send_signal(signal.SIGINT)
    times = [float(row["time"]) for row in recordings.Run(0, tmp_path).table("risk.csv")]
    assert run.returncode == 0 and len(times) >= 10 and min(np.diff(times)) >= 0
    assert (tmp_path / "report.html").read_text().endswith("</html>\n")


def test_a_slow_reader_gets_the_newest_item():
    first_taken, all_sent = threading.Event(), threading.Event()

    def source():
        yield 0
        first_taken.wait(60)
        yield from range(1, 10)
        all_sent.set()

    newest, taken = Newest(source()), []
    for item in newest:
        taken.append(item)
        first_taken.set()
        all_sent.wait(60)
    assert taken[0] == 0 and taken[-1] == 9 and len(taken) + newest.skipped == 10 > 3 >= len(taken)
