"""What the benchmarks of the warnings take from their users."""

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.errors import InputError
from benchmarks.options import chosen


@pytest.fixture
def read_photo():
    pytest.importorskip("rclpy")
    from benchmarks.closed_loop_live import read_photo

    return read_photo


def test_cases_are_chosen_by_their_beginning_and_a_wrong_name_lists_them():
    names = ["robot-turns", "cpta-10", "cpta-20"]
    assert chosen(names, []) == names
    assert chosen(names, ["*-20", "Robot"]) == ["robot-turns", "cpta-20"]
    with pytest.raises(SystemExit, match=r"turns matches none of: robot-turns, cpta-10"):
        chosen(names, ["cpta", "turns"])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_cut_out_person_fills_the_height_of_a_square(read_photo, tmp_path, dtype):
    photo = np.full((60, 50, 4), np.iinfo(dtype).max, dtype)
    photo[..., 3] = 0
    photo[10:50, 5:15, 3] = np.iinfo(dtype).max
    cv2.imwrite(str(tmp_path / "one.png"), photo)
    expected = np.zeros((40, 40, 4), np.uint8)
    expected[:, 15:25] = 255
    assert np.array_equal(read_photo(tmp_path / "one.png"), expected)


@pytest.mark.parametrize("shape", [None, (9, 4), (9, 4, 3), (4, 9, 4)])
def test_any_other_file_is_refused_by_name(read_photo, tmp_path, shape):
    path = tmp_path / "other.png"
    path.write_bytes(cv2.imencode(".png", np.full(shape, 99, np.uint8))[1] if shape else b"")
    with pytest.raises(InputError, match=r"other\.png"):
        read_photo(path)
