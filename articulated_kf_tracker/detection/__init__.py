"""Detectors, and the sources through which their results reach the pipeline."""
