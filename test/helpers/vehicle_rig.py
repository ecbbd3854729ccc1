"""A robot with named cameras among people who are textured rectangles, with late detections.

Places are complex numbers, forward + 1j * left. Nothing here uses the product's simulator.
"""

import cmath
import math

import cv2
import numpy as np
from pipeline_rig import texture
from world_rig import Person, box_of

from articulated_kf_tracker import Calibration, Detection, Mount, Pipeline, Settings, Velocity
from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.pushed import PushedDetections

LENS = Calibration(320, 240, 200.0, 200.0, 160.0, 120.0)
FRONT, REAR = Mount(0.2, 0.0, 0.4), Mount(-0.2, 0.0, 0.4, yaw=math.pi)
ROBOT = {"vehicle.front": 0.3, "vehicle.rear": 0.3, "vehicle.width": 0.5, "camera.refine": False}
ROBOT |= {"risk.reaction_s": 0.5, "risk.braking": 1.0, "risk.margin": 0.35}
STEP_S, STANDING = 0.1, Velocity(0.0)


def turned(degrees):
    return Mount(0.2, 0.0, 0.4, yaw=math.radians(degrees))


class Robot:
    """`people` gives everyone's place at a time, or None for one who cannot be seen then."""

    def __init__(self, people, mounts=None, late=2, epochs=None, **parameters):
        self.people, self.mounts = people, mounts or {"front": FRONT}
        self.epochs = dict.fromkeys(self.mounts, 1000.0) | (epochs or {})
        values = {name.replace("__", "."): value for name, value in parameters.items()}
        settings = Settings().updated({**ROBOT, "camera_names": list(self.mounts), **values})
        self.sources = {name: PushedDetections() for name in self.mounts}
        sources = {name: Late(source, late) for name, source in self.sources.items()}
        self.pipeline = Pipeline(settings, sources, check_picture=False)
        for name, mount in self.mounts.items():
            self.pipeline.set_calibration(LENS, camera=name)
            self.pipeline.set_mount(mount, camera=name)
        self.origin, self.heading, self.frame, self.dead = 0j, 1 + 0j, 0, set()

    @property
    def time_s(self):
        return self.frame * STEP_S

    def places(self):
        """Return everyone's place in the base frame."""
        return [p and (p - self.origin) / self.heading for p in self.people(self.time_s)]

    def step(self, velocity=STANDING):
        """Move for one period, give each camera a frame, and return the last report."""
        self.frame += 1
        self.origin += self.heading * complex(velocity.forward, velocity.left) * STEP_S
        self.heading *= cmath.rect(1, velocity.yaw_rate * STEP_S)
        self.pipeline.add_velocity(velocity, None, self.time_s)
        report = None
        for name in [name for name in self.mounts if name not in self.dead]:
            image, boxes = self._picture(self.mounts[name])
            stamp_s = self.epochs[name] + self.time_s
            if self.frame % 3 == 1:
                self.sources[name].push(stamp_s, [Detection(box, 0.9) for box in boxes])
            report = self.pipeline.process(image, stamp_s, self.time_s, camera=name)
        return report

    def run(self, seconds, velocity=STANDING):
        return [self.step(velocity) for _ in range(round(seconds / STEP_S))]

    def limit(self, command, later_s=0.0):
        return self.pipeline.limit(command, self.time_s + later_s)

    def obey(self, command, seconds):
        """Drive as the governor allows, and return its answers."""
        limits = []
        for _ in range(round(seconds / STEP_S)):
            limits.append(self.limit(command))
            self.step(limits[-1].velocity)
        return limits

    def _picture(self, mount):
        image, boxes = np.full((240, 320, 3), 128, np.uint8), []
        for number, place in enumerate(self.places()):
            ahead = place and (place - complex(mount.x, mount.y)) * cmath.rect(1, -mount.yaw)
            if ahead and ahead.real > 0.2:
                scale = LENS.fx / ahead.real
                corner = 160 - scale * (ahead.imag + 0.27), 120 - scale * (1.72 - mount.z)
                warp = np.c_[np.diag([0.54 * scale / 30, 1.72 * scale / 96]), corner]
                look = texture(number + 1, 30, 96)
                cv2.warpAffine(look, warp, (320, 240), image, borderMode=cv2.BORDER_TRANSPARENT)
                boxes.append(box_of(LENS, mount, place, 0.0, Person(0), np.zeros(4)))
        return image, list(filter(None, boxes))
