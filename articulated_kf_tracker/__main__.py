"""python -m articulated_kf_tracker."""

import gc
import sys

from articulated_kf_tracker.cli import main

if __name__ == "__main__":
    code = main()
    gc.freeze()  # Collecting Numba's objects on the way out would take a fifth of a second.
    sys.exit(code)
