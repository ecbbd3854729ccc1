"""What one camera, the odometer and an imperfect detector report of a moment."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from articulated_kf_tracker.geometry import Camera
from articulated_kf_tracker.records import (
    Array,
    Box,
    Calibration,
    Detection,
    Image,
    Mount,
    Posture,
    Velocity,
)
from articulated_kf_tracker.simulation import figure, scenarios
from articulated_kf_tracker.simulation._panels import Panel, Texture, facing
from articulated_kf_tracker.simulation._script import Scenario, Walker
from articulated_kf_tracker.simulation._yard import Yard
from articulated_kf_tracker.simulation.street import Street
from articulated_kf_tracker.world import vehicle

IN_VIEW = 0.5
"""The share of a person that must show for the detector to find them."""
_LEAST_LENGTH_PX = 16


@dataclass(frozen=True)
class Faults:
    """What is wrong with the sensors."""

    mount_error_deg: float = 0.0
    """The camera really looks this much further down, and further left, than its mount says."""
    body_pitch_deg: float = 0.4
    """The amplitude of the body's nodding while it drives."""
    box_noise: float = 0.02
    """Standard deviation of each edge of a detection, as a share of its height, beside 0.5 px."""
    missed: float = 0.1
    """Share of detections that are left out."""
    odometry_noise: float = 0.01
    """Of the speed, as a share of it. The yaw rate's is a third of this in rad/s."""


@dataclass(frozen=True)
class TruePerson:
    """Someone as they really are, in the base frame."""

    id: int
    position: Array
    velocity: Array
    stature_m: float
    box: Box | None
    """None outside the image."""
    visible: float
    """Share of the body that is inside the image and behind nothing."""


@dataclass(frozen=True)
class SimulatedFrame:
    """One moment of a drive. `truth` is for scoring only."""

    time_s: float
    image: Image
    velocity: Velocity
    detections: tuple[Detection, ...]
    truth: tuple[TruePerson, ...]


def scenery(scenario: Scenario) -> Street | Yard:
    """Return the place in which a scenario plays."""
    return Yard(scenario) if scenario.route else Street(scenario)


class Sensors:
    """A camera with its detector, and the odometer. Without a `place` the images are grey.

    `photos` stand in for the first walkers' figures: BGRA squares that are one stature wide.
    """

    def __init__(
        self,
        scenario: Scenario,
        place: Street | Yard | None,
        calibration: Calibration,
        mount: Mount,
        faults: Faults,
        seed: int,
        photos: Sequence[Image] = (),
    ) -> None:
        self.scenario, self.calibration, self.mount = scenario, calibration, mount
        self._place, self._faults, self._rng = place, faults, np.random.default_rng(seed)
        self._phases = self._rng.uniform(0, math.tau, 3)
        self._figures = [figure.Figure(number) for number in range(len(scenario.walkers))]
        self._photos = [Texture(photo) for photo in photos]
        self._grey = np.full((calibration.height, calibration.width, 3), 128, np.uint8)

    def frame(self, time_s: float, pose: Array, velocity: Velocity) -> SimulatedFrame:
        """Return the frame of a vehicle at `pose`: x, y and heading in the street's frame."""
        camera = self._camera_at(time_s, pose, abs(velocity.forward))
        truth: list[TruePerson] = []
        panels: list[Panel] = []
        for number, walker in enumerate(self.scenario.walkers):
            limbs, turned = _posed(walker, time_s, camera, self._phases[2] + number)
            square = facing(camera.position, walker.position_at(time_s), walker.stature_m)
            truth.append(self._true(number, time_s, pose, camera, square, limbs, turned))
            if number < len(self._photos):
                panels.append((self._photos[number], square))
            elif self._place and truth[-1].box:
                panels.append((Texture(self._figures[number].picture(limbs, turned)), square))
        people = _behind_each_other(truth)
        found = [self._detected(person, self._rng) for person in people]
        return SimulatedFrame(
            time_s,
            self._place.render(camera, panels) if self._place else self._grey,
            self._odometry(velocity),
            tuple(detection for detection in found if detection),
            people,
        )

    def _camera_at(self, time_s: float, pose: Array, speed: float) -> Camera:
        """Return the camera as it really stands, in the street's frame."""
        x, y, heading = pose
        dx, dy = vehicle.rotation(heading) @ (self.mount.x, self.mount.y)
        nod = np.sin(math.tau * np.array([1.3, 0.45]) * time_s + self._phases[:2]) @ (0.7, 0.5)
        dive = min(max(3 * (time_s - self.scenario.brake_s), 0), 1) * 2
        body = math.radians(self._faults.body_pitch_deg) * (nod + dive) * min(speed / 2, 1)
        error = math.radians(self._faults.mount_error_deg)
        pitch, yaw = self.mount.pitch + error + body, self.mount.yaw + error + heading
        return Camera(
            self.calibration, replace(self.mount, x=x + dx, y=y + dy, pitch=pitch, yaw=yaw)
        )

    def _true(
        self,
        number: int,
        time_s: float,
        pose: Array,
        camera: Camera,
        square: Array,
        limbs: list[figure.Limb],
        turned: float,
    ) -> TruePerson:
        walker = self.scenario.walkers[number]
        limbs = [limb for limb in limbs if limb.cloth != "bicycle"]  # Detectors box the rider.
        top = figure.extent(limbs, turned)[2]
        left, right, _ = figure.extent(_in_picture(limbs, camera, square), turned)
        across = 0.5 + np.linspace(left, right, 6)[:, None, None] * np.ones((1, 7, 1))
        up = np.linspace(figure.lowest(limbs), top, 7)[:, None]
        body = square[3] + across * (square[2] - square[3]) + up * (square[0] - square[3])
        inside = camera.sees(body)
        pixels, box = camera.project(body), None
        if inside.any():
            pixels = pixels[:, np.isfinite(pixels).all(axis=(0, 2))]  # Within the lens's field.
        if inside.any() and pixels.size:
            # Head and soles are narrow, so the body's middle sets the top and the bottom.
            columns, rows = pixels[..., 0], pixels[2:4, :, 1].mean(axis=0)
            box = self._clipped(np.array([columns.min(), rows.min(), columns.max(), rows.max()]))
        for centre in self.scenario.parked:
            inside = inside & ~_behind_car(camera.position, body, centre)
        back = vehicle.rotation(-pose[2])
        return TruePerson(
            number + 1,
            back @ (walker.position_at(time_s) - pose[:2]),
            back @ walker.velocity_at(time_s),
            walker.stature_m,
            box,
            float(inside.mean()) if box else 0.0,
        )

    def _detected(self, person: TruePerson, rng: np.random.Generator) -> Detection | None:
        noise, luck, score = rng.normal(size=4), rng.uniform(), rng.uniform(0.7, 0.92)
        box = person.box
        if (
            box is None
            or max(box.width, box.height) < _LEAST_LENGTH_PX
            or luck < self._faults.missed
        ):
            return None
        size = (self.calibration.width, self.calibration.height)
        edges = np.array([box.left, box.top, box.left + box.width, box.top + box.height])
        cut = (edges <= 0) | (edges >= size * 2)
        if person.visible < (0.25 if cut[[1, 3]].any() else IN_VIEW):
            return None
        share = self._faults.box_noise
        noisy = self._clipped(edges + ~cut * noise * (share * box.height + 0.5 * (share > 0)))
        return noisy and Detection(noisy, score * (0.75 + 0.25 * person.visible))

    def _clipped(self, edges: Array) -> Box | None:
        size = (self.calibration.width, self.calibration.height)
        left, top, right, bottom = np.clip(edges, 0, size * 2).tolist()
        wide_enough = right - left >= 2 and bottom - top >= 2
        return Box(left, top, right - left, bottom - top) if wide_enough else None

    def _odometry(self, true: Velocity) -> Velocity:
        speed, turn = (self._rng.normal(size=2) * self._faults.odometry_noise).tolist()
        turn *= true != vehicle.STANDING
        return Velocity(
            true.forward * (1 + speed), true.left * (1 + speed), true.yaw_rate + turn / 3
        )


