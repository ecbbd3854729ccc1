"""Each detector finds people where they are, and a model of another kind is refused by name."""

import subprocess
import sys

import networks
import numpy as np
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import red_square
from safetensors.numpy import save_file

from articulated_kf_tracker.detection import runtime
from articulated_kf_tracker.detection.choice import open_detector, open_source
from articulated_kf_tracker.detection.detector import best_boxes
from articulated_kf_tracker.detection.free_size import with_free_size
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings
from benchmarks import detectors as benchmark

CELLS = 8 * 8 + 4 * 4 + 2 * 2  # of a 64 px square


def settings(**values):
    return Settings().updated({f"detector.{name}": value for name, value in values.items()})


def opened(model, **values):
    return open_detector(settings(model=str(model), **values))[0]


def assert_finds(detector, image, box):
    (found,) = detector.detect(image)
    np.testing.assert_allclose(found.box, box, atol=0.01)
    assert found.score == pytest.approx(230 / 255, abs=0.01)


@pytest.mark.parametrize("size", [(128, 128), ("height", "width")])
def test_yolox_runs_at_the_images_own_size(tmp_path, size):
    detector = opened(networks.yolox(tmp_path / "own.onnx", size))
    assert_finds(detector, red_square(1000, 300, 896, 128, 32), (896, 112, 32, 64))


def test_yolox_may_keep_its_weights_in_a_file_of_their_own(tmp_path):
    model = networks.yolox(tmp_path / "own.onnx", save_as_external_data=True, location="own.data")
    assert (tmp_path / "own.data").exists()
    assert_finds(opened(model), red_square(1000, 300, 896, 128, 32), (896, 112, 32, 64))


def test_a_large_image_is_shrunk_and_its_boxes_grown_back(tmp_path):
    detector = opened(networks.yolox(tmp_path / "own.onnx"), max_pixels=500 * 150)
    assert_finds(detector, red_square(1000, 300, 896, 128, 64), (896, 96, 64, 128))


def test_a_small_image_is_enlarged(tmp_path):
    detector = opened(networks.yolox(tmp_path / "own.onnx"))
    found = detector.detect(red_square(320, 240, 98, 98, 24))[0]
    np.testing.assert_allclose(found.box, (100, 90, 20, 40))


@pytest.mark.parametrize(
    "export",
    [
        lambda path: networks.yolox(path, decoded=True),
        lambda path: networks.yolov8(path, ["person", "bicycle"], 0),
        lambda path: networks.yolov8(path, ["car", "van", "Pedestrian"], 2),
        lambda path: networks.yolov8(path, ["person"], 0, size=(96, 128), half=True),
    ],
)
def test_an_export_of_fixed_size_gives_boxes_in_the_images_pixels(tmp_path, export):
    detector = opened(export(tmp_path / "own.onnx"))
    assert_finds(detector, red_square(256, 180, 128, 64, 64), (128, 32, 64, 128))


def test_other_classes_are_not_people(tmp_path):
    detector = opened(networks.yolov8(tmp_path / "own.onnx", ["person", "car"], 1))
    assert detector.detect(red_square(256, 180, 128, 64, 64)) == ()


@pytest.mark.parametrize(
    ("shapes", "options", "words"),
    [
        ([(1, 1000)], {}, "a classifier"),
        ([(1, 3 * CELLS, 85)], {}, "YOLOv5"),
        ([(1, CELLS, 85)], {}, "YOLOv6"),
        ([(1, 300, 6)], {}, "NMS built in"),
        ([(1, 100, 92), (1, 100, 4)], {}, "DETR"),
        ([(1, 116, CELLS), (1, 32, 16, 16)], {}, "segmentation"),
        ([(1, 56, CELLS)], {"about": {"task": "pose"}}, "'pose' model"),
        ([(1, 6, CELLS)], {"about": {"names": "{0: 'cat', 1: 'dog'}"}}, "cat"),
        ([(1, 7)], {"shape": (1, 64, 64, 3)}, r"takes 'images' \[1, 64, 64, 3\]"),
        ([(3,)], {}, "another kind"),
    ],
)
def test_another_kind_of_model_is_refused_by_name(tmp_path, shapes, options, words):
    model = networks.constant(tmp_path / "other.onnx", *map(np.ones, shapes), **options)
    with pytest.raises(InputError, match=rf"other\.onnx: .*{words}.*"):
        opened(model)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("gone.onnx", None, "No such file"),
        ("empty.onnx", lambda _: b"", "cannot load"),
        ("page.onnx", lambda _: b"<!DOCTYPE html><title>Sign in</title>", "not an ONNX file"),
        ("half.onnx", lambda whole: whole[: len(whole) // 2], "cut short"),
        ("yolov8n.pt", lambda _: b"PK", "ONNX export"),
        ("model.safetensors", lambda _: b"nothing", "cannot read the weights"),
    ],
)
def test_a_file_that_is_no_model_is_one_line(tmp_path, capfd, name, content, words):
    if content:
        (tmp_path / name).write_bytes(content(networks.yolox(tmp_path / "a.onnx").read_bytes()))
    with pytest.raises(InputError, match=words) as refusal:
        opened(tmp_path / name)
    assert name in str(refusal.value) and "\n" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def test_weights_of_another_network_are_not_taken_for_detr(tmp_path):
    save_file({"embeddings": np.zeros(3, np.float32)}, tmp_path / "bert.safetensors")
    with pytest.raises(InputError, match=r"bert\.safetensors is not DETR"):
        opened(tmp_path / "bert.safetensors")


