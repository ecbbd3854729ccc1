"""What is drawn on a camera's picture: the zone, the people, and the banner with the level."""

from __future__ import annotations

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing._estimates import draw_horizon, marks_of
from articulated_kf_tracker.drawing._ground import draw_zone
from articulated_kf_tracker.drawing._labels import Labels, level_of
from articulated_kf_tracker.drawing.colours import ESTIMATE, LEVEL_BGR, WHITE, text_on
from articulated_kf_tracker.records import Box, Image, Level, Report
from articulated_kf_tracker.settings import Settings

BAR = 34
"""The height of the banner's first line, in units."""

_AREA = _GOVERNOR = (255, 225, 130)
_SMALLEST_TEXT = 0.33  # The font cannot be read below this.


def unit_of(width: int, height: int) -> float:
    """Return the scale of lines and text for a picture."""
    return max(min(height / 430, width / 800), 0.6)


def draw_scene(canvas: Image, report: Report, settings: Settings, top: int) -> None:
    """Draw the zone and the people. Boxes and labels stay below the row `top`."""
    height, width = canvas.shape[:2]
    unit, people = unit_of(width, height), {person.id: person for person in report.pedestrians}
    mirrored = settings.for_camera(report.camera).camera.mirrored
    draw_zone(canvas, report, mirrored, round(unit))
    if settings.draw_details:
        draw_horizon(canvas, report.ego, max(0.36 * unit, _SMALLEST_TEXT), mirrored)
        pen.outline(canvas, [area for track in report.tracks for area in track.areas], _AREA, 1)
    for level in (Level.BLIND, Level.CLEAR, Level.CAUTION, Level.DANGER):
        shown = (t.box for t in report.tracks if level_of(people.get(t.id)) is level)
        boxes = [box._replace(top=box.top - top) for box in shown]
        least_px = 2 if level in (Level.CAUTION, Level.DANGER) else 1
        pen.outline(
            canvas[top:], boxes * (top < height), LEVEL_BGR[level], max(round(1.6 * unit), least_px)
        )
    layout = Labels(Box(0, top, width, height - top), unit, marks_of(report.ego).before_range)
    layout.draw(canvas, layout.place(report.tracks, people))


def draw_banner(canvas: Image, report: Report, unit: float) -> int:
    """Draw the level, its reason and the speed. Return the height, which grows with the reason."""
    level, width, marks = report.alert.level, canvas.shape[1], marks_of(report.ego)
    bar, badge, margin = round(BAR * unit), round(150 * unit), round(10 * unit)
    size = max(0.52 * unit, _SMALLEST_TEXT)
    velocity = report.velocity
    speed = f"{marks.before_speed}{round(velocity.forward * 3.6)} km/h" if velocity else ""
    if report.age_s >= 0.05:
        speed = f"image {report.age_s:.1f} s old   {speed}"
    speed_left = width - pen.text_width(speed, size) - margin
    reason, small = pen.to_ascii(report.alert.reason), max(0.42 * unit, _SMALLEST_TEXT)
    room = (speed_left - badge - 2 * margin, width - 2 * margin)
    reason_size = size if len(pen.wrap(reason, size, *room)) == 1 else small
    first, *others = pen.wrap(reason, reason_size, *room)
    rows = [(text, WHITE) for text in others]
    limit = report.limit
    governor = f"governor {limit.share:.0%}: {limit.reason}" if limit and limit.reason else ""
    for note, colour in ((pen.to_ascii(governor), _GOVERNOR), (marks.note, ESTIMATE)):
        rows += [(text, colour) for text in pen.wrap(note, small, room[1], room[1]) if text]
    row_px = round(1.7 * pen.text_height(small))
    height = bar + (len(rows) * row_px + margin // 2 if rows else 0)

    pen.tint(canvas[:height], 0.8)
    canvas[:bar, :badge] = LEVEL_BGR[level]
    name, base = level.value.upper(), 23 * unit
    name_left = (badge - pen.text_width(name, 0.7 * unit)) / 2
    pen.write(canvas, name, (name_left, base + unit), 0.7 * unit, text_on(level))
    pen.write(canvas, first, (badge + margin, base), reason_size, WHITE)
    for row, (text, colour) in enumerate(rows, 1):
        pen.write(canvas, text, (margin, bar + row * row_px - 2), small, colour)
    if speed_left > badge:
        pen.write(canvas, speed, (speed_left, base), size, WHITE)
    return height
