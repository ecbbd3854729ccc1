"""Measurements of the package, beside its peers. Run each as `python -m benchmarks.NAME`."""
