"""The shipped parameter files, and lists of names as people type them."""

from pathlib import Path

import pytest

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.parameter_file import load_settings

CONFIG = Path(__file__).resolve().parents[1] / "config"


@pytest.mark.parametrize(("name", "count"), [("two_camera_robot", 2), ("forklift", 4)])
def test_a_profiles_cameras_are_on_the_vehicle_and_look_different_ways(name, count):
    settings = load_settings(CONFIG / f"{name}.yaml")
    cameras, body = [settings.for_camera(n).camera for n in settings.camera_names], settings.vehicle
    assert len({camera.yaw for camera in cameras}) == count
    assert all(-body.rear <= c.x <= body.front and abs(c.y) <= body.width / 2 for c in cameras)


@pytest.mark.parametrize(
    "text",
    ["[front, rear]", "front,rear", "['front', \"rear\"]", "'[front,rear]'", " front, rear,"],
)
def test_a_list_is_read_however_it_is_typed(tmp_path, text):
    (tmp_path / "robot.yaml").write_text(f"camera_names: {text}")
    for settings in (
        load_settings(None, [f"camera_names:={text}"]),
        load_settings(tmp_path / "robot.yaml"),
    ):
        assert settings.camera_names == ("front", "rear")


@pytest.mark.parametrize("text", ["[]", '[""]', ""])
def test_an_empty_list_is_one_camera(text):
    assert load_settings(None, [f"camera_names:={text}"]).camera_names == ()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("camera_names: [a, [b]]", "a list of names"),
        ("cameras: [front, rear]", "camera_names"),
        ("camera_names: front rear", "cannot be part of a topic"),
    ],
)
def test_a_wrong_list_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "robot.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_settings(tmp_path / "robot.yaml")
