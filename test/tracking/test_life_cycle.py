"""When tracks start, change their shape, merge and end."""

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.records import Box, Detection, DetectorResult
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.tracking.frames import KEPT_S
from articulated_kf_tracker.tracking.tracker import Tracker
from benchmarks.stage import Actor, backdrop, draw

VIEW = backdrop()
STANDING = Actor(0, 300, 280, 160.0)
LYING = Box(250, 310, 160, 50)
CLUTTER = Detection(Box(600, 20, 20, 40), 0.15)
"""Tells the tracker that this detector also gives faint boxes."""


def play(scene, seconds, rate_hz=10, interval=1):
    """Return the tracks of each frame. `scene` gives the picture and the detections at a time."""
    tracker, frames = Tracker(Settings()), []
    for k in range(round(seconds * rate_hz)):
        image, found = scene(k / rate_hz)
        results = [] if k % interval else [DetectorResult(k / rate_hz, (*found, CLUTTER))]
        frames.append(tracker.update(image, k / rate_hz, results))
    return frames


def ids(frames):
    return [[track.id for track in tracks.people] for tracks in frames]


def walking(score_at):
    def scene(t):
        actor = Actor(0, 100 + 80 * t, 280, 130.0)
        return draw(VIEW, [actor], t), [Detection(actor.box, score_at(t))]

    return scene


def noisy(image, t):
    noise = np.random.default_rng(round(100 * t)).integers(0, 14, image.shape, np.uint8)
    return cv2.add(image, noise)


def on_the_floor(t):
    figure = draw(np.full((160, 50, 3), 150, np.uint8), [Actor(0, 25, 80, 160.0)], 0)
    image = VIEW.copy()
    image[310:360, 250:410] = np.rot90(figure)
    return noisy(image, t)


def falling(found_after):
    def scene(t):
        if t < 1:
            return draw(VIEW, [STANDING], t), [Detection(STANDING.box, 0.9)]
        return on_the_floor(t), found_after(t)

    return scene


@pytest.mark.parametrize(("rate_hz", "interval"), [(30, 5), (30, 1), (10, 1), (10, 2)])
def test_a_repeated_modest_score_is_reported_within_a_fifth_of_a_second(rate_hz, interval):
    frames = play(walking(lambda t: 0.57), 0.6, rate_hz, interval)
    assert not frames[0].people and len(frames[0].candidates) == 1
    assert set(map(tuple, ids(frames[round(0.2 * rate_hz) :]))) == {(1,)}


def test_a_thing_that_never_moves_stays_a_candidate():
    image = draw(VIEW, [STANDING], 0)
    frames = play(lambda t: (noisy(image, t), [Detection(STANDING.box, 0.6)]), 3, interval=5)
    assert all(not tracks.people and len(tracks.candidates) == 1 for tracks in frames)


def test_one_lucky_score_makes_no_lasting_track():
    frames = play(walking(lambda t: 0.75 if t == 0 else 0.4), 3)
    assert frames[0].people and not any(tracks.people for tracks in frames[15:])


def test_faint_boxes_are_followed_as_candidates():
    frames = play(walking(lambda t: 0.3), 2, interval=5)
    assert not any(ids(frames))
    assert {track.id for tracks in frames for track in tracks.candidates} == {1}
    assert frames[-1].candidates[0].box.left == pytest.approx(100 + 80 * 1.9 - 23.4, abs=6)


def test_a_sudden_change_of_light_starts_no_second_track():
    def scene(t):
        image, found = walking(lambda t: 0.8)(t)
        return image // (1 + 2 * (t > 1)), found

    assert ids(play(scene, 2.5, interval=2)) == [[1]] * 25


@pytest.mark.parametrize("interval", [1, 5])
def test_someone_who_falls_keeps_their_id_with_a_box_and_areas_that_fit(interval):
    frames = play(falling(lambda t: [Detection(LYING, 0.45)]), 3, interval=interval)
    assert ids(frames) == [[1]] * 30
    (track,) = frames[-1].people
    np.testing.assert_allclose(track.box, LYING, atol=5)
    left, top, width, height = np.transpose(track.areas)
    assert np.ptp(left + width / 2) > 80 and np.ptp(top + height / 2) < 5