def _in_picture(limbs: list[figure.Limb], camera: Camera, square: Array) -> list[figure.Limb]:
    """Leave out the limbs above and below the picture: a box around legs is as wide as they."""
    heights = np.array([(limb.start[2:], limb.end[2:]) for limb in limbs])
    rows = camera.project(square[2:].mean(axis=0) + heights * (square[0] - square[3]))[..., 1]
    shown = (rows >= 0).any(axis=1) & (rows <= camera.calibration.height).any(axis=1)
    return list(compress(limbs, shown.flat)) or limbs


def _posed(
    walker: Walker, time_s: float, camera: Camera, phase: float
) -> tuple[list[figure.Limb], float]:
    """Return the limbs, and the way they face as an angle from the line of sight."""
    place = walker.position_at(time_s)
    walked = math.dist(place, walker.position_at(0.0)) / walker.stature_m
    stride = min(math.hypot(*walker.velocity) / 1.5, 1.2) * walker.underway_at(time_s)
    x, y = place - camera.position[:2]
    turned = walker.heading_at(time_s) - math.atan2(y, x)
    if walker.posture is Posture.LYING:
        return figure.lying(), turned
    if walker.posture is Posture.RIDING:
        return figure.riding(phase - math.tau * walked / 2.4), turned
    return figure.pose(phase + math.tau * walked / 0.82, stride), turned


def _behind_car(eye: Array, points: Array, centre: tuple[float, float]) -> np.ndarray:
    """Return which points' lines of sight pass through a parked car."""
    half = np.array(scenarios.PARKED_SIZE_M) / 2
    middle, way = np.array([*centre, half[2]]), points - eye + 1e-12
    a, b = (middle - half - eye) / way, (middle + half - eye) / way
    enter, leave = np.minimum(a, b).max(axis=-1), np.maximum(a, b).min(axis=-1)
    return (enter < leave) & (enter < 1) & (leave > 0)


def _behind_each_other(people: list[TruePerson]) -> tuple[TruePerson, ...]:
    """Lower each person's visible share by the boxes of those who are nearer."""
    result = []
    for person in people:
        visible = person.visible
        for other in people:
            if (
                person.box
                and other.box
                and math.hypot(*other.position) < math.hypot(*person.position)
            ):
                a, b = np.array(person.box), np.array(other.box)
                shared = np.minimum(a[:2] + a[2:], b[:2] + b[2:]) - np.maximum(a[:2], b[:2])
                visible *= 1 - np.maximum(shared, 0).prod() / a[2:].prod()
        result.append(replace(person, visible=visible))
    return tuple(result)
