"""What a source and the runtime owe the robot: a true error, no telemetry, and safe advice."""

import os
import subprocess
import sys
import threading

import networks
import numpy as np
import pytest

from articulated_kf_tracker.detection._worker import Worker
from articulated_kf_tracker.detection.choice import open_detector, open_sources
from articulated_kf_tracker.detection.sources import BackgroundDetections, InlineDetections, Offer
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings

IMAGE = np.zeros((8, 8, 3), np.uint8)


class Scripted:
    """Each run waits for `go`, and fails if the script says so."""

    name = "scripted"

    def __init__(self, *fails):
        self.fails = list(fails)
        self.began, self.go = threading.Semaphore(0), threading.Semaphore(0)

    def detect(self, image):
        self.began.release()
        self.go.acquire()
        if self.fails.pop(0):
            raise RuntimeError("out of memory")
        return ()

    def close(self):
        self.go.release()


def offer(number, wanted=True):
    return Offer(number, IMAGE, number / 10, number / 10, wanted, wanted)


@pytest.mark.parametrize(("reset", "times"), [(False, [0.2]), (True, [])])
def test_an_error_stands_until_a_later_result_is_handed_over(reset, times):
    detector = Scripted(True, False, False)
    source = BackgroundDetections(detector)
    source.step(offer(1))
    detector.began.acquire()
    source.step(offer(2))
    detector.go.release()
    detector.began.acquire()
    assert "out of memory" in source.error
    if reset:
        source.reset()
    source.step(offer(3))
    detector.go.release()
    detector.began.acquire()  # The second run has succeeded, but nobody has its people yet.
    assert "out of memory" in source.error
    assert [result.time_s for result in source.step(offer(4, False))] == times
    assert (source.error is None) == bool(times)
    source.close()


def test_an_older_result_does_not_clear_a_newer_error():
    detector = Scripted(False, True)
    source = BackgroundDetections(detector)
    source.step(offer(1))
    detector.began.acquire()
    source.step(offer(2))
    detector.go.release()
    detector.began.acquire()
    source.close()  # Lets the second run fail, and waits for it.
    assert len(source.step(offer(3, False))) == 1 and "out of memory" in source.error


@pytest.mark.parametrize("background", [False, True])
def test_cameras_share_a_network_that_outlives_all_but_the_last(tmp_path, background):
    settings = Settings().updated({"detector.model": str(networks.rtmdet(tmp_path / "a.onnx"))})
    before = set(threading.enumerate())
    sources = open_sources(settings, ["front", "rear"], background)

    def people(name, image):
        results = sources[name].step(Offer(1, image, 0.1, 0.1, True, True))
        while not results and sources[name].waiting:
            results = sources[name].step(Offer(2, image, 0.2, 0.2, False, False))
        return len(results[0].detections)

    someone = networks.red_square(640, 480, 256, 192, 96)
    assert people("front", someone) and not people("rear", np.full_like(someone, 114))
    assert len(set(threading.enumerate()) - before) == background
    sources["front"].close()
    assert people("rear", someone)
    sources["rear"].close()
    assert not set(threading.enumerate()) - before


def test_the_camera_that_the_motion_needs_goes_first_and_starves_no_other():
    detector, served = Scripted(*[False] * 8), []
    worker = Worker(detector)
    front, rear = (BackgroundDetections(detector, worker=worker) for _ in range(2))
    front.step(offer(1))
    detector.began.acquire()
    rear.step(Offer(1, IMAGE, 0.1, 0.1, True, True, needed=False))
    for number in range(2, 6):
        front.step(offer(number))
        detector.go.release()
        detector.began.acquire()
        served += [number] * len(rear.step(offer(number, False)))
    assert served == [4]  # After one more run for the front, and its own.
    front.close()
    rear.close()


@pytest.mark.parametrize(("given", "seen"), [(None, "1"), ("0", "0")])
def test_telemetry_is_off_at_the_import_unless_the_user_says_otherwise(given, seen):
    code = (
        "import os, sys\n"
        "class Spy:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'onnxruntime':\n"
        "            sys.exit(print(os.environ.get('ORT_DISABLE_TELEMETRY')))\n"
        "sys.meta_path.insert(0, Spy())\n"
        "import articulated_kf_tracker.detection.runtime"
    )
    env = {**os.environ, "ORT_DISABLE_TELEMETRY": given}
    env = {name: value for name, value in env.items() if value is not None}
    run = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert run.stdout.strip() == seen


@pytest.mark.parametrize("model", ["own.onnx", "model.safetensors"])
def test_advice_on_a_missing_package_keeps_numpy_where_it_is(monkeypatch, model):
    for name in ("exports", "detr"):
        monkeypatch.setitem(sys.modules, f"articulated_kf_tracker.detection.{name}", None)
    with pytest.raises(InputError, match='pip install "numpy<2" onnx'):
        open_detector(Settings().updated({"detector.model": model}))


def test_the_one_class_of_a_single_class_model_is_people(tmp_path):
    def opened(*names):
        model = networks.yolov8(tmp_path / "own.onnx", names, 0)
        return open_detector(Settings().updated({"detector.model": str(model)}))[0]

    assert len(opened("item").detect(networks.red_square(256, 180, 128, 64, 64))) == 1
    for names in (["item", "car"], ["car"]):
        with pytest.raises(InputError, match="none of its classes"):
            opened(*names)


def test_a_detector_that_fails_on_an_unchanged_picture_never_answers():
    class Broken:
        name, max_pixels = "broken", 500_000

        def detect(self, image):
            raise RuntimeError("the GPU is lost")

        detect_unscaled = detect

    source = InlineDetections(Broken())
    image = np.random.default_rng(0).integers(0, 255, (240, 320, 3), np.uint8)
    for number in range(1, 10):
        assert source.step(Offer(number, image, number / 2, number / 2, True, True)) == []
        assert "the GPU is lost" in source.error
