"""Person detectors, and the schedules on which they run."""
