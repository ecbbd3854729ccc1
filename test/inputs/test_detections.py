"""The sources of detections, and when a detector's silence makes the level blind."""

import queue
import re
import time

import pytest
from pipeline_rig import PERSON, START_S, STREET, KnownPerson, Rig, levels, picture

from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import BackgroundDetections, ListedDetections, Offer
from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.records import Box, Detection, DetectorResult, Level

PATIENCE_S = 20


def frame(number, wanted=True):
    return Offer(number, picture(number), number / 10, START_S + number / 10, wanted, wanted)


class Gated(KnownPerson):
    """Says when a run has begun, and ends it only when told to."""

    def __init__(self):
        super().__init__()
        self.begun, self.go = queue.Queue(), queue.Queue()

    def detect(self, image):
        self.begun.put(image)
        if failure := self.go.get(timeout=PATIENCE_S):
            raise failure
        return super().detect(image)

    def close(self):
        self.go.put(None)


@pytest.fixture
def gated():
    detector = Gated()
    source = BackgroundDetections(detector)
    yield detector, source
    source.close()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return result


def test_frames_one_and_every_nth_go_to_the_detector():
    rig, images = Rig(detector__interval=3), [picture(n) for n in range(8)]
    for image in images:
        rig.frame(image)
    assert [id(image) for image in rig.detector.images] == [id(images[n]) for n in (0, 3, 6)]


def test_a_dropped_frame_keeps_the_schedule_and_the_next_stands_in():
    rig, images = Rig(detector__interval=3), [picture(n) for n in range(8)]
    for n, image in enumerate(images):
        rig.frame(image[:0] if n == 3 else image)
    assert [id(image) for image in rig.detector.images] == [id(images[n]) for n in (0, 4, 6)]


def test_listed_detections_are_read_on_due_frames_only():
    other = Detection(Box(250, 100, 30, 85), 0.9)
    rig = Rig(ListedDetections({2: [other], 5: [other], 6: [PERSON], 7: [other]}))
    rig.frames(2)
    rig.pipeline.reject_image("corrupt", rig.now_s)
    assert [len(report.tracks) for report in rig.frames(4)] == [0, 0, 1, 1]


def test_listed_detections_whose_frames_are_all_lost_end_in_blind():
    rig = Rig(ListedDetections({}))
    reports = [rig.frame(STREET[:0] if n and n % 5 == 0 else None) for n in range(20)]
    assert levels(reports)[-2:] == "BB"


def test_a_failing_detector_is_blind_with_its_cause_and_is_tried_again():
    rig = Rig()
    reports, working = rig.frames(5), rig.detector.detect
    rig.detector.detect = lambda image: 1 / 0
    reports += rig.frames(5)
    rig.detector.detect = working
    assert levels(reports + rig.frames(2)) == ".....BBBBB.."
    assert reports[-1].alert.reason == "the detector failed: division by zero"
    assert len(reports[-1].pedestrians) == 1


def test_blind_goes_on_naming_the_person_at_risk():
    rig = Rig(vehicle__front=6, vehicle__width=6)
    before = rig.frames(5)[-1].alert
    assert before.level in (Level.CAUTION, Level.DANGER)
    rig.detector.detect = lambda image: 1 / 0
    after = rig.frame().alert
    assert (after.level, after.person_id) == (Level.BLIND, before.person_id)


def test_without_a_detector_selected_people_are_followed_and_it_is_reported():
    rig = Rig(None)
    rig.frames(12)
    rig.pipeline.select(PERSON.box, 42)
    reports = [rig.frame(stamp_s=5 + n / 10) for n in range(20)]  # Also across a restart.
    assert levels(reports) == "." * 20
    assert [track.id for track in reports[-1].tracks] == [42]
    assert rig.state("detector").condition is Condition.DOUBTFUL


def test_reset_forgets_people_and_velocity_but_not_the_calibration():
    rig = Rig()
    first = rig.frames(3)[-1]
    rig.pipeline.reset()
    report = rig.frame(velocity=None)
    assert report.restarted
    assert report.alert.reason == "no velocity yet"
    assert [person.id for person in report.pedestrians] == [first.tracks[0].id + 1]


