"""A drive small enough to work out by hand, and a driver that feeds it to the pipeline.

The camera is 1.3 m above the origin and looks forward with a focal length of 300 px. A person of
1.7 m stands 6 m ahead and 2.4 m to the left, so their box is 85 px tall with its feet at row 185.
"""

import cv2
import numpy as np

from articulated_kf_tracker.detection.sources import InlineDetections
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Calibration, Detection, Velocity
from articulated_kf_tracker.settings import Settings

CALIBRATION = Calibration(320, 240, 300.0, 300.0, 159.5, 119.5)
POSITION = (6.0, 2.4)
PERSON = Detection(Box(25.0, 100.0, 30.0, 85.0), 0.9)
PARAMETERS = {"camera.x": 0, "camera.z": 1.3, "vehicle.front": 0.5, "vehicle.width": 0.5}
START_S = 1000.0
STANDING = Velocity(0.0)


def texture(seed, width, height):
    coarse = np.random.default_rng(seed).integers(0, 256, (height // 6, width // 6, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


STREET = texture(0, 320, 240)
STREET[100:185, 25:55] = texture(1, 30, 85)


def picture(number):
    """The street, with the sensor's noise of one frame."""
    return cv2.add(STREET, np.random.default_rng(number).integers(0, 3, STREET.shape, np.uint8))


class KnownPerson:
    """A detector that reports the person, scaled to the image, and keeps what it was shown."""

    name = "known person"

    def __init__(self):
        self.images = []

    def detect(self, image):
        self.images.append(image)
        return (Detection(Box(*np.multiply(PERSON.box, image.shape[1] / 320)), PERSON.score),)

    def close(self):
        pass


class Rig:
    """Feeds frames and velocities. Arrival times start at 0, and stamps at `START_S`."""

    def __init__(self, source="inline", period_s=0.1, check_picture=True, **parameters):
        values = {name.replace("__", "."): value for name, value in parameters.items()}
        self.settings = Settings().updated({**PARAMETERS, **values})
        self.detector = KnownPerson()
        source = InlineDetections(self.detector) if source == "inline" else source
        self.pipeline = Pipeline(self.settings, source, check_picture)
        self.pipeline.set_calibration(CALIBRATION)
        self.period_s, self.now_s, self.count = period_s, -period_s, 0

    def frame(self, image=None, stamp_s="true", velocity=STANDING):
        self.now_s += self.period_s
        self.count += 1
        if velocity is not None:
            self.pipeline.add_velocity(velocity, None, self.now_s)
        stamp_s = START_S + self.now_s if stamp_s == "true" else stamp_s
        image = picture(self.count) if image is None else image
        return self.pipeline.process(image, stamp_s, self.now_s)

    def frames(self, count, **how):
        return [self.frame(**how) for _ in range(count)]

    def state(self, name):
        return self.pipeline.inputs(self.now_s)[name]


def levels(reports):
    """A letter a report: `.` for clear, then Caution, Danger, Blind, and `x` if dropped."""
    letters = {"clear": ".", "caution": "C", "danger": "D", "blind": "B"}
    return "".join(letters[r.alert.level.value] if r else "x" for r in reports)


def rows(reports):
    """Ids, boxes and positions of all frames, as one array."""
    return np.array(
        [
            [number, track.id, *track.box, *person.position]
            for number, report in enumerate(reports)
            for track, person in zip(report.tracks, report.pedestrians, strict=True)
        ]
    )
