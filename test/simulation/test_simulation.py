"""The simulator's own truth, and the warnings of the whole pipeline on its drives and real ones."""

import math

import numpy as np
import pytest
from world_rig import optical, pixels_of

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.records import Alert, Level, Report
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import Drive, Faults
from articulated_kf_tracker.simulation.scenarios import SCENARIOS, find_scenario
from benchmarks import alarms_real
from benchmarks.alarms_simulated import judge, play

PERFECT = Faults(0.0, 0.0, 0.0, 0.0, 0.0)
LEFT_AT_IMPACT_M = {"cpna-25": -0.454, "cpna-75": 0.454, "cpla-25": -0.454}
LEFT_AT_IMPACT_M |= {"cbla-25": -0.454, "lying-legs": 1.3}


def in_base(scenario, time_s):
    x, y, heading = scenario.pose_at(time_s)
    place = complex(*scenario.walkers[0].position_at(time_s))
    return (place - complex(x, y)) * np.exp(-1j * heading)


def test_approaches_end_on_the_bumper_and_look_alikes_keep_their_distance():
    for scenario in (each for each in SCENARIOS.values() if not each.route):
        if scenario.impact_s is None:
            places = np.array([in_base(scenario, t) for t in np.arange(0, 8, 0.05)])
            gaps = np.maximum(abs(places.real - 1.35) - 2.35, abs(places.imag) - 0.9075)
            assert gaps.min() > 0, scenario.name
        elif scenario.brake_s == math.inf:
            expected = complex(3.7, LEFT_AT_IMPACT_M.get(scenario.family, 0))
            assert abs(in_base(scenario, scenario.impact_s) - expected) < 0.001, scenario.name


def test_scenarios_are_found_by_a_loose_name_and_a_wrong_one_names_the_nearest():
    assert find_scenario(" CPNA_25-40 ").speed == pytest.approx(40 / 3.6)
    assert find_scenario("cpfa-50").family == "cpfa-50"
    with pytest.raises(InputError, match="pavement-30"):
        find_scenario("pavment-30")


def test_the_true_box_is_the_projected_person_and_holds_their_pixels():
    drive = Drive(SCENARIOS["waiting-child-10"], 0.5, faults=PERFECT)
    frame = list(drive)[1]
    person = frame.truth[0]
    ends = np.array([[*person.position, 1.154], [*person.position, 0.0]])
    (column, top), (_, bottom) = pixels_of(drive.calibration, optical(drive.mount, ends))
    left, box_top, width, height = person.box
    assert (left + width / 2, box_top, box_top + height) == pytest.approx(
        (column, top, bottom), abs=2
    )
    blue, _, red = frame.image[round(top + 0.35 * height), round(column)].tolist()
    assert red > 2 * blue, "the first walker's coat is red"
    assert frame.detections[0].box == pytest.approx(person.box)


def test_a_drive_repeats_itself_and_has_the_faults_asked_for():
    scenario = SCENARIOS["cpla-50-20"]
    drive = Drive(scenario, 20, faults=Faults(1.0, 0.0, missed=0.3), blank=True)
    frames, clean = list(drive), next(iter(Drive(scenario, faults=PERFECT, blank=True)))
    assert [frame.detections for frame in drive] == [frame.detections for frame in frames]
    assert np.mean([not frame.detections for frame in frames[:90]]) == pytest.approx(0.3, abs=0.1)
    moved = np.subtract(frames[0].truth[0].box, clean.truth[0].box)[:2]
    assert moved == pytest.approx(np.array([1, -1]) * 700 * math.tan(math.radians(1)), abs=0.5)


def test_the_child_is_hidden_until_about_one_and_a_half_seconds_before_impact():
    frames = Drive(SCENARIOS["cpnco-50-40"], 20, faults=PERFECT, blank=True)
    assert 5 - next(f.time_s for f in frames if f.detections) == pytest.approx(1.4, abs=0.11)


@pytest.mark.parametrize(
    ("name", "letters", "passed"),
    [
        ("cpna-25-30", "." * 33 + "c" * 10 + "D" * 7, True),
        ("cpna-25-30", "." * 34 + "D" * 16, False),
        ("cpna-25-30", "c" * 40 + "." + "D" * 9, False),
        ("cpna-25-30", "c" * 50, False),
        ("pavement-30", "c" * 6 + "." * 54, True),
        ("pavement-30", "c" * 7 + "." * 53, False),
        ("pavement-30", "D" + "." * 59, False),
    ],
)
def test_the_judge_fails_late_broken_weak_and_false_warnings(name, letters, passed):
    levels = {".": Level.CLEAR, "c": Level.CAUTION, "D": Level.DANGER}
    reports = [
        Report(frame / 10, (), (), np.zeros((0, 2)), Alert(levels[letter]), None)
        for frame, letter in enumerate(letters)
    ]
    truth = [frame.truth[0] for frame in Drive(SCENARIOS[name], blank=True)]
    assert judge(SCENARIOS[name], reports, truth).passed == passed


@pytest.mark.parametrize(
    ("name", "error_deg"),
    [
        ("cpna-75-60", 1),
        ("cpfa-50-20", -1),
        ("cpnco-50-40", 1),
        ("cpla-25-80", -1),
        ("bend-30", 1),
        ("cbna-50-40", 1),
        ("cbla-50-40", -1),
        ("lying-30", 1),
        ("pavement-50", -1),
        ("waiting-child-30", -1),
        ("crossing-behind-30", 1),
    ],
)
def test_rendered_drives_meet_their_targets(name, error_deg):
    drive = Drive(SCENARIOS[name], faults=Faults(error_deg))
    outcome = judge(drive.scenario, *play(drive, Settings().updated({"detector.interval": 2})))
    assert outcome.passed, outcome
    if name.startswith("waiting-child"):
        assert np.mean(outcome.range_errors) < 0.1


def test_real_drives_are_ranged_well_and_raise_few_alarms(shared):
    footage, settings = shared / "footage", Settings().updated({"detector.interval": 1})
    *filmed, labelled = (
        alarms_real.tally(folder, alarms_real.play(folder, settings))
        for folder in (footage / f"kitti-{number:04}" for number in (0, 15, 17, 19))
    )
    videos = sum(filmed, alarms_real.Tally())
    ranging, alarms = videos.figures(), (videos + labelled).figures()
    assert ranging["error m"] <= 0.75
    assert ranging["located %"] >= 70
    assert 90 <= ranging["in ellipse %"] <= 99
    assert ranging["velocity m/s"] < 0.6
    assert alarms["danger %"] <= 0.2
    assert alarms["not clear %"] <= 5
