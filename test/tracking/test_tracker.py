"""What the tracker does with drawn people, whose true places are known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import MAX_PEOPLE, Box, Detection, DetectorResult
from articulated_kf_tracker.settings import PARAMETERS, Settings
from articulated_kf_tracker.tracking.tracker import Tracker
from benchmarks.stage import Actor, backdrop, crowd, draw

RATE_HZ = 10
STREET = backdrop(900)
VIEW = STREET[:, :640].copy()


def overlap(a, b):
    width = min(a[0] + a[2], b[0] + b[2]) - max(a[0], b[0])
    height = min(a[1] + a[3], b[1] + b[3]) - max(a[1], b[1])
    shared = max(width, 0) * max(height, 0)
    return shared / (a[2] * a[3] + b[2] * b[3] - shared)


def walker(t):
    return [Actor(0, 100 + 80 * t, 280, 130.0)]


def drawn(actors, t):
    return draw(VIEW, actors, t)


def still(actors, t):
    return drawn(walker(0), 0)


def all_seen(actors, t):
    return [Detection(actor.box, 0.9) for actor in actors]


def play(cast, seconds, detect=None, interval=5, late=0, picture=drawn, **tracking):
    """Return each frame's actors and tracks. Without `detect`, the first boxes are given."""
    tracker = Tracker(Settings().updated({f"tracking.{k}": v for k, v in tracking.items()}))
    if detect is None:
        for actor in cast(0):
            tracker.start(actor.box)
    frames = []
    for k in range(round(seconds * RATE_HZ)):
        t, then, results = k / RATE_HZ, (k - late) / RATE_HZ, []
        if detect and k >= late and (k - late) % interval == 0:
            results = [DetectorResult(then, tuple(detect(cast(then), then)))]
        frames.append((cast(t), tracker.update(picture(cast(t), t), t, results).people))
    return frames


def ids_on(frames, index=0):
    """For each frame, the id of the track that best covers this actor, or None."""
    ids = []
    for actors, tracks in frames:
        fits = [(overlap(track.box, actors[index].box), track.id) for track in tracks]
        best, track_id = max(fits, default=(0, None))
        ids.append(track_id if best >= 0.5 else None)
    return ids


@pytest.mark.parametrize(
    "change",
    [
        {name: choice}
        for name in ("model", "warp", "renewal")
        for choice in PARAMETERS[f"tracking.{name}"].choices
    ]
    + [{"bank": 4}, {"colour": False}],
    ids=str,
)
def test_every_model_warp_and_renewal_follows_a_walker_without_a_detector(change):
    assert set(ids_on(play(walker, 3, **change))) == {1}


def test_box_grows_with_someone_who_comes_near():
    frames = play(lambda t: [Actor(1, 330 + 10 * t, 260, 700 / (10 - 1.5 * t), math.pi)], 4)
    (actor,), (track,) = frames[-1]
    assert track.box.height == pytest.approx(actor.height, rel=0.12)


def test_person_is_followed_through_a_right_angle_turn():
    def cast(t):
        turned = min(max(t - 1.5, 0), 1)
        x = 150 + 80 * (min(t, 1.5) + turned - turned**2 / 2)
        return [Actor(2, x, 280, 150 / (1 + 0.06 * max(t - 2, 0)), math.pi / 2 * (1 - turned))]

    assert set(ids_on(play(cast, 5))) == {1}


def test_a_jolt_of_the_camera_does_not_lose_a_small_person():
    def cast(t):
        return [Actor(0, 400 - 45 * (t > 1), 300, 50.0)]

    def picture(actors, t):
        return draw(STREET[:, 45 * (t > 1) :][:, :640], actors, t)

    assert set(ids_on(play(cast, 2, picture=picture))) == {1}
    assert ids_on(play(cast, 2, picture=picture, camera_motion=False))[11] is None


@pytest.mark.parametrize("detect", [None, all_seen])
def test_ids_survive_a_crossing(detect):
    def cast(t):
        return [Actor(0, 150 + 80 * t, 290, 150.0), Actor(1, 470 - 80 * t, 270, 125.0, -1.57)]

    frames = play(cast, 4, detect)
    assert set(ids_on(frames, 0)) == {1}
    assert set(ids_on(frames[:15] + frames[-10:], 1)) == {2}
    assert {track.id: track.visible < 0.3 for track in frames[20][1]} == {1: False, 2: True}


