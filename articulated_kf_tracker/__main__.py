"""python -m articulated_kf_tracker."""

import sys

from articulated_kf_tracker.cli import main

if __name__ == "__main__":
    sys.exit(main())
