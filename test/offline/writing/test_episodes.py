"""Episodes and the timeline, from reports made by hand."""

import csv
from dataclasses import replace

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.offline.writing.episodes import Episodes, Moment
from articulated_kf_tracker.offline.writing.rows import FrameRows, as_text
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import Alert, Level, Pedestrian, Posture, Report, Velocity
from articulated_kf_tracker.settings import VehicleSettings

CAR = VehicleSettings(front=4.0, rear=1.0, width=2.0)
CLEAR, CAUTION, DANGER, BLIND = Level.CLEAR, Level.CAUTION, Level.DANGER, Level.BLIND


def person(id_, x, y, level, time_s=None):
    position = np.array([x, y], float)
    return Pedestrian(id_, position, np.zeros(2), np.eye(4), 1.7, True, level, 0.5, time_s)


def report(level, *people):
    first = people[0] if people and level in (CAUTION, DANGER) else None
    alert = Alert(
        level, f"why {level.value}", first and first.id, first and first.time_to_collision_s
    )
    return Report(0.0, (), people, np.zeros((3, 2)), alert, Velocity(5.0))


def test_each_person_and_each_blind_spell_is_an_episode(tmp_path):
    reports = [
        report(CLEAR, person(1, 30, 0, CLEAR)),
        report(CAUTION, person(1, 14, 0, CAUTION, 2.0)),
        report(DANGER, person(1, 9, 0, DANGER, 1.0), person(2, 7, 5, CAUTION)),
        report(CAUTION, person(1, 6, 0.5, CAUTION, 1.5)),
        report(CLEAR),
        report(BLIND),
        report(BLIND),
    ]
    episodes = Episodes(tmp_path / "episodes.csv", CAR)
    for index, each in enumerate(reports):
        episodes.add(Moment(index + 1, (100 + index) * 10**9, index), each)
    episodes.close()
    assert list(csv.reader((tmp_path / "episodes.csv").read_text().splitlines()))[1:] == [
        ["101.000000", "103.000000", "1", "2.00", "danger", "1.00", "2", "4", "1.00", "why danger"],
        ["102.000000", "102.000000", "2", "5.00", "caution", "", "3", "3", "2.00", ""],
        ["105.000000", "106.000000", "", "", "blind", "", "6", "7", "5.00", "why blind"],
    ]


def test_a_blind_spell_is_one_row_whoever_is_at_risk_and_whatever_restarts(tmp_path):
    def blind(id_):
        people = (person(id_, 9, 0, DANGER, 1.0),) if id_ else ()
        return replace(report(BLIND, *people), alert=Alert(BLIND, "no velocity", id_, id_ and 1.0))

    reports = [blind(None), blind(1), blind(2), replace(blind(2), restarted=True), blind(None)]
    episodes = Episodes(tmp_path / "episodes.csv", CAR)
    for index, each in enumerate(reports):
        episodes.add(Moment(index + 1, index * 10**9, index), each)
    episodes.close()
    rows = csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines())
    assert [(row["level"], row["id"], row["first_frame"], row["last_frame"]) for row in rows] == [
        ("blind", "", "1", "5"),
        ("danger", "1", "2", "2"),
        ("danger", "2", "3", "3"),
        ("danger", "2", "4", "4"),
    ]
    assert episodes.longest_blind == (4, "no velocity") and episodes.counts[BLIND] == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["주행.mp4", "Straße 🚗", "bad\udcff\n\0", "x" * 999])
def test_the_timeline_takes_any_name_without_a_warning(tmp_path, title):
    timeline = Timeline(CAR)
    timeline.add(0.0, replace(report(BLIND), velocity=None))
    timeline.draw(tmp_path / "timeline.png", title)
    assert (cv2.imread(str(tmp_path / "timeline.png"))[:30] < 100).any()


def test_the_posture_is_the_last_column(tmp_path):
    rows = FrameRows(tmp_path)
    rows.write(1, 0, Alert(CLEAR), (), [replace(person(1, 9, 0, CLEAR), posture=Posture.LYING)])
    rows.close()
    names, values = csv.reader((tmp_path / "pedestrians.csv").read_text().splitlines())
    assert (names[17:], values[17:]) == (["in_view", "posture"], ["1", "lying"])


def test_one_frame_of_danger_shows_in_an_hour(tmp_path):
    timeline, quiet = Timeline(CAR), report(CLEAR)
    for frame in range(36_000):
        alarm = frame == 27_001
        timeline.add(frame / 10, report(DANGER, person(1, 6, 0, DANGER)) if alarm else quiet)
    timeline.draw(tmp_path / "timeline.png", r"a $\bad$ name")
    blue, green, red = cv2.imread(str(tmp_path / "timeline.png")).astype(int).transpose(2, 0, 1)
    alarm = np.flatnonzero((red - np.maximum(blue, green) > 100).any(axis=0))
    drive = np.flatnonzero((green - np.maximum(blue, red) > 50).any(axis=0))
    assert 1 <= len(alarm) <= 4
    assert abs((alarm[0] - drive[0]) / (drive[-1] - drive[0]) - 0.75) < 0.01


def test_a_reason_is_never_a_formula():
    assert as_text("=cmd()\n.png") == "'=cmd() .png"