def test_someone_who_lies_outlasts_the_detectors_misses_but_not_for_ever():
    frames = play(falling(lambda t: [Detection(LYING, 0.6)] * (t < 1.6)), 16, interval=2)
    assert ids(frames[:70]) == [[1]] * 70
    assert not frames[-1].people and not frames[-1].candidates


def test_boxes_on_half_of_someone_who_lies_start_no_second_track():
    half = Detection(LYING._replace(width=70), 0.8)
    frames = play(falling(lambda t: [Detection(LYING, 0.8), *[half] * (t > 1.5)]), 3)
    assert ids(frames) == [[1]] * 30


def test_a_small_box_within_that_of_someone_who_lies_is_someone_else():
    distant = Detection(Box(300, 312, 14, 38), 0.8)

    def scene(t):
        image, found = falling(lambda t: [Detection(LYING, 0.8) if t < 2 else distant])(t)
        if t >= 2:
            image[312:350, 300:314] = 255, 0, 255
        return image, found

    frames = play(scene, 2.6)
    boxes = {track.id: track.box for track in frames[-1].people}
    assert boxes.keys() == {1, 2}
    np.testing.assert_allclose(boxes[1], LYING, atol=8)


def test_a_thing_that_was_beside_someone_does_not_inherit_their_id():
    bag = Detection(Box(330, 310, 130, 50), 0.45)

    def scene(t):
        there = [STANDING] * (t < 1)
        return draw(VIEW, there, t), [bag, *(Detection(actor.box, 0.9) for actor in there)]

    assert not any(ids(play(scene, 3))[20:])


def test_a_box_on_the_upper_body_keeps_the_whole_track():
    def scene(t):
        image, (found,) = walking(lambda t: 0.85)(t)
        return image, [found._replace(box=found.box._replace(height=65)) if 1 < t < 2 else found]

    frames = play(scene, 3)
    assert ids(frames) == [[1]] * 30
    assert [tracks.people[0].box.height for tracks in frames] == pytest.approx([130] * 30, rel=0.1)


def test_the_id_of_a_candidate_who_proves_to_be_someone_missing_is_merged():
    def scene(t):
        actor = Actor(0, 100 + 80 * t + 110 * (t > 1), 280, 130.0)
        if 1 < t < 1.6:
            return VIEW, []
        return draw(VIEW, [actor], t), [Detection(actor.box, 0.3 if 1 < t < 1.8 else 0.9)]

    frames = play(scene, 2.5)
    assert [track.id for track in frames[17].candidates] == [2]
    assert [pair for tracks in frames for pair in tracks.merged] == [(2, 1)]
    assert ids(frames)[-1] == [1]


@pytest.mark.parametrize("earlier_s", [None, 4.5], ids=["too old", "out of order"])
def test_a_result_older_than_the_kept_frames_starts_nobody(earlier_s):
    tracker, scene, now_s = Tracker(Settings()), walking(lambda t: 0.9), KEPT_S + 1
    for k in range(round(10 * now_s)):
        results = [DetectorResult(k / 10, ())] if k / 10 == earlier_s else []
        tracker.update(scene(k / 10)[0], k / 10, results)
    then_s = 0.2 if earlier_s is None else earlier_s - 1
    late = DetectorResult(then_s, tuple(scene(then_s)[1]))
    tracks = tracker.update(scene(now_s)[0], now_s, [late])
    assert not tracks.people and not tracks.candidates


def test_a_doubtful_wide_box_does_not_hold_someone_who_has_left():
    frames = play(falling(lambda t: [Detection(LYING, 0.5)] * (t < 1.1)), 5, interval=5)
    assert ids(frames)[10] == [1] and not any(ids(frames[30:]))
