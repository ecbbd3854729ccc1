"""SciPy's solver of the assignment problem, without the 0.15 s that all its optimisers take."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ExtensionFileLoader, PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

Solver = Callable[..., tuple[np.ndarray, np.ndarray]]


def _module() -> Any:
    """Return the compiled module that holds it, or else the whole of `scipy.optimize`."""
    with suppress(Exception):  # A private part may change in any way.
        package = find_spec("scipy.optimize")
        folders = package.submodule_search_locations if package else None
        spec = PathFinder.find_spec("scipy.optimize._lsap", folders) if folders else None
        if spec and isinstance(spec.loader, ExtensionFileLoader):
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            if hasattr(module, "linear_sum_assignment"):
                return module
    return import_module("scipy.optimize")


linear_sum_assignment: Solver = _module().linear_sum_assignment
