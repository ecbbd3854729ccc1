"""Plays a scenario in which nothing holds the vehicle back, as one of its cameras reports it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from articulated_kf_tracker.records import Calibration, Mount
from articulated_kf_tracker.settings import Value
from articulated_kf_tracker.simulation._script import Scenario
from articulated_kf_tracker.simulation._sensors import (
    IN_VIEW,
    Faults,
    Sensors,
    SimulatedFrame,
    TruePerson,
    scenery,
)
from articulated_kf_tracker.simulation._vehicles import CALIBRATION, MOUNT, VehicleCamera

__all__ = ["CALIBRATION", "IN_VIEW", "MOUNT", "Drive", "Faults", "SimulatedFrame", "TruePerson"]


class Drive:
    """A scenario's frames. Every iteration gives the same ones."""

    def __init__(
        self,
        scenario: Scenario,
        rate_hz: float = 10.0,
        seed: int = 0,
        faults: Faults | None = None,
        calibration: Calibration | None = None,
        mount: Mount | None = None,
        blank: bool = False,
    ) -> None:
        """`blank` gives grey images, which is quick. Only those can have lens distortion.

        The calibration and the mount default to those of the vehicle's first camera.
        """
        first = scenario.vehicle.cameras[0]
        calibration, mount = calibration or first.calibration, mount or first.mount
        if not blank and (any(calibration.distortion) or calibration.model == "equidistant"):
            raise ValueError("the street is rendered through a pinhole; use blank=True")
        self.scenario, self.rate_hz = scenario, rate_hz
        self.calibration, self.mount = calibration, mount
        self._seed, self._faults, self._blank = seed, faults or Faults(), blank

    @property
    def parameters(self) -> dict[str, Value]:
        """The dotted parameters that describe this vehicle and its camera."""
        camera = VehicleCamera("", self.calibration, self.mount)
        return replace(self.scenario.vehicle, cameras=(camera,)).parameters

    def __len__(self) -> int:
        return round(self.scenario.duration_s * self.rate_hz)

    def __iter__(self) -> Iterator[SimulatedFrame]:
        scenario = self.scenario
        place = None if self._blank else scenery(scenario)
        sensors = Sensors(scenario, place, self.calibration, self.mount, self._faults, self._seed)
        for frame in range(len(self)):
            time_s = frame / self.rate_hz
            yield sensors.frame(time_s, scenario.pose_at(time_s), scenario.velocity_at(time_s))