def test_the_background_takes_the_newest_frame_and_results_carry_their_frames_time(gated):
    detector, source = gated
    frames = [frame(1), frame(2, False), frame(3), frame(4, False)]
    assert source.step(frames[0]) == []
    assert detector.begun.get(timeout=PATIENCE_S) is frames[0].image
    assert [source.step(later) for later in frames[1:]] == [[], [], []]
    detector.go.put(None)
    assert detector.begun.get(timeout=PATIENCE_S) is frames[3].image
    assert source.step(frame(5, False)) == [DetectorResult(0.1, (PERSON,))]


def test_a_run_from_before_a_restart_is_discarded(gated):
    detector, source = gated
    source.step(frame(50))
    detector.begun.get(timeout=PATIENCE_S)
    source.reset()
    source.step(frame(1))
    detector.go.put(None)
    detector.go.put(None)
    assert wait_until(lambda: source.step(frame(1, False))) == [DetectorResult(0.1, (PERSON,))]


def test_the_background_outlives_a_failure(gated):
    detector, source = gated
    source.step(frame(1))
    detector.go.put(MemoryError())
    assert wait_until(lambda: source.error) == "the detector failed: MemoryError"
    source.step(frame(2))
    detector.go.put(None)
    assert wait_until(lambda: source.step(frame(2, False)))[0].time_s == 0.2
    assert source.error is None


def background_drive(gated, run_frames, runs):
    """Each run of the detector ends after `run_frames` frames of a tenth of a second."""
    detector, source = gated
    rig = Rig(source, detector__interval=1)
    reports = [rig.frame()]
    detector.begun.get(timeout=PATIENCE_S)
    for _ in range(runs):
        reports += rig.frames(run_frames)
        detector.go.put(None)
        detector.begun.get(timeout=PATIENCE_S)
    return rig, reports


@pytest.mark.parametrize("run_frames", [7, 20])
def test_a_slow_detector_gives_poses_on_every_frame_after_its_first_answer(gated, run_frames):
    _, reports = background_drive(gated, run_frames, 4)
    assert levels(reports) == "B" * (run_frames + 1) + "." * (3 * run_frames)
    assert all(len(report.pedestrians) == 1 for report in reports[run_frames + 1 :])


@pytest.mark.parametrize(("run_frames", "blind_within"), [(1, 12), (7, 25)])
def test_a_detector_that_hangs_is_blind(gated, run_frames, blind_within):
    rig, _ = background_drive(gated, run_frames, 4)
    reports = rig.frames(blind_within + 5)
    assert levels(reports).startswith(".........")
    assert levels(reports).endswith("BBBBB")
    assert "detector has not answered" in reports[-1].alert.reason


def test_a_topic_is_blind_until_it_answers_and_when_it_stops():
    source = PushedDetections()
    rig = Rig(source)
    assert levels(rig.frames(50)) == "B" * 50
    source.push(START_S + rig.now_s, [])
    assert re.fullmatch(r"\.{10,11}B+", levels(rig.frames(14)))
    source.push(START_S + rig.now_s, [])
    assert levels(rig.frames(2)) == ".."


@pytest.mark.parametrize(
    ("stamp_s", "times"),
    [
        (START_S + 0.2, [0.2]),
        (START_S + 0.31, [0.3]),
        (0.0, [0.5]),
        (1.7e9, [0.5]),
        (START_S - 20, []),
        (START_S + 20, []),
    ],
)
def test_pushed_detections_find_their_frame(stamp_s, times):
    source = PushedDetections()
    for number in range(1, 5):
        source.step(frame(number))
    source.push(stamp_s, [PERSON])
    assert [result.time_s for result in source.step(frame(5))] == times


@pytest.mark.parametrize(
    ("stamp_s", "words"),
    [(0.0, "newest image"), (1.7e9, "newest image"), (START_S - 20, "dropped")],
)
def test_detections_with_a_wrong_stamp_are_a_doubt_until_it_is_right(stamp_s, words):
    source = PushedDetections()
    for number in range(1, 30):
        source.push(stamp_s, [PERSON])
        source.step(frame(number))
    assert words in source.doubt
    source.push(START_S + 2.9, [PERSON])
    assert source.step(frame(30)) and source.doubt is None


def test_pushed_detections_that_overtake_their_image_wait_for_it():
    source = PushedDetections()
    source.push(START_S + 0.2, [PERSON])
    assert source.step(frame(1)) == []
    assert source.step(frame(2)) == [DetectorResult(0.2, (PERSON,))]
