"""The part of a person that alignment reads and changes on each frame."""

from __future__ import annotations

from articulated_kf_tracker.alignment.sampling import Patch
from articulated_kf_tracker.filtering.body import BodyFilter
from articulated_kf_tracker.settings import TrackingSettings
from articulated_kf_tracker.tracking.layout import UPRIGHT_ASPECT
from articulated_kf_tracker.tracking.silhouette import Silhouette
from articulated_kf_tracker.tracking.templates import Templates


class Followed:
    """A filter, and how its areas look."""

    body: BodyFilter
    templates: Templates
    silhouette: Silhouette
    aspect: float
    """Their box's width over its height."""
    by_hand: bool
    """Started by the user, and not yet seen by the detector, which therefore has no say."""
    seen: Patch
    visible: float
    """The pixels of the areas that nobody hides, and their share."""
    aligned: float
    """The share of the areas that alignment found on this frame."""
    aligned_s: float
    detected_s: float
    found_s: float
    """When alignment, the detector, and either of them last found them."""
    _settings: TrackingSettings

    @property
    def upright(self) -> bool:
        """Whether their box has the shape of someone who stands."""
        return self.aspect <= UPRIGHT_ASPECT

    @property
    def uses_colour(self) -> bool:
        """Whether the silhouette, which has an upright body's shape, corrects their track."""
        return self._settings.colour and self.upright
