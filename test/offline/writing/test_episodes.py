"""Episodes and the timeline, from reports made by hand."""

import csv
from contextlib import closing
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


def report(level, *people, speed=5.0):
    first = people[0] if people and level in (CAUTION, DANGER) else None
    alert = Alert(
        level, f"why {level.value}", first and first.id, first and first.time_to_collision_s
    )
    return Report(0.0, (), people, np.zeros((3, 2)), alert, Velocity(speed))


def episodes_of(tmp_path, reports, period_s=1.0):
    with closing(Episodes(tmp_path / "episodes.csv", CAR)) as episodes:
        for index, each in enumerate(reports):
            time_s = index * period_s
            episodes.add(Moment(index + 1, round((100 + time_s) * 1e9), time_s), each)
    return list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))


def test_each_person_and_each_blind_spell_is_an_episode(tmp_path):
    reports = [
        report(CLEAR, person(1, 30, 0, CLEAR)),
        report(CAUTION, person(1, 14, 0, CAUTION, 2.0)),
        report(DANGER, person(1, 9, 0, DANGER, 1.0), person(2, 7, 5, CAUTION)),
        report(CAUTION, person(1, 7, 0.5, CAUTION, 1.5)),
        report(CLEAR, person(1, 2, 3, CLEAR), speed=2.0),
        report(BLIND),
        report(BLIND),
    ]
    assert [
        ",".join(row.values()).replace(".000000", "") for row in episodes_of(tmp_path, reports)
    ] == [
        # 1 - (1 - 1.5 / 4.5) (1 - 2.5 / 9.81)
        "101,103,1,2.00,danger,1.00,2,4,1.00,why danger,104,2.00,102,102,0.503",
        "102,102,2,5.00,caution,,3,3,2.00,person 2 is in or near the zone,102,5.00,,,0.231",
        "105,106,,,blind,,6,7,5.00,why blind,,,,,0.250",
    ]


def test_a_blind_spell_is_one_row_whatever_restarts_and_claims_no_collision(tmp_path):
    blind = replace(report(BLIND, person(1, 4, 0, DANGER, 1.0)), alert=Alert(BLIND, "dark", 1, 1.0))
    (row,) = episodes_of(tmp_path, [blind, replace(blind, restarted=True), blind])
    assert (row["level"], row["first_frame"], row["last_frame"]) == ("blind", "1", "3")
    assert row["id"] == row["time_to_collision"] == row["closest_approach"] == ""
    with closing(FrameRows(tmp_path)) as rows:
        rows.write(1, 0, blind.alert, (), (), replace(blind, risk=Alert(DANGER), age_s=0.2), "rear")
    last = (tmp_path / "risk.csv").read_text().splitlines()[-1]
    assert last == "1,0.000000,blind,1,,dark,rear,danger,0.200,1.00"


def test_a_warning_that_flickers_is_one_episode_and_a_later_one_another(tmp_path):
    on, off = (report(level, person(1, 9, 0, level)) for level in (CAUTION, CLEAR))
    rows = episodes_of(tmp_path, [on, off, on, *[off] * 4, on, replace(on, restarted=True)])
    assert [row["first_frame"] + row["last_frame"] for row in rows] == ["13", "88", "99"]


@pytest.mark.parametrize(
    ("speed", "gap", "is_close"),
    [(9.0, 1.3, True), (20.0, 1.6, False), (1.0, 1.0, False), (1.0, 0.2, True), (0.0, 0.0, False)],
)
def test_a_close_pass_at_speed_is_an_episode_without_a_level(tmp_path, speed, gap, is_close):
    reports = [report(CLEAR, person(3, x, -1 - gap, CLEAR), speed=speed) for x in (20, 2, -15)]
    rows = [(r["level"], r["closest_time"], r["reason"]) for r in episodes_of(tmp_path, reports)]
    pace = "32" if speed == 9 else "3.6"
    assert (
        rows == [("clear", "101.000000", f"person 3 came within {gap} m at {pace} km/h")] * is_close
    )


def test_two_close_passes_of_one_person_are_two_episodes(tmp_path):
    gaps = (1.0, 9, 9, 9, 9, 0.5, 9)
    rows = episodes_of(tmp_path, [report(CLEAR, person(3, 0, 1 + gap, CLEAR)) for gap in gaps])
    found = [(row["first_frame"], row["last_frame"], row["closest_approach"]) for row in rows]
    assert found == [("1", "1", "1.00"), ("6", "6", "0.50")]


def test_before_a_standing_vehicle_the_worst_moment_is_the_closest(tmp_path):
    ended = []
    with closing(Episodes(tmp_path / "episodes.csv", CAR, ended.append)) as episodes:
        for index, x in enumerate((9, 7, 5.5, 8)):
            standing = report(CAUTION, person(1, x, 0, CAUTION), speed=0.0)
            episodes.add(Moment(index + 1, 0, index), standing)
    assert [(e.worst.moment.frame, e.worst.gap_m, e.severity) for e in ended] == [(3, 1.5, 0)]


def test_someone_long_out_of_sight_is_not_said_to_be_touched(tmp_path):
    unseen = [replace(person(1, x, 0, CLEAR), in_view=False) for x in (12, 10, 7, 4)]
    reports = [report(CAUTION, person(1, 14, 0, CAUTION)), *(report(CLEAR, p) for p in unseen)]
    assert episodes_of(tmp_path, reports)[0]["closest_approach"] == "6.00"


def test_a_crossing_at_a_red_light_ranks_below_an_emergency_stop_and_a_close_pass(tmp_path):
    def stop(id_, speed, braking, short_m, level):
        for v in np.arange(speed, 0, -braking / 10):
            gap = short_m + v * v / (2 * braking)
            yield report(level, person(id_, 4 + gap, 0, level, gap / v), speed=v)

    passing = [report(CLEAR, person(2, x, 2.3, CLEAR), speed=9.7) for x in range(20, -5, -1)]
    reports = [*stop(1, 3, 1.5, 2.5, DANGER), *passing, *stop(3, 10, 6, 0.5, DANGER)]
    red_light, *others = (float(row["severity"]) for row in episodes_of(tmp_path, reports, 0.1))
    assert len(others) == 2 and red_light < 0.35 and min(others) > 0.6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["주행.mp4", "Straße 🚗", "bad\udcff\n\0", "x" * 999])
def test_the_timeline_takes_any_name_without_a_warning(tmp_path, title):
    timeline = Timeline(CAR)
    timeline.add(0.0, replace(report(BLIND), velocity=None))
    timeline.draw(tmp_path / "timeline.png", title)
    assert (cv2.imread(str(tmp_path / "timeline.png"))[:30] < 100).any()


def test_new_columns_of_a_person_follow_the_old(tmp_path):
    rows = FrameRows(tmp_path)
    rows.write(1, 0, Alert(CLEAR), (), [replace(person(1, 9, 0, CLEAR), posture=Posture.LYING)])
    rows.close()
    names, values = csv.reader((tmp_path / "pedestrians.csv").read_text().splitlines())
    assert (names[17:], values[17:]) == (
        ["in_view", "posture", "state", "ranged_by"],
        ["1", "lying", "seen", "camera"],
    )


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
