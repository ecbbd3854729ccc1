"""The annotated image: the zone, people with their ids and ranges, the level, and a top view."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.drawing._layers import draw_banner, draw_scene, unit_of
from articulated_kf_tracker.drawing._top_view import TopView, span_for
from articulated_kf_tracker.drawing.colours import INK
from articulated_kf_tracker.records import Image, Report
from articulated_kf_tracker.settings import Settings

_OPACITY = 0.75


def annotate(image: Image, report: Report, settings: Settings) -> Image:
    """Return a copy of the image, of the same size, with the report drawn on it.

    The top view keeps to the bottom left corner. The picture and its boxes show through it.
    """
    canvas = image.copy()
    height, width = canvas.shape[:2]
    unit = unit_of(width, height)
    draw_scene(canvas, report, settings, draw_banner(canvas, report, unit))
    across, down = round(130 * unit), round(190 * unit)
    if (report.ego or report.pedestrians) and height >= 1.5 * down and width >= 3 * across:
        corner, panel = canvas[-down:, :across], np.full((down, across, 3), INK, np.uint8)
        TopView(panel, report, settings, 0.9 * unit, span_for(report, settings)).draw()
        corner[:] = cv2.addWeighted(panel, _OPACITY, corner, 1 - _OPACITY, 0)
    return canvas


class Annotator:
    """`annotate` as a method."""

    def draw(self, image: Image, report: Report, settings: Settings) -> Image:
        """Return a copy of the image, of the same size, with the report drawn on it."""
        return annotate(image, report, settings)
