"""Downloads from a server on loopback, and the order in which `auto` tries the detectors."""

import hashlib
import io
import os
import socket
import subprocess
import sys
import threading
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import cv2
import networks
import numpy as np
import pytest
from recordings import side_flags, track, write_video

from articulated_kf_tracker.cli import main
from articulated_kf_tracker.detection import downloads
from articulated_kf_tracker.detection.choice import open_detector, open_source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        moved = self.path == "/release"
        self.send_response(302 if moved else self.server.status)
        self.send_header("Location", "/file")
        self.end_headers()
        if not moved:
            self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Return the path of YOLOX in an empty cache. The addresses have a port that refuses."""
    import huggingface_hub.constants  # noqa: F401  The hub's cache stays where it is.

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", os.environ.get("no_proxy", "") + ",127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for name in ("AKF_RTMDET_URL", "AKF_YOLOX_URL"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{closed.getsockname()[1]}/model")
        yield tmp_path / "cache" / "articulated_kf_tracker" / "yolox_nano.onnx"


@pytest.fixture
def mirror(cache, tmp_path, monkeypatch):
    """Serves a small network, which stands for the published file."""
    body = networks.yolox(tmp_path / "served.onnx").read_bytes()
    published = replace(downloads.YOLOX, size=len(body), sha256=hashlib.sha256(body).hexdigest())
    monkeypatch.setattr(downloads, "YOLOX", published)
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.body, server.status, server.requests = body, 200, 0
        monkeypatch.setenv("AKF_YOLOX_URL", f"http://127.0.0.1:{server.server_port}/release")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def zipped(content, name="20230831/rtmdet_onnx/nano/end2end.onnx"):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("20230831/rtmdet_onnx/nano/deploy.json", "{}")
        files.writestr(name, content)
    return archive.getvalue()


@pytest.fixture
def rtmdet(mirror, tmp_path, monkeypatch):
    """Makes the mirror serve an archive like the published one. Returns the file in it."""
    content = networks.rtmdet(tmp_path / "end2end.onnx").read_bytes()
    published = replace(downloads.RTMDET, sha256=hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(downloads, "RTMDET", published)
    monkeypatch.setenv("AKF_RTMDET_URL", os.environ["AKF_YOLOX_URL"])
    mirror.body = zipped(content)
    return content


@pytest.mark.parametrize("pack", [zipped, bytes])
def test_auto_downloads_rtmdet_once(mirror, rtmdet, cache, pack):
    mirror.body = pack(rtmdet)
    detector, why = open_detector(Settings())
    assert why.startswith("RTMDet") and "first choice" in why
    assert len(detector.detect(networks.red_square(640, 480, 64, 64, 32))) == 1
    asked = mirror.requests
    assert open_detector(Settings().updated({"detector.kind": "rtmdet"}))[1].startswith("RTMDet")
    assert mirror.requests == asked
    assert [file.read_bytes() for file in cache.parent.iterdir()] == [rtmdet]


@pytest.mark.parametrize(
    ("served", "words"),
    [
        (lambda content: zipped(content)[:-40], "damaged or cut short"),
        (lambda content: zipped(content)[:200] + bytes(50) + zipped(content)[250:], "damaged"),
        (lambda content: zipped(content, "other.onnx"), "holds no end2end.onnx"),
        (lambda content: zipped(content + b"?"), "SHA-256 differs"),
        (lambda content: b"<title>Sign in</title>", "SHA-256 differs"),
    ],
)
def test_a_wrong_archive_is_refused_and_not_kept(mirror, rtmdet, cache, capsys, served, words):
    mirror.body = served(rtmdet)
    assert main(["download", "rtmdet"]) == 2
    assert words in capsys.readouterr().err.splitlines()[-1] and not cache.parent.exists()


def test_without_rtmdet_auto_downloads_yolox_once_and_says_why(mirror, cache, capsys):
    detector, why = open_detector(Settings())
    assert why.startswith("YOLOX") and "rtmdet is not" in why and "100%" in capsys.readouterr().err
    assert len(detector.detect(networks.red_square(640, 480, 64, 64, 32))) == 1
    asked = mirror.requests
    assert open_detector(Settings().updated({"detector.kind": "yolox"}))[1].startswith("YOLOX")
    assert mirror.requests == asked and list(cache.parent.iterdir()) == [cache]


def test_the_subcommand_downloads_ahead_and_mends_a_damaged_copy(mirror, cache, capsys):
    cache.parent.mkdir(parents=True)
    cache.write_bytes(mirror.body[:-1] + b"?")
    assert main(["download"]) == 0
    assert capsys.readouterr().out == f"{cache}\n" and cache.read_bytes() == mirror.body


def test_a_model_that_is_given_needs_no_download(mirror, tmp_path):
    why = open_detector(Settings().updated({"detector.model": str(tmp_path / "served.onnx")}))[1]
    assert "detector.model" in why and mirror.requests == 0


def test_a_model_that_is_given_but_missing_is_not_replaced_by_another(mirror):
    with pytest.raises(InputError, match=r"gone\.onnx"):
        open_detector(Settings().updated({"detector.model": "gone.onnx"}))


@pytest.mark.parametrize(
    ("status", "change", "words"),
    [
        (404, lambda body: b"", "404"),
        (200, lambda body: body[:1000], "ended after 1000 of"),
        (200, lambda body: body[:-1] + b"?", "SHA-256 differs"),
        (200, lambda body: body + b"more", "SHA-256 differs"),
    ],
)
def test_a_wrong_download_is_refused_and_not_kept(mirror, cache, capsys, status, change, words):
    mirror.status, mirror.body = status, change(mirror.body)
    assert main(["download", "yolox"]) == 2
    assert words in capsys.readouterr().err.splitlines()[-1] and not cache.exists()


def test_a_server_that_never_answers_times_out(monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AKF_YOLOX_URL", f"http://127.0.0.1:{silent.getsockname()[1]}/yolox")
        with pytest.raises(InputError, match="timed out"):
            downloads.fetch_yolox()


@pytest.fixture
def dead():
    """An address on loopback whose queue is full, so that connecting gets no answer."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, ExitStack() as stack:
        for _ in range(3):
            waiting = stack.enter_context(socket.socket())
            waiting.setblocking(False)
            waiting.connect_ex(full.getsockname())
        yield full.getsockname()


