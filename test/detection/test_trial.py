"""A damaged model is refused, and a sound one that misses the drawn person is only doubted."""

import networks
import numpy as np
import onnx
import pytest

from articulated_kf_tracker.detection.choice import open_source
from articulated_kf_tracker.detection.sources import Offer
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings


def opened(model):
    return open_source(Settings().updated({"detector.model": str(model)}), background=False)


def changed(path, name, change):
    model = onnx.load(path)
    (tensor,) = (each for each in model.graph.initializer if each.name == name)
    tensor.raw_data = change(tensor.raw_data)
    onnx.save(model, path)
    return path


@pytest.mark.parametrize(
    ("network", "name"), [(networks.rtmdet, "red32"), (networks.yolox, "kernel32")]
)
def test_erased_flash_in_the_weights_is_refused(tmp_path, network, name):
    path = changed(network(tmp_path / "own.onnx"), name, lambda data: b"\xff" * 512 + data[512:])
    with pytest.raises(InputError, match=r"own\.onnx: .*damaged"):
        opened(path)


def test_a_block_of_zeros_that_loses_the_drawn_person_is_refused(tmp_path):
    dense = np.float32(np.random.default_rng(0).normal(0, 1e-5, 3 * 32 * 32)).tobytes()
    path = changed(networks.rtmdet(tmp_path / "own.onnx"), "red32", lambda _: dense)
    assert "finds nobody" in opened(path).doubt
    changed(path, "red32", lambda data: data[:4096] + bytes(4096) + data[8192:])
    with pytest.raises(InputError, match=r"zeros.*damaged"):
        opened(path)


def test_a_model_for_other_pictures_is_doubted_until_it_finds_someone(tmp_path):
    def blue_for_red(data):
        return (-np.frombuffer(data, np.float32) * np.float32(0.9)).tobytes()

    source = opened(changed(networks.yolox(tmp_path / "own.onnx"), "kernel32", blue_for_red))
    assert "finds nobody" in source.doubt
    blue = networks.red_square(640, 480, 64, 64, 32)[..., ::-1].copy()
    assert source.step(Offer(1, blue, 0.0, 0.0, True, True))[0].detections and not source.doubt


@pytest.mark.parametrize("name", ["rtmdet_nano.onnx", "yolox_nano.onnx"])
def test_the_real_networks_find_the_drawn_person_unless_damaged(shared, tmp_path, name):
    assert opened(shared / "models" / name).doubt is None
    data = bytearray((shared / "models" / name).read_bytes())
    data[4096 * 200 : 4096 * 201] = b"\xff" * 4096
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        opened(tmp_path / name)
