"""RTMDet runs at any size, whichever size its file was exported at."""

import networks
import numpy as np
import onnx
import pytest
from networks import red_square

from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.runtime import Network, onnxruntime
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings
from benchmarks.footage import frames


def opened(model, kind="auto"):
    values = {"detector.model": str(model), "detector.kind": kind}
    return open_detector(Settings().updated(values))[0]


@pytest.mark.parametrize(("kind", "exp"), [("auto", False), ("rtmdet", False), ("auto", True)])
def test_a_fixed_export_runs_at_the_images_own_size(tmp_path, kind, exp):
    detector = opened(networks.rtmdet(tmp_path / "end2end.onnx", exp=exp), kind)
    (found,) = detector.detect(red_square(1000, 300, 896, 128, 32))
    np.testing.assert_allclose(found.box, (896, 128, 32, 64), atol=0.01)
    assert detector.name == "RTMDet on CPU" and found.score == pytest.approx(0.79, abs=0.01)


def test_an_export_that_decodes_in_another_way_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"end2end\.onnx: .*decodes its boxes in another way"):
        opened(networks.rtmdet(tmp_path / "end2end.onnx", offset=0.5))


def test_a_copy_fixed_at_320_gives_the_same_people_as_the_free_one(shared, tmp_path):
    free, fixed = shared / "models" / "rtmdet_nano.onnx", tmp_path / "end2end.onnx"
    model = onnx.load(free)
    sides = model.graph.input[0].type.tensor_type.shape.dim
    for side, count in zip(sides, (1, 3, 320, 320), strict=True):
        side.dim_value = count
    options = onnxruntime.SessionOptions()  # Folding the constants bakes the size in.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath, options.intra_op_num_threads = str(fixed), 1
    onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
    assert Network(str(fixed), 1, False).inputs == {"input": [1, 3, 320, 320]}
    assert "Range" not in {node.op_type for node in onnx.load(fixed).graph.node}

    image = next(frames(shared / "footage" / "tud-stadtmitte"))
    found, expected = (
        np.array([[*box, score] for box, score in opened(path).detect(image)])
        for path in (fixed, free)
    )
    assert (expected[:, 4] > 0.7).sum() >= 5
    np.testing.assert_allclose(found, expected, atol=0.01)
