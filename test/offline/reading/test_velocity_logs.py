"""One drive round a circle, as each kind of logger writes it."""

import math
from functools import reduce
from operator import xor

import numpy as np
import pytest
import recordings
from hypothesis import given
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.reading._alignment import Timing, align
from articulated_kf_tracker.offline.reading._velocity_log import filled
from articulated_kf_tracker.offline.reading.velocity_file import read_log
from articulated_kf_tracker.offline.writing._clips import copy_of

pytest.importorskip("gpxpy")
pytest.importorskip("pynmea2")

SPEED, YAW_RATE, SECONDS = 10.0, 0.1, range(12)
NOON_S = 1_714_996_800  # 2024-05-06 12:00:00 UTC


def fix(t):
    """Latitude, longitude and course, south and west of zero. It turns left through north."""
    heading, radius = math.pi / 2 + YAW_RATE * (t - 5), SPEED / YAW_RATE
    east, north = radius * math.sin(heading), -radius * math.cos(heading)
    degrees = (-33 + north / 111_195, -70 + east / 111_195 / math.cos(math.radians(33)))
    return *degrees, (90 - math.degrees(heading)) % 360


def sentence(t, kind="RMC"):
    lat, lon, course = (abs(value) for value in fix(t))
    place = f"{int(lat)}{lat % 1 * 60:08.5f},S,{int(lon):03}{lon % 1 * 60:08.5f},W"
    rest = (
        f"A,{place},19.44,{course:.2f},060524,,,A" if kind == "RMC" else f"{place},1,08,1,5,M,,M,,"
    )
    body = f"GN{kind},1200{t:02}.00,{rest}"
    return f"${body}*{reduce(xor, body.encode()):02X}"


def gpx(version, inside=lambda t: ""):
    points = "".join(
        f'<trkpt lat="{fix(t)[0]}" lon="{fix(t)[1]}"><time>2024-05-06T14:00:{t:02}+02:00</time>'
        f"{inside(t)}</trkpt>\n"
        for t in SECONDS
    )
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="{version}" xmlns:x="urn:x">'
    return f"{head}<trk><trkseg>{points}</trkseg></trk></gpx>"


def cues(text, seconds=SECONDS):
    return "".join(
        f"{t}\n00:00:{t:02},000 --> 00:00:{t + 1:02},000\n{text(t)}\n\n" for t in seconds
    )


def lines(header, row):
    return "\n".join([header, *map(row, SECONDS)]) + "\n"


