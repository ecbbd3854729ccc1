"""What overrides private parts of Numba. `compiled.py` works without it."""
