"""The detector's time goes where the risk is. A look is `x`, and a frame without one is `.`."""

import pytest
from pipeline_rig import KnownPerson

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import InlineDetections, ListedDetections
from articulated_kf_tracker.inputs._looks import Attention, Looks
from articulated_kf_tracker.settings import Settings

ATTENTION = {"n": Attention(), "s": Attention(suspected=True), "u": Attention(needed=False)}


def looks(script, source=None, **values):
    """The script has a letter for each frame: needed, suspected or unneeded."""
    source, counter, seen = source or InlineDetections(KnownPerson()), Looks(), ""
    settings = Settings().updated({f"detector.{name}": value for name, value in values.items()})
    for letter in script:
        counter.attention = ATTENTION[letter]
        seen += "x" if counter.count(settings, source, 0.1) else "."
    return seen


def test_someone_in_doubt_in_the_path_gets_the_next_frame():
    assert looks("nsnnnnnnnnn") == "xx...x....x"


def test_a_doubt_that_lasts_costs_half_as_much_again():
    seen = looks("s" * 120)
    assert seen.startswith("xxxx.x") and seen[20:].count("x") == 30


def test_a_camera_that_is_not_needed_gets_half_and_a_look_as_soon_as_it_is():
    assert looks("u" * 22 + "nnnn") == ".....x.........x......x..x"
    assert looks("u" * 11, interval=5) == "x....x....x"


@pytest.mark.parametrize("source", [ListedDetections({}), PushedDetections()])
def test_detections_from_elsewhere_keep_their_interval(source):
    assert looks("sssuuuuss", source, interval=4) == "x...x...x"