@pytest.mark.parametrize("interval", [1, 5])
def test_id_survives_two_seconds_behind_a_van(interval):
    def picture(actors, t):
        image = drawn(actors, t)
        image[180:380, 220:410] = (200, 205, 210)
        return image

    def detect(actors, t):
        return all_seen([actor for actor in actors if not 215 < actor.x < 415], t)

    frames = play(walker, 5.5, detect, interval, picture=picture)
    assert set(ids_on(frames[:12] + frames[-10:])) == {1}


def test_low_scores_keep_a_track_but_start_none():
    def fading(actors, t):
        return [Detection(actors[0].box, 0.9 if t < 1 else 0.4)]

    assert set(ids_on(play(walker, 5, fading))) == {1}
    frames = play(walker, 3, lambda actors, t: [Detection(actors[0].box, 0.4)])
    assert not any(tracks for _, tracks in frames)


@pytest.mark.parametrize("interval", [1, 5])
def test_a_fair_score_that_persists_starts_a_track(interval):
    def cast(t):
        return [*walker(t), Actor(1, 550, 280, 130.0)]

    def detect(actors, t):
        return [Detection(actors[0].box, 0.6), Detection(actors[1].box, 0.9)]

    ids = ids_on(play(cast, 3, detect, interval))
    assert ids[0] is None and set(ids[15:]) == {2}


def test_a_detector_whose_scores_are_all_modest_is_taken_at_its_word():
    assert set(ids_on(play(walker, 1, lambda actors, t: [Detection(actors[0].box, 0.55)]))) == {1}


@pytest.mark.parametrize("interval", [1, 5])
def test_a_false_detection_is_not_left_on_the_background(interval):
    def once(actors, t):
        return [Detection(Box(300, 100, 50, 130), 0.9)] if t == 0 else []

    frames = play(lambda t: [], 2, once, interval)
    assert frames[0][1] and not any(tracks for _, tracks in frames[11:])


@pytest.mark.parametrize("renewal", ["blend", "never"])
def test_without_a_detector_the_track_of_someone_who_vanished_ends(renewal):
    frames = play(lambda t: walker(t) if t < 1 else [], 6, renewal=renewal)
    assert frames[9][1] and not frames[-1][1]


def test_someone_who_walks_out_of_the_image_is_dropped():
    frames = play(lambda t: [Actor(0, 540 + 80 * t, 280, 130.0)], 2.5)
    assert frames[8][1] and not any(tracks for _, tracks in frames[18:])


def test_a_detector_700_ms_late_places_people_where_they_are_now():
    def cast(t):
        return [Actor(0, 300 + 150 * math.sin(t), 280, 130.0)]

    ids = ids_on(play(cast, 5, all_seen, interval=7, late=7))
    assert ids[:7] == [None] * 7 and set(ids[7:]) == {1}


@pytest.mark.parametrize("view", [VIEW * 0, VIEW], ids=["blank", "frozen"])
@pytest.mark.parametrize("late", [0, 3])
def test_where_the_picture_shows_nobody_tracks_follow_their_detections(late, view):
    frames = play(walker, 4, all_seen, late=late, picture=lambda actors, t: view)
    assert set(ids_on(frames)[5 + late :]) == {1}
    assert all(track.aligned == 0 for _, tracks in frames for track in tracks)


@pytest.mark.parametrize(("model", "count"), [("method1", 2), ("method2", 2), ("general", 4)])
def test_explicit_areas_are_the_ones_followed(model, count):
    areas = [Box(88, 215, 24, 24), Box(82, 240, 36, 40), Box(84, 232, 32, 20), Box(82, 272, 36, 24)]
    tracker = Tracker(Settings().updated({"tracking.model": model, "tracking.colour": False}))
    tracker.start(walker(0)[0].box, 7, areas[:count])
    tracks = [tracker.update(drawn(walker(k / 10), k / 10), k / 10).people[0] for k in range(21)]
    np.testing.assert_allclose(tracks[0].areas, areas[:count], atol=1e-6)
    assert tracks[-1].id == 7
    np.testing.assert_allclose(tracks[-1].areas, np.add(areas[:count], (160, 0, 0, 0)), atol=8)