# For each format: its text, its first time, and where the yaw rate comes from.
LOGS = {
    "gpx": (gpx("1.1"), NOON_S, "the course"),
    "gpx 1.0": (
        gpx("1.0", lambda t: f"<course>{fix(t)[2]}</course><speed>10</speed>"),
        NOON_S,
        "the course",
    ),
    "nmea": (
        lines("\0\xb5b", lambda t: f"{sentence(t, 'GGA')}\n{sentence(t)}"),
        NOON_S,
        "the course",
    ),
    "nmea without RMC": (lines("", lambda t: sentence(t, "GGA")), 43_200, "the course"),
    "nmea after stamps": (lines("", lambda t: f"[17149{t}]{sentence(t)}"), NOON_S, "the course"),
    "srt": (cues(lambda t: "36 km/h S{:f} W{:f}".format(*np.abs(fix(t)))), 0, "the course"),
    "srt in mph": (cues(lambda t: "2024/05/06 12:00 X:0.1 22,37MPH"), 0, None),
    "srt joined": (cues(lambda t: "10 m/s", range(6)) * 2, 0, None),
    "srt of nmea": (cues(lambda t: f"gsensori,4,512;{sentence(t)[1:]};CAR"), 0, "the course"),
    "srt of places": (
        cues(lambda t: "[latitude: {:f}] [longitude: {:f}]".format(*fix(t))),
        0,
        "the course",
    ),
    "no header": (lines("", lambda t: f"{t},10"), 0, None),
    "obd": (
        lines("Time (sec),Vehicle speed (km/h),Engine speed (RPM)", "{},36,900".format),
        0,
        None,
    ),
    "torque": (
        lines(
            "GPS Time, Device Time,GPS Speed (Meters/second), Bearing,A,B,C,D,Speed (OBD)(km/h)",
            lambda t: f"Mon May 06,06-May-2024 12:00:{t:02}.000,9,{fix(t)[2]},-,-,-,-,36",
        ),
        NOON_S,
        "the course",
    ),
    "car scanner": (
        lines(
            '"SECONDS";"PID";"VALUE";"UNITS";',
            '"{0}";"Vehicle speed";"36";"km/h";\n"{0}.5";"Average speed";"3";"km/h";'.format,
        ),
        0,
        None,
    ),
    "can, a signal a row": (
        lines(
            "timestamp,VehicleSpeed[kph],YawRate[deg/s]",
            "2024-05-06T14:00:{0:02}+02:00,36,\n2024-05-06T14:00:{0:02}.5+02:00,,5.73".format,
        ),
        NOON_S,
        "",
    ),
    "can, units in a row": (
        lines("Time,VehicleSpeed,YawRate,Gear\ns,km/h,°/s", "{},36,5.73,3".format),
        0,
        "",
    ),
    "a zone after GMT": (
        lines("time,speed", "Mon May 06 14:00:{:02} GMT+02:00 2024,10".format),
        NOON_S,
        None,
    ),
    "an ambiguous date": (
        lines("time;speed", "06/05/2024 12:00:{:02},0;10,0".format),
        43_200,
        None,
    ),
    "past midnight": (
        lines(
            "time,speed",
            lambda t: f"0{5 + (t > 5)}/05/2024 {'23:59:5' if t < 6 else '0:00:0'}{(t + 4) % 10},10",
        ),
        NOON_S - 43_206,
        None,
    ),
    "date and time apart": (
        lines("Date,Time,Speed (knots)", "6.5.2024,12:00:{:02} PM,19.44".format),
        43_200,
        None,
    ),
    "a speed without a unit beside positions": (
        lines("time,lat,lon,speed", lambda t: "{},{},{},36".format(t, *fix(t))),
        0,
        "the course",
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "log").write_text(text)
        return read_log(tmp_path / "log")

    return read


@pytest.mark.parametrize("name", LOGS)
def test_every_format_gives_the_drive(read, name):
    text, first_s, yaw_rate_from = LOGS[name]
    log = read(text)
    assert log.rows[:, 0].tolist() == [first_s + t for t in SECONDS]
    assert log.yaw_rate_from == yaw_rate_from
    np.testing.assert_allclose(log.rows[:, 1], SPEED, atol=0.1)
    yaw_rate = 0 if yaw_rate_from is None else YAW_RATE
    np.testing.assert_allclose(log.rows[2:-2, 3], yaw_rate, atol=0.005)


def test_a_speed_in_an_extension_wins_over_the_positions(read):
    log = read(gpx("1.1", lambda t: "<extensions><x:a><x:speed>7</x:speed></x:a></extensions>"))
    assert set(log.rows[:, 1]) == {7}


def test_subtitles_inside_a_video(tmp_path):
    av = pytest.importorskip("av")
    (tmp_path / "a.srt").write_text(LOGS["srt"][0])
    with av.open(str(tmp_path / "a.srt")) as text, av.open(str(tmp_path / "a.mkv"), "w") as video:
        stream = copy_of(text.streams[0], video)
        for packet in (packet for packet in text.demux() if packet.size):
            packet.stream = stream
            video.mux(packet)
    assert read_log(tmp_path / "a.mkv").rows.tolist() == read_log(tmp_path / "a.srt").rows.tolist()


def test_damaged_and_void_sentences_are_skipped(read, capsys):
    rows = [sentence(t) for t in SECONDS]
    rows[3], rows[4] = rows[3].replace("19.44", "79.44"), "$GPRMC,120004.00,V,,,,,,,060524,,,N"
    log = read("\n".join([*rows, sentence(12)[:48]]))
    assert len(log.rows) == 10 and log.rows[:, 1].max() < 10.1
    assert "2 sentences are damaged" in capsys.readouterr().err


def test_a_standing_receivers_course_is_no_turn(read):
    log = read(lines("time,speed (km/h),course", lambda t: f"{t},0.3,{t * 77 % 360}"))
    assert not log.rows[:, 3].any()


def test_a_fix_that_is_repeated_until_the_next_is_no_stop(read):
    rows = ("{},{},{}".format(n / 10, *fix(n // 10)) for n in range(111))
    np.testing.assert_allclose(read("\n".join(["time,lat,lon", *rows])).rows[:, 1], SPEED, atol=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,Vehicle speed\n0,50\n", "line 1: 'Vehicle speed' has no unit"),
        ("time,speed\n07:08,5\n", "line 2: '07:08' is not a time with seconds"),
        ("time,speed\n2024-05-06 07:08:09,5\n2024-15-36 07:08:10,5\n", "line 3"),
        (gpx("1.1")[:400], "cut short"),
        ('<gpx version="1.1"><rte><rtept lat="1" lon="1"/></rte></gpx>', "no track points"),
        ("$GPRMC,120004.00,V,,,,,,,060524,,,N\n", "never had a fix"),
        (cues(lambda t: "Mind the gap"), "no subtitles with a speed"),
    ],
)
def test_what_gives_no_speed_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "file"


@pytest.mark.parametrize("name", LOGS)
@given(st.integers(0, 300), st.integers(0, 60), st.text("019.,;:-+*$<>/ \n", max_size=4))
def test_any_damage_is_read_or_refused_in_one_line(scratch, name, at, lost, typed):
    text = LOGS[name][0]
    scratch.write_text(text[:at] + typed + text[at + lost :])
    try:
        assert read_log(scratch).rows.shape[1] == 4
    except InputError as error:
        assert str(scratch) in str(error) and len(str(error).splitlines()) == 1


def test_a_slow_log_is_interpolated_but_not_through_a_tunnel():
    rows = filled(np.array([[t, 2.0 * t, 0, 0] for t in (0, 1, 2, 4, 5, 20, 21)]), 0.25)
    np.testing.assert_allclose(rows[:51, :2], np.arange(51)[:, None] * [0.1, 0.2])
    assert rows[51, 0] == 20 and rows[-1].tolist() == pytest.approx([21.9, 42, 0, 0])


@pytest.mark.parametrize(
    ("log_s", "recording", "origin_s", "is_guess"),
    [
        ((0.3, 60), Timing(0, 60), 0, False),
        ((0, 60), Timing(NOON_S, 60), 0, False),
        ((NOON_S - 100, NOON_S + 100), Timing(NOON_S, 60), NOON_S, False),
        ((NOON_S - 100, NOON_S + 100), Timing(0, 60, NOON_S + 7200), NOON_S, True),
        ((43_100, 43_300), Timing(0, 60, NOON_S), 43_200, True),
        ((NOON_S + 7100, NOON_S + 7300), Timing(NOON_S, 60), NOON_S + 7200, True),
        ((NOON_S - 20, NOON_S + 40), Timing(0, 60, NOON_S), NOON_S - 20, True),
        ((NOON_S, NOON_S + 600), Timing(0, 60, NOON_S - 10**7), NOON_S, True),
        ((5321, 5400), Timing(0, 60), 5321, True),
    ],
)
def test_a_log_is_aligned_by_the_best_clock_there_is(log_s, recording, origin_s, is_guess):
    found = align(*log_s, recording)
    assert (found.origin_s, found.is_guess) == (origin_s, is_guess)


@pytest.mark.parametrize(("shift_s", "first_speed"), [(0, 3.0), (1.5, 1.5), (-2, 5.0)])
def test_track_says_how_it_aligned_the_log_and_shifts_it(tmp_path, capsys, shift_s, first_speed):
    video = recordings.write_video(tmp_path / "2024_0506_140003_F.avi")
    (tmp_path / "log").write_text(lines("time,speed", "2024-05-06T12:00:{0:02}Z,{0}".format))
    flags = ["--velocity", tmp_path / "log", "--velocity-offset", shift_s]
    run = recordings.track(video, tmp_path / "out", *flags, "-p", "detector.kind:=none")
    speeds = [float(row["speed"]) for row in run.table("motion.csv")]
    np.testing.assert_allclose(speeds, first_speed + np.arange(20) / 10, atol=1e-4)
    assert "-2 h from that, which is 3.0 s into the log" in "".join(capsys.readouterr())
