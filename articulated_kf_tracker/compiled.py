"""The one way in which functions become Numba kernels, and the one place that imports Numba.

Numba builds every function into machine code with a Python wrapper, and then builds it again
inside each caller. Here a kernel that another kernel calls is only translated to LLVM's
intermediate form. It is optimised and built once, as part of the kernel that Python calls. And
only loops over pixels are vectorised and unrolled, which more than doubles LLVM's work on a loop.
"""

from __future__ import annotations

import gc
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np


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
    from numba.core import caching, codegen, compiler, event, registry
    from numba.extending import intrinsic

__all__ = ["event", "kernel", "pixel_kernel"]

_F = TypeVar("_F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. Infinity and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def kernel(function: _F) -> _F:
    """Compile on first use, without the GIL, and cache the result on disk.

    Both Python and other kernels can call the result. Numba caches beside the source, or in the
    user's cache folder if the installation is read-only. Where neither can be written, each start
    compiles anew.
    """
    return function if numba.config.DISABLE_JIT else cast(_F, _Kernel(function, "optsize"))


def pixel_kernel(function: _F) -> _F:
    """Like `kernel`, for long loops that gain from vector instructions. Keep these short."""
    # Inlined into another kernel, its loops would be optimised for size like the caller's.
    return function if numba.config.DISABLE_JIT else cast(_F, _Kernel(function, "noinline"))


class _Kernel(registry.CPUDispatcher):
    def __init__(self, function: Callable[..., Any], attribute: str) -> None:
        def pipeline(typing: Any, target: Any, _: None, *rest: Any) -> Any:
            return compiler.Compiler(typing, target, _Library(function, attribute), *rest)

        super().__init__(function, targetoptions=dict(_OPTIONS), pipeline_class=pipeline)
        self._inner = _as_inner(function, attribute)
        with suppress(RuntimeError):
            self._cache = _Cache(function)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel finds under this one's name."""
        return self.typingctx.resolve_value_type(self._inner)

    def compile(self, signature: Any) -> Any:
        """Pause the garbage collector, which would add a tenth to the compiler's time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


class _Library(codegen.JITCodeLibrary):
    """One kernel's LLVM code, with a function attribute that steers the optimiser."""

    def __init__(self, function: Callable[..., Any], attribute: str) -> None:
        super().__init__(registry.cpu_target.target_context.codegen(), function.__name__)
        self._attribute = attribute
        self.enable_object_caching()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add(self._attribute)
        super().add_ir_module(module)


class _Unbuilt(_Library):
    """LLVM code that is only linked into other code. Without these overrides it is just slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _as_inner(function: Callable[..., Any], attribute: str) -> Any:
    """Return the function in the form that kernels call."""
    target, signature = registry.cpu_target, inspect.signature(function)

    @cache
    def translate(types: tuple[Any, ...]) -> Any:
        flags = target.options.parse_as_flags(compiler.Flags(), dict(_OPTIONS))
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _Unbuilt(function, attribute)
        return compiler.compile_extra(*contexts, function, types, None, flags, {}, library)

    def resolve(_: Any, *types: Any, **named: Any) -> tuple[Any, Callable[..., Any]]:
        given = signature.bind(*types, **named).arguments
        result = translate(
            tuple(
                numba.types.unliteral(given[name]) if name in given else numba.typeof(p.default)
                for name, p in signature.parameters.items()
            )
        )

        def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, result.signature, values)

        return result.signature, call

    first = inspect.Parameter("_context", inspect.Parameter.POSITIONAL_ONLY)
    parameters = [first, *signature.parameters.values()]
    resolve.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    resolve.__name__ = function.__name__
    return intrinsic(resolve)


class _Cache(caching.FunctionCache):
    """Numba's cache notices a change to the kernel's own file. This one notices all it uses."""

    def _index_key(self, signature: Any, generator: Any) -> tuple[Any, ...]:
        fields = [getattr(argument, "fields", None) for argument in signature]
        digest = hashlib.sha256(repr((fields, _fingerprint(self._py_func))).encode()).hexdigest()
        return *super()._index_key(signature, generator), digest


def _fingerprint(value: Any) -> object:
    """What the compiler builds into a kernel of this value: its code, callees and constants."""
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value):
        scope = value.__globals__
        names = sorted(_names(value.__code__))
        used = [scope[name] for name in names if name in scope and scope[name] is not value]
        own = [m for m in used if isinstance(m, ModuleType) and m.__name__.startswith(__package__)]
        used += [vars(module)[name] for module in own for name in names if name in vars(module)]
        return _fingerprint((value.__code__, value.__defaults__, *used))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _fingerprint(value.co_consts)
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_fingerprint(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, type):
        return value.__name__, getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
    return value if isinstance(value, int | float | complex | str | np.generic) else None


def _names(code: CodeType) -> set[str]:
    inner = (_names(value) for value in code.co_consts if isinstance(value, CodeType))
    return set(code.co_names).union(*inner)