def test_an_area_without_a_size_is_refused():
    with pytest.raises(InputError, match="finite place and size"):
        Tracker(Settings()).start(Box(0, 0, 40, 100), areas=[Box(5, 5, 0, math.nan)])


def test_a_starting_box_takes_over_the_track_that_is_there():
    tracker, actors = Tracker(Settings()), walker(0)
    tracker.reserve_ids(4)
    image, result = drawn(actors, 0), DetectorResult(0.0, tuple(all_seen(actors, 0)))
    assert [track.id for track in tracker.update(image, 0.0, [result]).people] == [5]
    tracker.start(actors[0].box, 4)
    assert [track.id for track in tracker.update(image, 0.1).people] == [4]


def test_of_too_many_people_the_nearest_are_kept():
    boxes = [Box(16 * (k % 40), 30 * (k // 40), 8, 15 + k / 50) for k in range(MAX_PEOPLE + 20)]
    result = DetectorResult(0.0, tuple(Detection(box, 0.9) for box in boxes))
    tracks = Tracker(Settings()).update(VIEW, 0.0, [result])
    assert (len(tracks.people), tracks.left_out) == (MAX_PEOPLE, 20)
    assert min(track.box.height for track in tracks.people) == pytest.approx(15.4)


NUMBERS = st.floats(-50, 150) | st.floats()
DETECTIONS = st.builds(Detection, st.builds(Box, *[NUMBERS] * 4), st.floats(0.6, 1) | st.floats())
STEPS = st.tuples(st.sampled_from([0, 1e-6, 0.1, 3, 1e4]), st.lists(DETECTIONS, max_size=5))


@given(st.integers(1, 120), st.integers(1, 120), st.lists(STEPS, max_size=8))
def test_any_boxes_and_steps_give_finite_tracks_inside_the_image(width, height, steps):
    tracker, time_s = Tracker(Settings()), 0.0
    for step_s, detections in steps:
        results = [DetectorResult(time_s, tuple(detections))]
        time_s += step_s
        tracks = tracker.update(VIEW[:height, :width], time_s, results).people
        assert len({track.id for track in tracks}) == len(tracks)
        for track in tracks:
            left, top, across, down = track.box
            assert 0 <= left < left + across <= width + 1e-6
            assert 0 <= top < top + down <= height + 1e-6
            assert np.isfinite(track.areas).all() and 0 <= track.score <= 1


def test_overlap_with_a_crowd_between_detections_does_not_fall():
    tracker, overlaps = Tracker(Settings()), []
    for k, (image, actors) in enumerate(crowd(20, 30, RATE_HZ)):
        results = [] if k % 10 else [DetectorResult(k / RATE_HZ, tuple(all_seen(actors, 0)))]
        tracks = tracker.update(image, k / RATE_HZ, results).people
        assert [track.id for track in tracks] == list(range(1, 21))
        overlaps += [overlap(t.box, actor.box) for t, actor in zip(tracks, actors, strict=True)]
    assert np.mean(overlaps) > 0.85


def test_a_still_picture_does_not_move_the_box():
    (first,), (last,) = (tracks for _, tracks in play(walker, 5, picture=still)[::49])
    np.testing.assert_allclose(last.box, first.box, atol=0.5)


def test_someone_standing_still_outlasts_a_long_wait_for_the_detector():
    frames = play(lambda t: walker(0), 6, all_seen, interval=50, picture=still)
    assert set(ids_on(frames)) == {1}


def test_a_faint_newcomer_is_a_candidate_at_once():
    actors = [*walker(0), Actor(1, 400, 280, 130.0)]
    found = (Detection(actors[0].box, 0.9), Detection(actors[1].box, 0.55))
    tracks = Tracker(Settings()).update(drawn(actors, 0), 0.0, [DetectorResult(0.0, found)])
    assert [track.box.left for track in tracks.people] == pytest.approx([actors[0].box.left])
    assert [track.box.left for track in tracks.candidates] == pytest.approx([actors[1].box.left])
