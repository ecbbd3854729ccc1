"""The zone, drawn on the ground in a camera's picture."""

from __future__ import annotations

import cv2
import numpy as np

from articulated_kf_tracker.drawing import pen
from articulated_kf_tracker.drawing.colours import LEVEL_BGR
from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import Array, Image, Learning, Report

_OPACITY = 0.22
_POINTS = 200  # The lens bends straight edges, and only a part of an edge may be in view.


def on_canvas(points: Array, camera: Camera, canvas: Image, mirrored: bool) -> Array:
    """Return the pixels of points in the base frame. The canvas is the image, at any scale."""
    pixels = camera.project(points) * canvas.shape[1] / camera.calibration.width
    return np.c_[canvas.shape[1] - pixels[:, 0], pixels[:, 1]] if mirrored else pixels


def draw_zone(canvas: Image, report: Report, mirrored: bool, width: int) -> None:
    """Tint the zone in the level's colour."""
    ego = report.ego
    if ego is None or ego.learning is Learning.SEARCHING or len(report.zone) < 3:
        return
    corners = np.r_[report.zone, report.zone[:1]] @ np.array([1, 1j])
    way_m = np.r_[0, np.cumsum(np.abs(np.diff(corners)))]
    places = np.interp(np.union1d(way_m, np.linspace(0, way_m[-1], _POINTS)), way_m, corners)
    on_ground = np.c_[places.real, places.imag, np.zeros(len(places))]
    pixels = on_canvas(on_ground, Camera(ego.calibration, ego.mount), canvas, mirrored)
    imaged = np.isfinite(pixels).all(axis=1)
    if imaged.sum() < 3:
        return
    colour, outline = LEVEL_BGR[report.alert.level], pixels[imaged]
    ends = np.clip([outline.min(axis=0), outline.max(axis=0) + 1], 0, canvas.shape[1::-1])
    (left, top), (right, bottom) = ends.astype(int).tolist()
    area = canvas[top:bottom, left:right]
    if area.size:
        filled = area.copy()
        pen.fill(filled, outline - (left, top), colour)
        area[:] = cv2.addWeighted(filled, _OPACITY, area, 1 - _OPACITY, 0)
        for run in np.split(pixels, np.flatnonzero(np.diff(imaged)) + 1):
            if np.isfinite(run).all():
                pen.line(canvas, run, colour, width)
