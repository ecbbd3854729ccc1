"""The annotated image: people with their areas, ids and ranges, the level, and a top view."""

from __future__ import annotations

from collections.abc import Sequence

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing._estimates import Marks, draw_horizon, marks_of
from articulated_kf_tracker.drawing._labels import Labels, level_of
from articulated_kf_tracker.drawing._top_view import TopView
from articulated_kf_tracker.drawing.colours import ESTIMATE, LEVEL_BGR, WHITE, text_on
from articulated_kf_tracker.records import Box, Image, Level, Report
from articulated_kf_tracker.settings import Settings

_AREA = (255, 225, 130)
_SMALLEST_TEXT = 0.33  # The font cannot be read below this.
_TOP_VIEW_SCALES = (1.0, 0.7)


def annotate(image: Image, report: Report, settings: Settings) -> Image:
    """Return a copy of the image, of the same size, with the report drawn on it."""
    return Annotator().draw(image, report, settings)


class Annotator:
    """Annotates successive frames. The top view keeps its corner until someone is behind it."""

    def __init__(self) -> None:
        self._corner = 0

    def draw(self, image: Image, report: Report, settings: Settings) -> Image:
        """Return a copy of the image, of the same size, with the report drawn on it."""
        canvas = image.copy()
        height, width = canvas.shape[:2]
        unit = max(min(height / 430, width / 800), 0.6)
        people = {person.id: person for person in report.pedestrians}
        marks = marks_of(report.ego)
        draw_horizon(canvas, report.ego, max(0.36 * unit, _SMALLEST_TEXT))
        pen.outline(canvas, [area for track in report.tracks for area in track.areas], _AREA, 1)
        for level in (Level.BLIND, Level.CLEAR, Level.CAUTION, Level.DANGER):
            boxes = [t.box for t in report.tracks if level_of(people.get(t.id)) is level]
            least_px = 2 if level in (Level.CAUTION, Level.DANGER) else 1
            pen.outline(canvas, boxes, LEVEL_BGR[level], max(round(1.6 * unit), least_px))
        banner_px = _draw_banner(canvas, report, marks, unit)
        bounds = Box(0, banner_px, width, height - banner_px)
        layout = Labels(bounds, unit, marks.before_range)
        labels = layout.place(report.tracks, people)
        if people:
            taken = [*(track.box for track in report.tracks), *(label.room for label in labels)]
            self._draw_top_view(canvas, report, settings, unit, bounds, taken)
        layout.draw(canvas, labels)
        return canvas

    def _draw_top_view(
        self,
        canvas: Image,
        report: Report,
        settings: Settings,
        unit: float,
        bounds: Box,
        taken: Sequence[Box],
    ) -> None:
        """Draw it in a free corner, smaller if need be, or not at all."""
        gap = round(8 * unit)
        for corner in sorted(range(4), key=lambda corner: corner != self._corner):
            for scale in _TOP_VIEW_SCALES:
                across, down = round(150 * unit * scale), round(230 * unit * scale)
                if bounds.height < down + 2 * gap or bounds.width < 3 * across:
                    continue
                left = canvas.shape[1] - gap - across if corner % 2 else gap
                top = canvas.shape[0] - gap - down if corner // 2 else round(bounds.top) + gap
                room = Box(left - gap, top - gap, across + 2 * gap, down + 2 * gap)
                if not any(pen.overlap(room, box) for box in taken):
                    self._corner = corner
                    panel = canvas[top : top + down, left : left + across]
                    view = TopView(panel, report, settings, unit * scale)
                    if not view.is_empty:
                        view.draw()
                    return


def _draw_banner(canvas: Image, report: Report, marks: Marks, unit: float) -> int:
    """Draw the level, its reason and the speed. Return the height, which grows with the reason."""
    level, width = report.alert.level, canvas.shape[1]
    bar, badge, margin = round(34 * unit), round(150 * unit), round(10 * unit)
    size = max(0.52 * unit, _SMALLEST_TEXT)
    velocity = report.velocity
    speed = f"{marks.before_speed}{round(velocity.forward * 3.6)} km/h" if velocity else ""
    speed_left = width - pen.text_width(speed, size) - margin
    reason, small = pen.to_ascii(report.alert.reason), max(0.42 * unit, _SMALLEST_TEXT)
    room = (speed_left - badge - 2 * margin, width - 2 * margin)
    reason_size = size if len(pen.wrap(reason, size, *room)) == 1 else small
    first, *others = pen.wrap(reason, reason_size, *room)
    rows = [(text, WHITE) for text in others]
    rows += [(text, ESTIMATE) for text in pen.wrap(marks.note, small, room[1], room[1]) if text]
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
