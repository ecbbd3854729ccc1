"""The annotated image, and the colours that everything which shows a level shares."""

from articulated_kf_tracker.drawing.picture import Annotator, annotate

__all__ = ["Annotator", "annotate"]
