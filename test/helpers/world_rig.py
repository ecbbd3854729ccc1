"""People as boxes, projected by OpenCV and fed straight to the world stage.

Nothing here uses the product's geometry or its simulator.
"""

import cmath
import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np

from articulated_kf_tracker.parameter_file import load_settings
from articulated_kf_tracker.records import (
    Box,
    Calibration,
    Detection,
    Mount,
    Track,
    Tracks,
    Velocity,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

CONFIG = Path(__file__).resolve().parents[2] / "config"
PINHOLE = Calibration(1280, 720, 900.0, 900.0, 640.0, 360.0)
CAR_MOUNT = Mount(2.0, 0.0, 1.3)
DEGREE = math.radians(1)
CHILD_M = 1.154


@dataclass(frozen=True)
class Person:
    """Places are complex numbers, forward + 1j * left, in the base frame of time zero."""

    place: complex
    velocity: complex = 0j
    stature_m: float = 1.72
    kerb_m: float = 0.0
    walks_s: tuple = (0.0, math.inf)
    hidden_s: tuple = (math.inf, math.inf)
    width_m: float | None = None
    """With it, `stature_m` is the height of a box that begins `kerb_m` above the ground."""

    def place_at(self, time_s):
        start, stop = self.walks_s
        return self.place + self.velocity * (min(max(time_s, start), stop) - start)


@dataclass(frozen=True)
class Run:
    people: tuple
    velocity: Velocity = field(default_factory=lambda: Velocity(0.0))
    seconds: float = 3.0
    rate_hz: float = 10.0
    interval: int = 1
    settings: Settings = field(default_factory=Settings)
    calibration: Calibration = PINHOLE
    mount: Mount = CAR_MOUNT
    pitch_error: float = 0.0
    yaw_error: float = 0.0
    nod: float = 0.0
    slope: float = 0.0
    """Of the ground ahead against the vehicle."""
    noise: float = 0.015
    seed: int = 0

    def inputs(self):
        """Yield each frame's time, tracks, and true places in the base frame."""
        rng, last, errors = np.random.default_rng(self.seed), {}, {}
        twist, origin, heading = self.velocity, 0j, 0.0
        for frame in range(round(self.seconds * self.rate_hz)):
            time_s = frame / self.rate_hz
            pitch = self.mount.pitch + self.pitch_error + self.nod * math.sin(7 * time_s)
            mount = replace(self.mount, pitch=pitch, yaw=self.mount.yaw + self.yaw_error)
            places = [(p.place_at(time_s) - origin) * cmath.rect(1, -heading) for p in self.people]
            tracks = []
            for number, (person, place) in enumerate(zip(self.people, places, strict=True), 1):
                ground = self.slope * (place.real - mount.x) + person.kerb_m
                if frame % self.interval == 0:
                    errors[number] = rng.normal(size=4) * self.noise
                else:  # An aligned box keeps the last detection's error, and drifts from there.
                    errors[number] += rng.normal(size=4) * self.noise * self.rate_hz**-0.5
                box = box_of(self.calibration, mount, place, ground, person, errors[number])
                if box is None or person.hidden_s[0] <= time_s < person.hidden_s[1]:
                    last.pop(number, None)
                elif frame % self.interval == 0:
                    last[number] = time_s
                    tracks.append(Track(number, box, 0.9, detection=Detection(box, 0.9)))
                elif number in last:
                    since_s = time_s - last[number]
                    tracks.append(Track(number, box, 0.9, since_detection_s=since_s, aligned=1.0))
            yield time_s, Tracks(tuple(tracks)), places
            for _ in range(20):
                dt = 1 / self.rate_hz / 20
                way = complex(twist.forward, twist.left) * dt
                origin += way * cmath.rect(1, heading + twist.yaw_rate * dt / 2)
                heading += twist.yaw_rate * dt

    def play(self):
        """Return each frame's scene, with the true places."""
        world = World(self.settings)
        return [
            (world.update(time_s, tracks, self.calibration, self.mount, self.velocity), places)
            for time_s, tracks, places in self.inputs()
        ]

    def levels(self):
        """Return a letter a frame: . for clear, c for caution and D for danger."""
        letters = {"clear": ".", "caution": "c", "danger": "D"}
        return "".join(letters[scene.alert.level.value] for scene, _ in self.play())

    def range_errors(self, person=1):
        """Return the error as a share of the range, on each frame that has the person in view."""
        return np.array(
            [
                abs(complex(*found.position) - places[person - 1]) / abs(places[person - 1])
                for scene, places in self.play()
                for found in scene.pedestrians
                if found.id == person and found.in_view
            ]
        )


def robot(*people, pitch=0.0, **changes):
    """A run with the indoor profile and a camera at knee height."""
    settings = load_settings(CONFIG / "indoor_robot.yaml")
    mount = Mount(settings.camera.x, 0.0, settings.camera.z, pitch=pitch)
    lens = Calibration(640, 480, 460.0, 460.0, 320.0, 240.0)
    return Run(people, **{"settings": settings, "mount": mount, "calibration": lens, **changes})


def optical(mount, points):
    """Return points of the base frame in the camera's optical frame."""
    turns = [(0, 0, mount.yaw), (0, mount.pitch, 0), (mount.roll, 0, 0)]
    yaw, pitch, roll = (cv2.Rodrigues(np.array(turn, float))[0] for turn in turns)
    forward, left, up = ((points - (mount.x, mount.y, mount.z)) @ (yaw @ pitch @ roll)).T
    return np.c_[-left, -up, forward]


def pixels_of(calibration, points):
    """Project points of the optical frame."""
    c, zero = calibration, np.zeros(3)
    K = np.array([[c.fx, 0, c.cx], [0, c.fy, c.cy], [0, 0, 1]])
    project = cv2.fisheye.projectPoints if c.model == "equidistant" else cv2.projectPoints
    D = np.array(c.distortion or (0.0,) * 4)
    return project(np.ascontiguousarray(points[:, None]), zero, zero, K, D)[0][:, 0]


def box_of(calibration, mount, place, ground_m, person, errors):
    """Return the box around a body that is widest at the shoulders, or None if little shows."""
    across = 1j * cmath.rect(person.stature_m, cmath.phase(place - complex(mount.x, mount.y)))
    outline = [(0.0, 0.03), (0.1, 0.12), (0.3, 0.13), (0.5, 0.16), (0.8, 0.17), (1.0, 0.02)]
    heights = np.linspace(0, 1, 41)
    half = np.interp(heights, *np.transpose(outline))
    half *= person.width_m / (0.34 * person.stature_m) if person.width_m else 1
    sides = np.r_[place + across * half, place - across * half]
    points = np.c_[sides.real, sides.imag, ground_m + person.stature_m * np.tile(heights, 2)]
    points = optical(mount, points)
    if points[:, 2].min() < 0.2:
        return None
    pixels, size = pixels_of(calibration, points), (calibration.width, calibration.height)
    if ((pixels >= 0) & (pixels <= size)).all(axis=1).mean() < 0.25:
        return None
    edges = np.r_[pixels.min(axis=0), pixels.max(axis=0)]
    edges += errors * min(edges[3] - edges[1], size[1])
    left, top, right, bottom = np.clip(edges, 0, size * 2).tolist()
    return Box(left, top, right - left, bottom - top) if right - left > 2 else None