def resolve_to(monkeypatch, *addresses):
    found = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", address) for address in addresses]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: found)


def test_the_wait_holds_for_all_dead_addresses_together(monkeypatch, dead):
    monkeypatch.setattr(downloads, "TIMEOUT_S", 0.3)
    resolve_to(monkeypatch, *[dead] * 20)
    with pytest.raises(InputError, match=r"timed out after 0\.3 s"):
        downloads.fetch_yolox()


def test_a_dead_address_does_not_hide_a_live_one(mirror, monkeypatch, dead):
    monkeypatch.setattr(downloads, "TIMEOUT_S", 3.0)
    monkeypatch.setenv("AKF_YOLOX_URL", f"http://127.0.0.1:{mirror.server_port}/file")
    resolve_to(monkeypatch, dead, mirror.server_address)
    assert downloads.fetch_yolox().read_bytes() == mirror.body


def test_the_authors_mirror_stands_in_under_the_same_checksum(mirror, rtmdet, monkeypatch, dead):
    urls = {"origin": f"http://127.0.0.1:{dead[1]}/zip", "mirrors": (os.environ["AKF_YOLOX_URL"],)}
    monkeypatch.setattr(downloads, "RTMDET", replace(downloads.RTMDET, **urls))
    monkeypatch.setattr(downloads, "TIMEOUT_S", 2.0)
    monkeypatch.delenv("AKF_RTMDET_URL")
    mirror.body = zipped(rtmdet + b"?")
    with pytest.raises(InputError, match=r"timed out.*SHA-256 differs"):
        downloads.fetch_rtmdet()
    mirror.body = zipped(rtmdet)
    assert downloads.fetch_rtmdet().read_bytes() == rtmdet


def test_only_a_fall_back_is_a_doubt(mirror):
    assert "weaker detector: YOLOX" in open_source(Settings(), background=False).doubt
    chosen = Settings().updated({"detector.kind": "yolox"})
    assert open_source(chosen, background=False).doubt is None


def test_a_cache_that_cannot_be_written_says_what_to_set(mirror, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        downloads.fetch_yolox()


def test_a_kind_that_is_asked_for_is_not_replaced_by_another():
    with pytest.raises(InputError, match=r"cannot download yolox_nano\.onnx from 127"):
        open_detector(Settings().updated({"detector.kind": "yolox"}))


def test_without_any_download_auto_ends_at_hog_and_says_why(tmp_path):
    no_hub = {"HF_HUB_CACHE": str(tmp_path / "hub"), "HF_ENDPOINT": os.environ["AKF_YOLOX_URL"]}
    code = (
        "from articulated_kf_tracker.detection.choice import Settings, open_detector\n"
        "print(open_detector(Settings())[1])"
    )
    run = subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, **no_hub}, capture_output=True, text=True
    )
    (why,) = run.stdout.splitlines()
    assert why.startswith("HOG") and why.index("yolox is not") < why.index("detr is not")
    assert "misses" in why and "Retrying" not in run.stderr


def test_without_yolox_real_footage_is_tracked_through_detr(shared, tmp_path, capsys):
    try:
        downloads.fetch_detr()
    except InputError as error:
        pytest.skip(str(error))
    drive = shared / "footage" / "kitti-0017"
    capture = cv2.VideoCapture(str(drive / "video.mp4"))
    video = write_video(tmp_path / "start.avi", [capture.read()[1] for _ in range(7)])
    result = track(video, tmp_path / "out", *side_flags(drive))
    assert "detector: DETR" in capsys.readouterr().out and "blind" not in result.levels
    labels = np.loadtxt(drive / "gt.txt", delimiter=",")
    near = labels[(labels[:, 0] == 7) & (labels[:, 6] == 1) & (labels[:, 5] > 100), 7:9]
    placed = result.boxes[result.boxes[:, 0] == 7, 7:9]
    assert len(near) == 2 and np.linalg.norm(near[:, None] - placed, axis=2).min(axis=1).max() < 1
