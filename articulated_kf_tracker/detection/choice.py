"""From `detector.kind` and `detector.model` to a source of detections."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from articulated_kf_tracker.detection._trial import UNPROVEN, finds_figure
from articulated_kf_tracker.detection._worker import Worker
from articulated_kf_tracker.detection.detector import Detector
from articulated_kf_tracker.detection.downloads import fetch_detr, fetch_rtmdet, fetch_yolox
from articulated_kf_tracker.detection.hog import Hog
from articulated_kf_tracker.detection.pushed import PushedDetections
from articulated_kf_tracker.detection.sources import BackgroundDetections, InlineDetections, Source
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.settings import Settings

_AUTO_ORDER = ("rtmdet", "yolox", "detr", "hog")
_FETCH = {"rtmdet": fetch_rtmdet, "yolox": fetch_yolox, "detr": fetch_detr}
_DETR_SUFFIX = ".safetensors"
_FELL_BACK = (
    "detector.kind auto fell back to a weaker detector: %s. Run "
    "`python -m articulated_kf_tracker download rtmdet`, or set detector.model"
)


class _Choice(NamedTuple):
    detector: Detector
    description: str
    doubt: str | None = None


def open_source(settings: Settings, background: bool) -> Source | None:
    """Return the source that the parameters ask for, or None for `detector.kind` none."""
    return open_sources(settings, [""], background).get("")


def open_sources(settings: Settings, names: Iterable[str], background: bool) -> dict[str, Source]:
    """Return a source for each camera, and none for `detector.kind` none. Raises InputError.

    They share one network, and in the `background` one thread. Both end when all are closed.
    """
    if settings.detector.kind == "none":
        return {}
    if settings.detector.kind == "topic":
        return {name: PushedDetections() for name in names}
    detector, description, doubt = _choose(settings)
    kind, worker = BackgroundDetections if background else InlineDetections, Worker(detector)
    sources: dict[str, Source] = {}
    for name in dict.fromkeys(names):
        sources[name] = kind(detector, description, worker=worker)
        sources[name].doubt = doubt
    return sources


def open_detector(settings: Settings) -> tuple[Detector, str]:
    """Return a detector, and one line that says which it is and why. Raises InputError."""
    return _choose(settings)[:2]


def _choose(settings: Settings) -> _Choice:
    kind, model = settings.detector.kind, settings.detector.model
    path = Path(os.path.expanduser(model))
    if model and kind in ("auto", *_kinds_of(path)):
        detector = _open_file(path, settings)
        doubt = None if finds_figure(detector) else UNPROVEN
        return _Choice(detector, f"{detector.name}, because detector.model is {model}", doubt)
    if kind != "auto":
        detector = _open_kind(kind, settings)
        unused = f"; detector.model {model} is of another kind, and unused" if model else ""
        return _Choice(detector, f"{detector.name}, because detector.kind is {kind}{unused}")

    failures: list[str] = []
    for kind in _AUTO_ORDER:
        try:
            detector = _open_kind(kind, settings)
        except InputError as error:
            failures.append(f"{kind} is not to be had ({error})")
        else:
            why = " and ".join(failures) or "it is the first choice of detector.kind auto"
            weak = ". HOG misses most people: set detector.model" if kind == "hog" else ""
            description = f"{detector.name}, because {why}{weak}"
            return _Choice(detector, description, _FELL_BACK % description if failures else None)
    raise InputError("no detector: " + "; ".join(failures))


def download(kind: str = "auto") -> Path:
    """Fetch the weights of one kind, or for `auto` the first to be had. Return their path."""
    if kind not in ("auto", *_FETCH):
        raise InputError(f"there is nothing to download for {kind!r}: choose {', '.join(_FETCH)}")
    failures = []
    for fetch in _FETCH.values() if kind == "auto" else [_FETCH[kind]]:
        try:
            return fetch()
        except InputError as error:
            failures.append(str(error))
    raise InputError("; ".join(failures))


def _kinds_of(path: Path) -> tuple[str, ...]:
    return ("detr",) if path.suffix.lower() == _DETR_SUFFIX else ("rtmdet", "yolox")


def _open_kind(kind: str, settings: Settings) -> Detector:
    return Hog() if kind == "hog" else _open_file(download(kind), settings)


def _open_file(path: Path, settings: Settings) -> Detector:
    """The networks' packages are imported here, so that HOG and topics work without them."""
    try:
        if "detr" in _kinds_of(path):
            from articulated_kf_tracker.detection.detr import Detr

            return Detr(path, settings)
        from articulated_kf_tracker.detection.exports import open_export

        return open_export(path, settings)
    except ImportError as error:
        more = " safetensors huggingface-hub" if "detr" in _kinds_of(path) else ""
        raise InputError(
            f'cannot run {path.name} ({error}): pip install "numpy<2" onnx onnxruntime{more} '
            "(without the first if you already have NumPy 2)"
        ) from None
