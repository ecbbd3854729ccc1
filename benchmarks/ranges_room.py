"""A room of cylinders and blocks, in which rays give exact depth images, scans and clouds.

Places are x + iy in metres. The robot starts at the origin and drives along x. Its camera's picture
is blank, and its detections are the people's outlines with noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from articulated_kf_tracker import Pipeline, Points, Settings
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.records import Array, Box, Calibration, Detection, Report, Velocity

LENS = Calibration(640, 480, 400.0, 400.0, 319.5, 239.5)
DEPTH_LENS = Calibration(160, 120, 90.0, 90.0, 79.5, 59.5)
EYE = np.array([0.2, 0.0, 0.5])
BLANK = np.full((480, 640, 3), 128, np.uint8)
OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
ROBOT = {"vehicle.front": 0.3, "vehicle.rear": 0.3, "vehicle.width": 0.5, "risk.braking": 1.0}
ROBOT |= {"risk.reaction_s": 0.5, "risk.margin": 0.35, "detector.interval": 1}
START_S, STEP_S = 1000.0, 0.1
SCAN_ANGLES = np.radians(np.arange(-180, 180, 0.5))

Block = tuple[tuple[float, float, float], tuple[float, float, float]]
"""Its lowest and its highest corner."""


class Walker(NamedTuple):
    """Someone who keeps their velocity, and swings their legs if they have one."""

    place: complex
    stature_m: float = 1.72
    velocity: complex = 0j

    def cylinders(self, time_s: float) -> list[tuple[complex, float, float, float]]:
        """Return the place, radius, bottom and top of legs, trunk and head."""
        h, middle = self.stature_m, self.place + self.velocity * time_s
        stride = 0.2 * self.velocity * math.sin(6 * time_s)
        legs = [(middle + s * (0.06j * h + stride), 0.04 * h, 0.0, 0.48 * h) for s in (-1, 1)]
        trunk = [(middle + s * 0.06j * h, 0.075 * h, 0.48 * h, 0.86 * h) for s in (-1, 0, 1)]
        return [*legs, *trunk, (middle, 0.055 * h, 0.86 * h, h)]


def pose(x: float, y: float, z: float, rotation: Array | None = None) -> Array:
    """Return a 4 by 4 pose."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = np.eye(3) if rotation is None else rotation, (x, y, z)
    return matrix


POSES = {
    "depth": pose(0.2, 0.06, 0.5, OPTICAL),
    "scan": pose(0.1, 0.0, 0.25, np.diag([1.0, -1.0, -1.0])),
    "cloud": pose(0.0, 0.0, 0.8),
}
"""The depth camera is beside the colour camera, and the scanner hangs upside down."""


def _rays(kind: str) -> Array:
    """Return N by 3 directions in the sensor's frame. The lidar has 16 beams, 2° apart."""
    if kind == "depth":
        (v, u), c = np.mgrid[:120, :160].reshape(2, -1), DEPTH_LENS
        return np.c_[(u - c.cx) / c.fx, (v - c.cy) / c.fy, np.ones(len(u))]
    elevations = np.radians(np.arange(-15, 16, 2)) if kind == "cloud" else [0.0]
    up, round_ = (each.ravel() for each in np.meshgrid(elevations, SCAN_ANGLES))
    return np.c_[np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)]


RAYS = {kind: _rays(kind) for kind in POSES}


class Moment(NamedTuple):
    """One frame of a drive."""

    time_s: float
    report: Report
    truth: list[complex]
    """Everyone's place in the base frame."""
    boxes: list[Box | None]
    points: Points | None


