"""Results that are held back by some frames."""

import numpy as np
import pytest

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.sources import InlineDetections, ListedDetections, Offer
from articulated_kf_tracker.errors import InputError


def offer(number):
    due = number % 5 == 1
    return Offer(number, np.zeros((8, 8, 3), np.uint8), number, number, due, due)


@pytest.mark.parametrize("frames", [0, 3, 7])
def test_each_result_comes_that_many_frames_later_under_its_own_time(frames):
    source = Late(ListedDetections({}), frames)
    came = [(n, result.time_s) for n in range(1, 8 + frames) for result in source.step(offer(n))]
    assert came == [(1 + frames, 1), (6 + frames, 6)]
    assert source.foreign and not source.pushed


def test_a_reset_discards_what_is_under_way():
    source = Late(ListedDetections({}), 2)
    source.step(offer(1))
    assert source.waiting
    source.reset()
    assert not source.waiting and not any(source.step(offer(n)) for n in range(2, 6))


def test_an_error_ends_only_when_the_good_result_is_handed_over():
    class FailsOnce:
        name, answers = "fails once", iter([None, ()])

        def detect(self, image):
            return next(self.answers)[:]

    source, failed = Late(InlineDetections(FailsOnce()), 2), []
    for number in range(1, 10):
        source.step(offer(number))
        failed += [number] * bool(source.error)
    assert failed == [3, 4, 5, 6, 7]


def test_results_cannot_come_early():
    with pytest.raises(InputError, match="0 or more"):
        Late(ListedDetections({}), -1)
