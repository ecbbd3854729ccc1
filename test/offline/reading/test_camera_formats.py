"""One calibration, as each program saves it."""

import json
import pickle

import cv2
import numpy as np
import pytest
import yaml

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.records import Calibration

K = np.array([[600.5, 0, 330], [0, 610, 250], [0, 0, 1]])
D = [-0.3, 0.1, 0.002, 1e-5]
PINHOLE = ("plumb_bob", (*D, 0.0))
FISHEYE = ("equidistant", tuple(D))
SIZE = {"image_width": 640, "image_height": 480}


def storage(path, **values):
    file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in (SIZE | {"camera_matrix": K, "board_width": 9} | values).items():
        file.write(key, value)
    file.release()
    return path


def kalibr(model, **more):
    camera = {
        "camera_model": "pinhole",
        "intrinsics": [600.5, 610, 330, 250],
        "resolution": [640, 480],
    }
    return camera | {"distortion_model": model, "distortion_coeffs": D} | more


@pytest.fixture
def saved(tmp_path):
    def saved(tree, dump=yaml.safe_dump):
        (tmp_path / "camera").write_text(dump(tree))
        return tmp_path / "camera"

    return saved


@pytest.mark.parametrize("suffix", ["xml", "yml", "json"])
@pytest.mark.parametrize("lens", [PINHOLE, FISHEYE])
def test_opencvs_storage(tmp_path, suffix, lens):
    values = {"fisheye_model": int(lens is FISHEYE), "distortion_coefficients": np.array([lens[1]])}
    found = read_camera(storage(tmp_path / f"camera.{suffix}", **values))
    assert found == Calibration(640, 480, 600.5, 610, 330, 250, *lens)


@pytest.mark.parametrize(
    ("tree", "lens"),
    [
        ({"cam0": kalibr("radtan")}, PINHOLE),
        ({"cam0": kalibr("equidistant")}, FISHEYE),
        (kalibr("radial-tangential"), PINHOLE),
        *(
            (SIZE | {"K": K.tolist(), "D": D, "camera_model": name}, FISHEYE)
            for name in ("pinhole-equi", "KannalaBrandt8", "kb4", "OPENCV_FISHEYE")
        ),
        (SIZE | {"K": K.tolist(), "D": D, "camera_model": "pinhole-radtan"}, PINHOLE),
        (SIZE | {"camera_matrix": K.tolist(), "dist_coeff": [[*D, 0]]}, PINHOLE),
        (SIZE | {"cameraMatrix": K.tolist(), "distCoeffs": D, "camera_model": "fisheye"}, FISHEYE),
        (
            SIZE
            | {"K": K.tolist(), "D": D, "fisheye_model": True, "distortion_model": "plumb_bob"},
            FISHEYE,
        ),
        (
            SIZE
            | {"fx": 600.5, "fy": 610, "cx": 330, "cy": 250}
            | dict(zip(["k1", "k2", "p1", "p2"], D, strict=True)),
            PINHOLE,
        ),
    ],
)
@pytest.mark.parametrize("dump", [yaml.safe_dump, lambda tree: json.dumps(tree, indent="\t")])
def test_yaml_and_json(saved, tree, lens, dump):
    assert read_camera(saved(tree, dump)) == Calibration(640, 480, 600.5, 610, 330, 250, *lens)


@pytest.mark.parametrize("lens", [PINHOLE, FISHEYE])
def test_a_numpy_archive_without_a_size(tmp_path, lens):
    np.savez(tmp_path / "a.npz", mtx=K, dist=np.array([lens[1]]), rvecs=np.array([{}], object))
    assert read_camera(tmp_path / "a.npz") == Calibration(0, 0, 600.5, 610, 330, 250, *lens)


class Marker:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    marker = Marker(tmp_path / "unpickled")
    np.savez(tmp_path / "a.npz", mtx=np.array([marker]))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(marker))
    for name in ("a.npz", "a.pkl"):
        with pytest.raises(InputError, match="not read"):
            read_camera(tmp_path / name)
    assert not marker.path.exists()


def test_the_images_topic_chooses_in_a_chain(saved):
    path = saved({"cam0": kalibr("radtan", rostopic="/a"), "cam1": kalibr("equi", rostopic="/b")})
    for topic in ("/b", "/b/compressed"):
        assert read_camera(path, image_topic=topic).model == "equidistant"
    with pytest.raises(InputError, match="cameras cam0, cam1"):
        read_camera(path)


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        ({"cam0": kalibr("radtan", camera_model="omni")}, "omni is not supported"),
        ({"cam0": kalibr("radtan", camera_model="omni-radtan")}, "is not supported"),
        ({"K": K.tolist(), "D": D, "camera_model": "HERO 9"}, "four coefficients"),
        ({"cam0": kalibr("fov")}, "'fov' is not one of"),
        ({"K": K.tolist(), "D": D}, "four coefficients.*equidistant"),
        ({"K": K.tolist(), "lens_distortion": D}, "unknown key 'lens_distortion'"),
        ({"K": K.tolist(), "radial_distortion": D, "distortion_model": "x"}, "unknown key"),
        ({"K": K.tolist(), "image_width": 640}, "image_height is missing"),
    ],
)
def test_a_lens_in_doubt_is_refused(saved, tree, words):
    with pytest.raises(InputError, match=words):
        read_camera(saved(tree))


def test_four_coefficients_of_an_unnamed_lens_are_told(tmp_path, capsys):
    path = storage(tmp_path / "a.xml", distortion_coefficients=np.array([D]))
    assert read_camera(path).model == "plumb_bob" and "fisheye" in capsys.readouterr().err
