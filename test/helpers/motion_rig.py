"""Small rendered drives, and a driver that feeds them to the pipeline with whatever faults."""

from dataclasses import replace
from functools import cache

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Calibration, Mount
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.simulation.drive import Drive
from articulated_kf_tracker.simulation.scenarios import find_scenario

CALIBRATION = Calibration(480, 240, 300.0, 300.0, 239.5, 119.5)
MOUNT = Mount(2.0, 0.0, 1.3)


@cache
def drive(name, mount=MOUNT, seconds=5.0):
    scenario = replace(find_scenario(name), duration_s=seconds)
    return tuple(Drive(scenario, calibration=CALIBRATION, mount=mount))


def scaled(frames, speed=1.0, yaw_rate=1.0):
    """Return the frames with their odometry multiplied."""

    def wrong(v):
        return replace(v, forward=speed * v.forward, yaw_rate=yaw_rate * v.yaw_rate)

    return [replace(frame, velocity=wrong(frame.velocity)) for frame in frames]


def bare(frames):
    return [replace(frame, velocity=None) for frame in frames]


def pipeline_for(calibration=CALIBRATION, mount=MOUNT, dashcam=False, check=True, **parameters):
    """Return a pipeline and its table of detections. `mount` is the one that the user states."""
    values = {f"camera.{name}": value for name, value in vars(mount).items()} if mount else {}
    values |= {name.replace("__", "."): value for name, value in parameters.items()}
    listed = {}
    settings = Settings().updated({"detector.interval": 2, **values})
    pipeline = Pipeline(settings, ListedDetections(listed), check, dashcam)
    pipeline.set_calibration(calibration)
    return pipeline, listed


def feed(pipeline, listed, frames):
    """Play frames at 10 Hz, after those that were played before."""
    reports = []
    for number, frame in enumerate(frames, len(listed) + 1):
        listed[number], time_s = frame.detections, number / 10
        if frame.velocity is not None:
            pipeline.add_velocity(frame.velocity, time_s, time_s)
        reports.append(pipeline.process(frame.image, time_s, time_s))
    return reports


def play(frames, **setup):
    return feed(*pipeline_for(**setup), frames)
