"""Moving links that stop, and links that have nothing to do with the camera."""

import tracemalloc
from types import SimpleNamespace as Fields

import pytest

from articulated_kf_tracker.messages.transforms import Transforms


def links(time_s, *pairs, z=1.0):
    stamp = Fields(sec=int(time_s), nanosec=round(time_s % 1 * 1e9))
    pose = Fields(translation=Fields(x=0, y=0, z=z), rotation=Fields(x=0, y=0, z=0, w=1))
    return Fields(
        transforms=[
            Fields(header=Fields(stamp=stamp, frame_id=a), child_frame_id=b, transform=pose)
            for a, b in pairs
        ]
    )


def silences(sends, frames=80):
    """A letter for each of ten images a second: x while the mast's link counts as stopped."""
    tree, letters = Transforms(), ""
    tree.add(links(0, ("mast", "camera_link")))
    for n in range(frames):
        if sends(n):
            tree.add(links(5000 + n / 10, ("base_link", "mast")), static=False)
        letters += "x" if tree.silent_link("base_link", "camera_link", 0.1, 0.5) else "."
    return letters


def test_a_moving_link_that_stops_is_named_until_it_returns():
    letters = silences(lambda n: not 20 <= n < 60)
    assert set(letters[:29] + letters[60:]) == {"."} and set(letters[31:60]) == {"x"}


@pytest.mark.parametrize("every", [1, 20, 1000])
def test_a_link_that_comes_slowly_or_once_has_not_stopped(every):
    assert "x" not in silences(lambda n: n % every == 0)


def test_thousands_of_other_frames_cost_no_memory_and_do_not_hide_the_mount():
    tree = Transforms()

    def drive(steps):
        for n in steps:
            tree.add(links(1 + n, ("base_link", "mast"), ("mast", "camera_link")), static=False)
            tree.add(links(1 + n, *(("map", f"box_{n}_{k}") for k in range(300))), static=False)
            mount = tree.locate("base_link", "camera_link")
        return mount, tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        (_, before), (mount, after) = drive(range(4)), drive(range(4, 20))
    finally:
        tracemalloc.stop()
    assert mount.z == 2.0 and after < 1.2 * before