@dataclass(frozen=True)
class Room:
    """What there is, and how the robot drives."""

    people: tuple[Walker, ...]
    blocks: tuple[Block, ...] = ()
    speed: float = 0.5
    seconds: float = 4.0
    height_error_m: float = 0.0
    """By which the robot's description has the camera and all sensors too high."""
    seed: int = 0

    def pipeline(self) -> tuple[Pipeline, PushedDetections]:
        """Return a pipeline for the robot, and the source of its detections."""
        mount = {"camera.x": EYE[0], "camera.z": EYE[2] + self.height_error_m}
        source = PushedDetections()
        settings = Settings().updated(ROBOT | mount | {"camera.refine": False})
        pipeline = Pipeline(settings, source, check_picture=False)
        pipeline.set_calibration(LENS)
        return pipeline, source

    def distances(self, kind: str, time_s: float) -> Array:
        """Return how far each of a sensor's rays gets, in its lengths. Inf is no return."""
        start = POSES[kind][:3, 3] + (self.speed * time_s, 0, 0)
        rays = RAYS[kind] @ POSES[kind][:3, :3].T + 1e-9
        reach = np.where(rays[:, 2] < 0, -start[2] / rays[:, 2], np.inf)
        for corners in self.blocks:
            ends = (np.array(corners)[:, None] - start) / rays
            enters, leaves = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
            reach = np.where((enters > 0) & (enters < leaves), np.minimum(reach, enters), reach)
        flat = rays[:, 0] + 1j * rays[:, 1]
        for middle, radius, bottom, top in (c for p in self.people for c in p.cylinders(time_s)):
            along = (middle - complex(*start[:2])) / flat
            inside = (radius / np.abs(flat)) ** 2 - along.imag**2
            t = along.real - np.sqrt(np.abs(inside))
            z = start[2] + t * rays[:, 2]
            hit = (inside > 0) & (t > 0) & (z > bottom) & (z < top)
            reach = np.where(hit, np.minimum(reach, t), reach)
        random = np.random.default_rng([self.seed, round(abs(time_s) * 1000)])
        farthest, reach = (8.0 if kind == "depth" else 25.0), reach.clip(max=99)
        noise = random.normal(size=len(reach)) * (0.004 * reach**2 if kind == "depth" else 0.015)
        return np.where(
            (reach < farthest) & (random.random(len(reach)) > 0.1), reach + noise, np.inf
        )

    def points(self, kind: str, time_s: float) -> Points:
        """Return what a sensor measures."""
        reach, place = self.distances(kind, time_s), POSES[kind].copy()
        place[2, 3] += self.height_error_m
        if kind == "depth":
            return Points.from_depth(reach.reshape(120, 160), DEPTH_LENS, place)
        if kind == "scan":
            return Points.from_scan(reach, SCAN_ANGLES, place)
        return Points.from_cloud(RAYS[kind] * np.where(reach < np.inf, reach, 0)[:, None], place)

    def box(self, person: Walker, time_s: float, random: np.random.Generator) -> Box | None:
        """Return a detector's box, or None if under half of their width is in the picture."""
        middle = person.place + (person.velocity - self.speed) * time_s - EYE[0]
        if middle.real < 0.3:
            return None
        h, scale = person.stature_m, LENS.fx / middle.real
        edges = np.array([-middle.imag - 0.17 * h, EYE[2] - h, -middle.imag + 0.17 * h, EYE[2]])
        edges = (edges + random.normal(0, 0.012 * h, 4)) * scale + (LENS.cx, LENS.cy) * 2
        left, top, right, bottom = np.clip(edges, 0, (LENS.width, LENS.height) * 2).tolist()
        shows = right - left > (edges[2] - edges[0]) / 2
        return Box(left, top, right - left, bottom - top) if shows else None

    def play(
        self,
        kind: str | None,
        spoil: Callable[[Points, float], Points | None] = lambda points, time_s: points,
        lag_s: float = 0.0,
        detects: Callable[[float], bool] = lambda time_s: True,
        driver: tuple[Pipeline, PushedDetections] | None = None,
    ) -> Iterator[Moment]:
        """Drive with one kind of sensor, or none. `spoil` changes its points, or drops them."""
        (pipeline, source), random = driver or self.pipeline(), np.random.default_rng(self.seed)
        for step in range(round(self.seconds / STEP_S)):
            time_s, stamp_s = step * STEP_S, START_S + step * STEP_S
            pipeline.add_velocity(Velocity(self.speed), stamp_s, time_s)
            points = spoil(self.points(kind, time_s - lag_s), time_s) if kind else None
            if points is not None:
                pipeline.add_points(points, stamp_s - lag_s, time_s)
            boxes = [self.box(person, time_s, random) for person in self.people]
            source.push(stamp_s, [Detection(b, 0.85) for b in boxes if b and detects(time_s)])
            report = pipeline.process(BLANK, stamp_s, time_s)
            assert report is not None
            truth = [p.place + (p.velocity - self.speed) * time_s for p in self.people]
            yield Moment(time_s, report, truth, boxes, points)


def scaled(points: Points, factor: float) -> Points:
    """Return points in wrong units."""
    return replace(points, xyz=points.xyz * np.float32(factor))


def errors_m(moments: list[Moment], person: int = 0) -> Array:
    """Return the distance from someone to the nearest who is reported, on each frame."""
    return np.array(
        [
            min(
                (abs(complex(*p.position) - m.truth[person]) for p in m.report.pedestrians),
                default=9,
            )
            for m in moments
        ]
    )
