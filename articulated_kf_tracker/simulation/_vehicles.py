"""The simulated vehicles: their outlines and cameras, and how they obey a command."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from articulated_kf_tracker.records import Calibration, Mount, Velocity
from articulated_kf_tracker.settings import Value
from articulated_kf_tracker.world.vehicle import Pose, mean_velocity

STEP_S = 0.05
"""Commands come at 20 Hz, as from Nav2's controller."""
FRONT_M, REAR_M, WIDTH_M = 3.7, 1.0, 1.815
CALIBRATION = Calibration(960, 432, 700.0, 700.0, 480.0, 216.0)
MOUNT = Mount(2.0, 0.0, 1.3)


class VehicleCamera(NamedTuple):
    """One of a vehicle's cameras. An only camera has no name."""

    name: str
    calibration: Calibration
    mount: Mount


@dataclass(frozen=True)
class Vehicle:
    """A vehicle as it really is."""

    front: float
    rear: float
    width: float
    cameras: tuple[VehicleCamera, ...]
    acceleration: float
    braking: float
    """m/s², like the acceleration."""
    turning: float
    """The fastest change of the yaw rate, in rad/s²."""
    lag_s: float = 0.2
    """From a command until the wheels begin to follow it."""
    profile: tuple[tuple[str, Value], ...] = ()
    """The parameters that its user sets, beside the outline and the mounts."""
    indoors: bool = False

    @property
    def parameters(self) -> dict[str, Value]:
        """The dotted parameters that describe this vehicle and its cameras."""
        names = tuple(camera.name for camera in self.cameras if camera.name)
        values: dict[str, Value] = {"camera_names": names} if names else {}
        for name, _, mount in self.cameras:
            group = f"cameras.{name}" if name else "camera"
            values |= {f"{group}.{part}": value for part, value in asdict(mount).items()}
        values |= {f"vehicle.{side}": getattr(self, side) for side in ("front", "rear", "width")}
        return values | dict(self.profile)

    def nearest(self, place: complex) -> complex:
        """Return the point of the body that is nearest to a place in the base frame."""
        side = self.width / 2
        return complex(
            min(max(place.real, -self.rear), self.front), min(max(place.imag, -side), side)
        )


class Chassis:
    """Follows commands within the vehicle's limits, `lag_s` late."""

    def __init__(self, vehicle: Vehicle, velocity: Velocity) -> None:
        self.pose, self.velocity = Pose(), velocity
        self.coming = velocity
        """The velocity that it will have after the lag."""
        self._vehicle = vehicle
        self._under_way = deque([velocity] * round(vehicle.lag_s / STEP_S))

    def step(self, command: Velocity) -> None:
        """Move on by `STEP_S`. All axes reach the command together, so braking keeps the arc."""
        limits, old = self._vehicle, self.coming
        linear = complex(old.forward, old.left)
        change, turn = (
            complex(command.forward, command.left) - linear,
            command.yaw_rate - old.yaw_rate,
        )
        slowing = (change * linear.conjugate()).real < 0
        rate = limits.braking if slowing else limits.acceleration
        share = STEP_S / max(abs(change) / rate, abs(turn) / limits.turning, STEP_S)
        linear += share * change
        self.coming = Velocity(linear.real, linear.imag, old.yaw_rate + share * turn)
        self._under_way.append(self.coming)
        before, self.velocity = self.velocity, self._under_way.popleft()
        self.pose = self.pose.after(mean_velocity(before, self.velocity), STEP_S)


_WIDE = Calibration(640, 400, 320.0, 320.0, 320.0, 200.0)
_WEBCAM = Calibration(640, 480, 460.0, 460.0, 320.0, 240.0)
_WINDSCREEN = VehicleCamera("front", CALIBRATION, MOUNT)

CAR = Vehicle(FRONT_M, REAR_M, WIDTH_M, (_WINDSCREEN._replace(name=""),), 2.0, 6.0, 1.5)
REVERSING_CAR = replace(
    CAR, cameras=(VehicleCamera("", _WIDE, Mount(-REAR_M, 0.0, 1.0, pitch=0.2, yaw=math.pi)),)
)
TURNING_CAR = replace(
    CAR, cameras=(_WINDSCREEN, VehicleCamera("left", _WIDE, Mount(2.2, 0.9, 1.1, yaw=0.9)))
)
"""With a second camera in the left mirror."""

ROBOT = Vehicle(
    front=0.3,
    rear=0.3,
    width=0.5,
    cameras=(VehicleCamera("", _WEBCAM, Mount(0.2, 0.0, 0.4)),),
    acceleration=0.8,
    braking=1.0,
    turning=3.0,
    profile=(
        ("risk.reaction_s", 0.5),
        ("risk.braking", 1.0),
        ("risk.margin", 0.35),
        ("risk.horizon_s", 3.0),
        ("risk.danger_probability", 0.6),
        ("risk.hold_s", 0.5),
    ),
    indoors=True,
)
"""The robot of config/indoor_robot.yaml."""
TWO_CAMERA_ROBOT = replace(
    ROBOT,
    cameras=(
        ROBOT.cameras[0]._replace(name="front"),
        VehicleCamera("rear", _WEBCAM, Mount(-0.2, 0.0, 0.4, yaw=math.pi)),
    ),
)
