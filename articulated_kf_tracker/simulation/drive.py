"""Plays a scenario as a camera, an odometer and an imperfect detector would report it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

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
from articulated_kf_tracker.settings import Value
from articulated_kf_tracker.simulation import figure, scenarios
from articulated_kf_tracker.simulation.scenarios import Scenario, Walker
from articulated_kf_tracker.simulation.street import Panel, Street, Texture, facing
from articulated_kf_tracker.world import vehicle

CALIBRATION = Calibration(960, 432, 700.0, 700.0, 480.0, 216.0)
MOUNT = Mount(2.0, 0.0, 1.3)
IN_VIEW = 0.5
"""The share of a person that must show for the detector to find them."""
_LEAST_LENGTH_PX = 16
_LYING_HEADING = 1.2
"""Nearly across the street."""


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


class Drive:
    """A scenario's frames. Every iteration gives the same ones."""

    def __init__(
        self,
        scenario: Scenario,
        rate_hz: float = 10.0,
        seed: int = 0,
        faults: Faults | None = None,
        calibration: Calibration = CALIBRATION,
        mount: Mount = MOUNT,
        blank: bool = False,
    ) -> None:
        """`blank` gives grey images, which is quick. Only those can have lens distortion."""
        if not blank and (any(calibration.distortion) or calibration.model == "equidistant"):
            raise ValueError("the street is rendered through a pinhole; use blank=True")
        self.scenario, self.rate_hz = scenario, rate_hz
        self.calibration, self.mount = calibration, mount
        self._seed, self._faults, self._blank = seed, faults or Faults(), blank

    @property
    def parameters(self) -> dict[str, Value]:
        """The dotted parameters that describe this vehicle and its camera."""
        return {
            **{f"camera.{name}": value for name, value in asdict(self.mount).items()},
            "vehicle.front": scenarios.FRONT_M,
            "vehicle.rear": scenarios.REAR_M,
            "vehicle.width": scenarios.WIDTH_M,
        }

    def __len__(self) -> int:
        return round(self.scenario.duration_s * self.rate_hz)

    def __iter__(self) -> Iterator[SimulatedFrame]:
        rng = np.random.default_rng(self._seed)
        phases = rng.uniform(0, math.tau, 3)
        street = None if self._blank else Street(self.scenario)
        looks = [figure.Figure(number) for number in range(len(self.scenario.walkers))]
        image = np.full((self.calibration.height, self.calibration.width, 3), 128, np.uint8)
        for frame in range(len(self)):
            time_s = frame / self.rate_hz
            camera = self._camera_at(time_s, phases[:2])
            truth: list[TruePerson] = []
            panels: list[Panel] = []
            for number, walker in enumerate(self.scenario.walkers):
                limbs, turned = _posed(walker, time_s, camera, phases[2] + number)
                square = facing(camera.position, walker.position_at(time_s), walker.stature_m)
                truth.append(self._true(number, time_s, camera, square, limbs, turned))
                if street and truth[-1].box:
                    panels.append((Texture(looks[number].picture(limbs, turned)), square))
            people = _behind_each_other(truth)
            found = [self._detected(person, rng) for person in people]
            yield SimulatedFrame(
                time_s,
                street.render(camera, panels) if street else image,
                self._odometry(time_s, rng),
                tuple(detection for detection in found if detection),
                people,
            )

    def _camera_at(self, time_s: float, phases: Array) -> Camera:
        """Return the camera as it really stands, in the street's frame."""
        x, y, heading = self.scenario.pose_at(time_s)
        dx, dy = vehicle.rotation(heading) @ (self.mount.x, self.mount.y)
        speed = self.scenario.velocity_at(time_s).forward
        nod = np.sin(math.tau * np.array([1.3, 0.45]) * time_s + phases) @ (0.7, 0.5)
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
        camera: Camera,
        square: Array,
        limbs: list[figure.Limb],
        turned: float,
    ) -> TruePerson:
        walker, pose = self.scenario.walkers[number], self.scenario.pose_at(time_s)
        limbs = [limb for limb in limbs if limb.cloth != "bicycle"]  # Detectors box the rider.
        left, right, top = figure.extent(limbs, turned)
        across = 0.5 + np.linspace(left, right, 6)[:, None, None] * np.ones((1, 7, 1))
        up = np.linspace(figure.lowest(limbs), top, 7)[:, None]
        body = square[3] + across * (square[2] - square[3]) + up * (square[0] - square[3])
        inside = camera.sees(body)
        pixels, box = camera.project(body), None
        if inside.any() and np.isfinite(pixels).all():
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

    def _odometry(self, time_s: float, rng: np.random.Generator) -> Velocity:
        true = self.scenario.velocity_at(time_s)
        speed, turn = (rng.normal(size=2) * self._faults.odometry_noise).tolist()
        return Velocity(
            true.forward * (1 + speed), 0.0, true.yaw_rate + turn / 3 * (true.forward > 0)
        )


def _posed(
    walker: Walker, time_s: float, camera: Camera, phase: float
) -> tuple[list[figure.Limb], float]:
    """Return the limbs, and the way they face as an angle from the line of sight."""
    place = walker.position_at(time_s)
    walked = math.dist(place, walker.position_at(0.0)) / walker.stature_m
    underway = min(time_s - walker.start_s, walker.stop_s - time_s) / 0.3
    stride = min(math.hypot(*walker.velocity) / 1.5, 1.2) * min(max(underway, 0), 1)
    heading = math.atan2(*walker.velocity[::-1]) if any(walker.velocity) else 2.8
    x, y = place - camera.position[:2]
    if walker.posture is Posture.LYING:
        return figure.lying(), _LYING_HEADING - math.atan2(y, x)
    if walker.posture is Posture.RIDING:
        return figure.riding(phase - math.tau * walked / 2.4), heading - math.atan2(y, x)
    return figure.pose(phase + math.tau * walked / 0.82, stride), heading - math.atan2(y, x)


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
