"""The ways to guard a vehicle that are compared, and one drive through the pipeline with each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.sources import InlineDetections, Offer, Source
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import (
    Detection,
    DetectorResult,
    Level,
    Presence,
    Report,
    Velocity,
)
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation._loop import FRAME_S, Loop, Outcome
from articulated_kf_tracker.simulation._manoeuvres import random_manoeuvre
from articulated_kf_tracker.simulation.drive import Faults
from articulated_kf_tracker.simulation.scenarios import Scenario
from articulated_kf_tracker.world.vehicle import fastest_speed, scaled
from benchmarks.options import LATE_FRAMES

SLOW = 0.3
"""The share of the speed in a slow zone, as in Nav2's tutorial."""
BEFORE_CONTACT_S = 0.2
_BODY_M = 0.25
_MOUNT_ERROR_DEG = 0.5


class Moment(NamedTuple):
    """What a driver knows when it is given a command. `report` is the newest."""

    time_s: float
    command: Velocity
    report: Report
    pipeline: Pipeline
    settings: Settings


class Decision(NamedTuple):
    """The share of the command that the vehicle gets, and why."""

    share: float
    reason: str = ""


Driver = Callable[[Moment], Decision]


def by_governor(now: Moment) -> Decision:
    """Ask `Pipeline.limit`."""
    limit = now.pipeline.limit(now.command, now.time_s)
    return Decision(limit.share, limit.reason)


def by_level(now: Moment) -> Decision:
    """Stop unless the level is `clear`."""
    return Decision(float(now.report.alert.level is Level.CLEAR), now.report.alert.reason)


def by_zones(now: Moment) -> Decision:
    """Stop or slow down while someone's point is in a rectangle, as Nav2's collision monitor does.

    Each is the outline, the margin and a body, drawn out in the direction of travel as with its
    `VelocityPolygon`. The slow one allows for braking from the command, the other from `SLOW`.
    """
    if now.report.alert.level is Level.BLIND:  # The node withholds its points.
        return Decision(0.0, now.report.alert.reason)
    body, risk = now.settings.vehicle, now.settings.risk
    room_m, backwards = risk.margin + _BODY_M, now.command.forward < 0
    points = [p.position for p in now.report.pedestrians if p.state is not Presence.GONE]
    ahead_m = [-x if backwards else x for x, y in points if abs(y) <= body.width / 2 + room_m]
    nearest_m = min((x for x in ahead_m if x >= 0), default=math.inf)
    free_m = nearest_m - (body.rear if backwards else body.front) - room_m
    for share, braked_from in ((0.0, SLOW), (SLOW, 1.0)):
        speed = braked_from * fastest_speed(now.settings, now.command)
        if free_m <= speed * risk.reaction_s + speed**2 / (2 * risk.braking):
            return Decision(share, "someone is in a zone")
    return Decision(1.0)


def unguarded(now: Moment) -> Decision:
    """Pass every command on."""
    return Decision(1.0, now.report.alert.reason)


DRIVERS: dict[str, Driver] = {
    "governor": by_governor,
    "level": by_level,
    "zones": by_zones,
    "none": unguarded,
}


class _Boxes(Source):
    """Answers with the simulator's boxes, on the frames that a detector would be run on."""

    period_s = InlineDetections.period_s

    def __init__(self) -> None:
        self.newest: tuple[Detection, ...] = ()
        self.found_s: list[float] = []
        """When it found anyone."""

    def step(self, frame: Offer) -> list[DetectorResult]:
        if not frame.wanted:
            return []
        self.found_s += [frame.stamp_s] * bool(self.newest)
        return [DetectorResult(frame.time_s, self.newest)]


class Run:
    """One drive, with the mounts half a degree off. Iterating drives it, a step at a time.

    The vehicle starts under way, so the driver takes over when the first detections are in.
    """

    def __init__(
        self, scenario: Scenario, driver: Driver, seed: int = 0, late: int = LATE_FRAMES
    ) -> None:
        self.loop = Loop(scenario, seed, Faults(_MOUNT_ERROR_DEG * (-1) ** seed))
        self.boxes = {camera.name: _Boxes() for camera in scenario.vehicle.cameras}
        self._driver, self._settings = driver, Settings().updated(scenario.vehicle.parameters)
        self._guarded_from_s = (late + 2) * FRAME_S
        sources = {name: Late(source, late) for name, source in self.boxes.items()}
        self._pipeline = Pipeline(self._settings, sources)
        for name, calibration, _ in scenario.vehicle.cameras:
            self._pipeline.set_calibration(calibration, name)

    def __iter__(self) -> Iterator[tuple[Moment, Decision]]:
        loop, pipeline, report = self.loop, self._pipeline, None
        while not loop.over:
            time_s = loop.time_s
            for name, frame in loop.frames().items():
                self.boxes[name].newest = frame.detections
                pipeline.add_velocity(frame.velocity, time_s, time_s)
                report = pipeline.process(frame.image, time_s, time_s, camera=name)
            if report is None:
                raise RuntimeError(f"{loop.scenario.name}: the frame at {time_s} s was dropped")
            now = Moment(time_s, loop.command, report, pipeline, self._settings)
            decision = (self._driver if time_s >= self._guarded_from_s else unguarded)(now)
            yield now, decision
            loop.step(scaled(loop.command, decision.share))

    def finish(self) -> Outcome:
        """Drive to the end."""
        for _ in self:
            pass
        return self.loop.outcome


def levels_before_contact(seed: int, late: int = LATE_FRAMES) -> set[Level]:
    """Return the levels just before a random manoeuvre's first contact, whoever caused it.

    The robot does not heed them. The set is empty unless the detector had reported the person by
    then, twice within `risk.memory_s`.
    """
    run = Run(random_manoeuvre(seed), unguarded, seed, late)
    moments = [now for now, _ in takewhile(lambda _: not run.loop.touched, run)]
    contact_s, memory_s = run.loop.time_s, moments[0].settings.risk.memory_s
    from_s = contact_s - BEFORE_CONTACT_S
    found_s = [time_s for boxes in run.boxes.values() for time_s in boxes.found_s]
    reported = sum(contact_s - memory_s <= time_s < from_s - late * FRAME_S for time_s in found_s)
    if not run.loop.touched or reported < 2:
        return set()
    return {now.report.alert.level for now in moments if now.time_s >= from_s}
