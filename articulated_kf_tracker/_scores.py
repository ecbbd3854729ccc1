"""The words for a detection's score, on the scale to which every detector's scores are mapped.

That scale is YOLOX-nano's. The shares are measured by `benchmarks.detectors`.
"""

LEAST_SCORE = 0.1
"""Weaker boxes are dropped. From here on a box keeps a track alive, but starts none."""
FAINT_SCORE = 0.25
"""A person about one time in eight. A whole upright box starts a candidate."""
FAIR_SCORE = 0.5
"""A person about as often as not."""
LIKELY_SCORE = 0.6
"""A person about seven times in ten. From here on a box's edges are good enough to measure by."""
SURE_SCORE = 0.7
"""A person about six times in seven."""
