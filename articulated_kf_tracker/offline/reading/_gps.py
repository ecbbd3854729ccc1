"""GPX tracks, NMEA sentences, and the subtitles in which dashcams note their speed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.offline.console import warn
from articulated_kf_tracker.offline.reading._dates import DAY_S, to_seconds
from articulated_kf_tracker.offline.reading._velocity_log import KMH, KNOT, MPH, Sample
from articulated_kf_tracker.text import read_lines, to_number

# Dashcams put their own stamp before a sentence, or leave out its $.
SENTENCE = re.compile(r"[GB][A-Z](RMC|GGA),[^*$;\s]*(\*[0-9A-Fa-f]{2})?")
_CUE_TIME = r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)"
CUE = re.compile(rf"\s*{_CUE_TIME}\s*-+>\s*{_CUE_TIME}")

_NUMBER = r"\d+(?:[.,]\d+)?"
_SPEED = re.compile(
    rf"(?<![\d.,])({_NUMBER})\s*(?:(km/?h|kph)|(mph)|(m/s)(?![/²^2])|knots?\b|kts?\b)", re.I
)
_DEGREES = r"-?\d{1,3}[.,]\d{3,}"
_PLACES = (
    rf"\b(?P<ns>[NS])[: ]*(?P<lat>{_DEGREES})\W+(?P<ew>[EW])[: ]*(?P<lon>{_DEGREES})",
    rf"\b(?P<ew>[EW])[: ]*(?P<lon>{_DEGREES})\W+(?P<ns>[NS])[: ]*(?P<lat>{_DEGREES})",
    rf"(?P<lat>{_DEGREES})[° ]*(?P<ns>[NS])\W+(?P<lon>{_DEGREES})[° ]*(?P<ew>[EW])\b",
    rf"\blat[a-z]*[:= ]+(?P<lat>{_DEGREES})\W+lon[a-z]*[:= ]+(?P<lon>{_DEGREES})",
)


def read_gpx(path: Path) -> list[Sample]:
    """Return the points of all tracks. GPX 1.1 has its speed and course in an extension."""
    import gpxpy

    text = "\n".join(read_lines(path))
    try:
        tracks = gpxpy.parse(text[text.index("<gpx") :]).tracks
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{path} is not valid GPX, or is cut short: {error}") from None
    samples = []
    points = [point for track in tracks for part in track.segments for point in part.points]
    for point in points:
        if point.time is not None:
            more = {e.tag.rpartition("}")[2]: e.text for x in point.extensions for e in x.iter()}
            speed, course = (
                _or_nan(to_number(more.get(name)) if own is None else own)
                for name, own in (("speed", point.speed), ("course", point.course))
            )
            place = {"latitude": point.latitude, "longitude": point.longitude}
            samples.append(Sample(to_seconds(point.time), speed, course=course, **place))
    if not samples:
        raise InputError(f"{path} has no track points with a time; a planned route has no speed")
    _tell_of_skipped(path, len(points) - len(samples), "points have no time that can be read")
    return samples


def read_nmea(path: Path) -> list[Sample]:
    """Return the fixes of the RMC sentences, or of the GGA sentences if there are none."""
    fixes: dict[str, list[Sample]] = {"RMC": [], "GGA": []}
    damaged = 0
    for line in read_lines(path, binary_too=True):
        for found in SENTENCE.finditer(line):
            try:
                fixes[found[1]] += _fix(found[0])
            except ValueError:
                damaged += 1
    samples = fixes["RMC"] or fixes["GGA"]
    if not samples:
        cause = "its sentences are damaged" if damaged else "the receiver never had a fix"
        raise InputError(f"{path} holds no position: {cause}")
    _tell_of_skipped(path, damaged, "sentences are damaged")
    if fixes["RMC"]:
        return samples
    times = np.unwrap([sample.time for sample in samples], period=DAY_S)
    return [sample._replace(time=time) for sample, time in zip(samples, times, strict=True)]


def read_subtitles(path: Path) -> list[Sample]:
    """Return what an SRT or WebVTT file notes. Files that were joined end to end follow in turn."""
    cues: list[tuple[float, list[str]]] = []
    shift_s = end_s = 0.0
    for line in read_lines(path):
        if found := CUE.match(line):
            start_s, stop_s = (_cue_seconds(*found.groups()[at : at + 3]) for at in (0, 3))
            if cues and start_s < 1 and start_s + shift_s < cues[-1][0]:
                shift_s = end_s
            end_s = stop_s + shift_s
            cues.append((start_s + shift_s, []))
        elif cues:
            cues[-1][1].append(line)
    return _noted(path, ((time_s, " ".join(lines)) for time_s, lines in cues))


def read_video_subtitles(path: Path) -> list[Sample]:
    """Return what the subtitles inside a video note."""
    from articulated_kf_tracker.messages.packets import load_pyav

    av = load_pyav()
    try:
        with path.open("rb") as file, av.open(file, metadata_errors="replace") as video:
            streams = video.streams.subtitles[:1]
            packets = (p for p in video.demux(*streams) if p.pts is not None) if streams else ()
            # In MP4, two bytes of length come before the text.
            start = 2 if "mp4" in video.format.name else 0
            cues = [
                (float(p.pts * p.time_base), bytes(p)[start:].decode(errors="replace"))
                for p in packets
            ]
    except av.FFmpegError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return _noted(path, cues)


def _noted(path: Path, cues: Iterable[tuple[float, str]]) -> list[Sample]:
    samples = [sample._replace(time=time_s) for time_s, text in cues for sample in _in_cue(text)]
    if not samples:
        raise InputError(
            f"{path} has no subtitles with a speed and its unit, a position or NMEA; "
            "export the camera's GPS log as GPX"
        )
    return samples


def _in_cue(text: str) -> Iterator[Sample]:
    if sentences := sorted(SENTENCE.finditer(text), key=lambda found: found[1] != "RMC"):
        try:
            yield from _fix(sentences[0][0])
        except ValueError:
            return
        return
    sample = Sample(0.0)
    if speed := _SPEED.search(text):
        unit = KMH if speed[2] else MPH if speed[3] else 1.0 if speed[4] else KNOT
        sample = sample._replace(speed=_decimal(speed[1]) * unit)
    if place := next(filter(None, (re.search(form, text, re.I) for form in _PLACES)), None):
        south, west = (
            place.groupdict().get(side, "").upper() in ("S", "W") for side in ("ns", "ew")
        )
        latitude, longitude = _decimal(place["lat"]), _decimal(place["lon"])
        sample = sample._replace(
            latitude=-abs(latitude) if south else latitude,
            longitude=-abs(longitude) if west else longitude,
        )
    if speed or place:
        yield sample


def _fix(sentence: str) -> list[Sample]:
    """Return a sentence's fix, if it has one. Raises ValueError if it is damaged."""
    import pynmea2

    fix: Any = pynmea2.parse(f"${sentence}")
    if not fix.is_valid:
        return []
    try:
        place = {"latitude": fix.latitude, "longitude": fix.longitude}
        if fix.sentence_type == "GGA":
            return [
                Sample(to_seconds(datetime.combine(datetime(1970, 1, 1), fix.timestamp)), **place)
            ]
        speed, course = KNOT * _or_nan(fix.spd_over_grnd), _or_nan(fix.true_course)
        return [Sample(to_seconds(fix.datetime), speed, course=course, **place)]
    except TypeError:  # pynmea2 leaves a field that it cannot read as text.
        raise ValueError(sentence) from None


def _tell_of_skipped(path: Path, count: int, cause: str) -> None:
    if count:
        warn(f"{path}: {count} {cause}, and are skipped")


def _cue_seconds(hours: str | None, minutes: str, seconds: str) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + _decimal(seconds)


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _or_nan(value: Any) -> float:
    return np.nan if value is None else float(value)
