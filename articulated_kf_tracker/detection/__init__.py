"""Detectors, and the sources through which their results reach the pipeline."""

import os

# ONNX Runtime reads this when it is imported, which only modules of this package do.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
