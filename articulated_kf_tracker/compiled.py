"""The one way in which functions become Numba kernels.

The modules of `_numba/` compile faster and cache more safely than Numba itself, by overriding its
private parts. With a release of Numba on which one of them fails, kernels do without it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar, cast


@contextmanager
def _old_coverage_hidden() -> Iterator[None]:
    """Numba imports `coverage` if it can, and fails on one as old as Ubuntu's."""
    coverage = None
    with suppress(ImportError):
        coverage = import_module("coverage")
    if coverage is None or getattr(coverage, "version_info", ()) >= (7, 6, 1):
        yield
        return
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        sys.modules["coverage"] = coverage


with _old_coverage_hidden():
    import numba
    from numba.core import event

__all__ = ["event", "kernel", "pixel_kernel"]

_F = TypeVar("_F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. Infinity and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def kernel(function: _F) -> _F:
    """Compile on first use, without the GIL, and cache the result on disk.

    Both Python and other kernels can call the result. Numba caches beside the source, or in the
    user's cache folder if the installation is read-only. Where neither can be written, each start
    compiles anew.
    """
    return function if numba.config.DISABLE_JIT else cast(_F, _compiled(function, "optsize"))


def pixel_kernel(function: _F) -> _F:
    """Like `kernel`, for long loops that gain from vector instructions. Keep these short."""
    # Inlined into another kernel, its loops would be optimised for size like the caller's.
    return function if numba.config.DISABLE_JIT else cast(_F, _compiled(function, "noinline"))


def _compiled(function: Callable[..., Any], attribute: str) -> Any:
    def plain() -> Any:
        return _cached(numba.jit(**_OPTIONS)(function))

    try:
        from articulated_kf_tracker._numba.dispatcher import Kernel

        return _cached(Kernel(function, _OPTIONS, attribute, plain))
    except Exception:  # A private part may change in any way.
        return plain()


def _cached(dispatcher: Any) -> Any:
    """Numba's own cache is no fall-back: it would serve code whose callees have changed."""
    with suppress(Exception):  # No folder can be written, or a private part has changed.
        from articulated_kf_tracker._numba.cache import Cache

        dispatcher._cache = Cache(dispatcher.py_func)
    return dispatcher