def test_freeing_the_size_changes_the_shapes_and_nothing_else(tmp_path):
    path = networks.yolox(tmp_path / "own.onnx", about={"author": "someone"})
    expected = networks.onnx.load(str(path))
    assert expected.graph.value_info
    del expected.graph.value_info[:]
    sides = expected.graph.input[0].type.tensor_type.shape.dim
    sides[2].dim_param, sides[3].dim_param = "height", "width"
    expected.graph.output[0].type.tensor_type.ClearField("shape")
    assert with_free_size(path.read_bytes()) == expected.SerializeToString()


def test_yolox_does_not_wait_for_the_onnx_package(tmp_path):
    code = (
        "import sys; from articulated_kf_tracker.detection.choice import Settings, open_detector\n"
        "open_detector(Settings().updated({'detector.model': sys.argv[1]}))\n"
        "assert not {'onnx', 'huggingface_hub'} & set(sys.modules)\n"
        "import onnx; assert onnx.load(sys.argv[1]).graph.node"
    )
    subprocess.run([sys.executable, "-c", code, networks.yolox(tmp_path / "own.onnx")], check=True)


def test_a_gpu_is_preferred_unless_it_is_declined():
    cpu, cuda = "CPUExecutionProvider", "CUDAExecutionProvider"
    available = ["TensorrtExecutionProvider", cuda, "AzureExecutionProvider", cpu]
    assert runtime.providers(available, gpu=True) == [cuda, cpu]
    assert (
        runtime.providers(available, gpu=False) == runtime.providers(available[2:], True) == [cpu]
    )


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_that_is_listed_but_does_not_work_gives_way_to_the_cpu(tmp_path, monkeypatch):
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("this ONNX Runtime may really have a GPU")
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    detector = opened(networks.yolox(tmp_path / "own.onnx"))
    assert detector.name == "YOLOX on CPU"
    assert_finds(detector, red_square(640, 480, 64, 64, 32), (64, 48, 32, 64))


def test_the_kind_wins_over_a_model_of_another_kind_and_says_so():
    detector, why = open_detector(settings(kind="hog", model="own.onnx"))
    assert detector.name == "HOG" and "own.onnx is of another kind, and unused" in why


def test_none_and_topic_run_no_detector():
    assert open_source(settings(kind="none"), background=True) is None
    assert isinstance(open_source(settings(kind="topic"), background=True), PushedDetections)


def test_boxes_are_thinned_out_and_cut_to_the_image():
    corners = [
        [10, 10, 30, 60],
        [11, 11, 31, 61],
        [90, -9, 120, 50],
        [0, 0, np.nan, 9],
        [5, 5, 9, 9],
    ]
    scores = np.array([0.6, 0.8, 0.7, 0.9, 0.05])
    found = best_boxes(np.array(corners), scores, np.zeros((80, 100, 3), np.uint8), 0.45)
    assert found == (((11, 11, 20, 50), 0.8), ((90, 0, 10, 50), 0.7))


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    model = networks.yolox(tmp_path_factory.mktemp("model") / "own.onnx")
    return opened(model), open_detector(settings(kind="hog"))[0]


@given(st.integers(1, 140), st.integers(1, 140))
def test_any_size_of_image_gives_boxes_inside_it(both, width, height):
    for detector in both:
        for box, score in detector.detect(red_square(width, height, 0, 0, 70)):
            assert min(box) >= 0 and 0 < score <= 1
            assert box.left + box.width <= width and box.top + box.height <= height


@pytest.mark.parametrize(("kind", "recall"), [("rtmdet", 0.8), ("yolox", 0.8), ("hog", 0.5)])
def test_real_people_are_found(shared, kind, recall):
    detector = opened(shared / "models" / f"{kind}_nano.onnx", kind=kind)
    tally = benchmark.Tally()
    for image, labels in benchmark.samples(shared / "footage" / "tud-stadtmitte", 8):
        if labels is not None:
            tally.run(detector.detect, image, labels)
    hits = tally.hits(benchmark.FAIR_SCORE)
    assert hits.sum() >= recall * tally.labels and hits.mean() >= 0.8
