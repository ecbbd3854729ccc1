"""Pedestrian warnings from ordinary cameras: ESM alignment joined by an articulated Kalman filter.

The names below load on first use, so that `--help` does not wait for NumPy and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from articulated_kf_tracker import aliases

if TYPE_CHECKING:
    from articulated_kf_tracker.detection.choice import open_source as open_source
    from articulated_kf_tracker.detection.choice import open_sources as open_sources
    from articulated_kf_tracker.errors import InputError as InputError
    from articulated_kf_tracker.parameter_file import load_settings as load_settings
    from articulated_kf_tracker.pipeline import Pipeline as Pipeline
    from articulated_kf_tracker.ranges.points import Points as Points
    from articulated_kf_tracker.records import *  # noqa: F403
    from articulated_kf_tracker.settings import Settings as Settings
    from articulated_kf_tracker.tracking.tracker import Tracker as Tracker

__version__ = "0.2.0"

_RECORDS = (
    "Alert Box Calibration Detection DetectorResult EarlierBox EgoState Learning Level Limit "
    "Mount Pedestrian Posture Presence Report Scene Track Tracks Velocity View"
)
_HOMES = {
    "InputError": "errors",
    "Pipeline": "pipeline",
    "Points": "ranges.points",
    "Settings": "settings",
    "Tracker": "tracking.tracker",
    "load_settings": "parameter_file",
    "open_source": "detection.choice",
    "open_sources": "detection.choice",
    **dict.fromkeys(_RECORDS.split(), "records"),
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]


aliases.install()
