"""The one exception that users are meant to see, and advice for its messages."""

import shlex
from contextlib import suppress


class InputError(ValueError):
    """Bad input. The message is one line: what was wrong, where, and what to do."""


def pip_command(*packages: str) -> str:
    """Return the command that installs these and keeps NumPy, which ROS's packages depend on."""
    with suppress(ImportError):
        import numpy

        packages = (f"numpy=={numpy.__version__}", *packages)
    return shlex.join(["pip", "install", *packages])
