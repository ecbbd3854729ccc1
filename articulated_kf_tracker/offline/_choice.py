"""Which cameras a run of `track` has, and where their detections come from."""

from __future__ import annotations

from articulated_kf_tracker.detection._late import Late
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import ListedDetections, Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.messages.common import is_named
from articulated_kf_tracker.offline.console import say, warn
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.reading.box_file import DetectionFile
from articulated_kf_tracker.offline.recording import Recording
from articulated_kf_tracker.settings import Settings

_OF_ONE_CAMERA = "image_topic camera camera_info_topic detections detections_topic seeds"


def settings_for(job: Job, settings: Settings, is_bag: bool) -> Settings:
    """Return the settings with several cameras only if the job can have several."""
    if job.range_topics and not is_bag:
        raise InputError(f"--range-topic needs a bag, and {job.input} is not one")
    if job.range_topics or not is_bag:
        settings = settings.updated({"range_topics": list(dict.fromkeys(job.range_topics))})
    flags = [f"--{name.replace('_', '-')}" for name in _OF_ONE_CAMERA.split() if getattr(job, name)]
    if job.all_cameras:
        if not is_bag:
            raise InputError(f"--all-cameras needs a bag, and {job.input} is not one")
        if flags:
            raise InputError(f"{flags[0]} is for one camera, so it cannot go with --all-cameras")
        return settings
    settings.check_cameras()
    names = settings.camera_names
    if not names or (is_bag and not flags):
        return settings
    fitting = [name for name in names if len(names) == 1 or is_named(job.image_topic or "", name)]
    if len(fitting) != 1:
        how = "an --image-topic that holds its name" if is_bag else "camera.x and so on"
        raise InputError(
            f"{flags[0] if is_bag else job.input} is for one camera, but camera_names has "
            f"{', '.join(names)}: describe that one with {how}"
        )
    return settings.for_camera(fitting[0])


def open_sources(
    job: Job, settings: Settings, recording: Recording, listed: DetectionFile | None
) -> dict[str, Source]:
    """Return each camera's source, or none if there is no detector."""
    names = settings.camera_names or ("",)
    sources: dict[str, Source]
    if listed is not None:
        sources = {"": ListedDetections(listed, f"the boxes in {job.detections}")}
        if not listed:
            warn(f"{job.detections} has no boxes on frames 1, 1 + detector.interval, ...")
    elif recording.has_detections:
        sources = {name: PushedDetections("the boxes recorded in the bag") for name in names}
    elif settings.detector.kind == "topic":
        raise InputError("detector.kind is topic, which only a bag has; give --detections")
    else:
        from articulated_kf_tracker.detection import choice  # ONNX Runtime takes long to load.

        sources = choice.open_sources(settings, names, background=False)
    if sources:
        say(f"detector: {sources[names[0]].description}")
    return sources


def delayed(sources: dict[str, Source], frames: int) -> dict[str, Source] | None:
    """Return the sources for the pipeline, each `frames` of its camera's frames late."""
    late = {name: Late(source, frames) if frames else source for name, source in sources.items()}
    return late or None
