"""Kernels that compile in less time than Numba's own.

Numba builds every function into machine code with a Python wrapper, and then builds it again
inside each caller. Here a kernel that another kernel calls is only translated to LLVM's
intermediate form. It is optimised and built once, as part of the kernel that Python calls. And
only loops over pixels are vectorised and unrolled, which more than doubles LLVM's work on a loop.
"""

from __future__ import annotations

import gc
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import codegen, compiler, registry
from numba.extending import intrinsic


class Kernel(registry.CPUDispatcher):
    """`plain` makes Numba's own dispatcher of the function, which serves if this one fails."""

    _fallen_back = False
    """For all kernels at once, because a plain one can only call plain ones."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        attribute: str,
        plain: Callable[[], Any],
    ) -> None:
        def pipeline(typing: Any, target: Any, _: None, *rest: Any) -> Any:
            return compiler.Compiler(typing, target, _Library(function, attribute), *rest)

        options = {**options, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=dict(options), pipeline_class=pipeline)
        self._inner, self._plain = _as_inner(function, options, attribute), cache(plain)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel finds under this one's name."""
        if Kernel._fallen_back:
            return numba.typeof(self._plain())
        return self.typingctx.resolve_value_type(self._inner)

    def compile(self, signature: Any) -> Any:
        """Pause the garbage collector, which would add a tenth to the compiler's time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            if not Kernel._fallen_back:
                with suppress(Exception):
                    return super().compile(signature)
            return self._compile_plainly(signature)
        finally:
            if collecting:
                gc.enable()

    def _compile_plainly(self, signature: Any) -> Any:
        """If this fails too, the fault is the function's own, and the others stay as they were."""
        before, Kernel._fallen_back = Kernel._fallen_back, True
        try:
            entry = self._plain().compile(signature)
        except BaseException:
            Kernel._fallen_back = before
            raise
        with suppress(Exception):  # Without this, each call looks the signature up in Python.
            for types, result in self._plain().overloads.items():
                if types not in self.overloads:
                    self.add_overload(result)
        return entry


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


def _as_inner(function: Callable[..., Any], options: dict[str, Any], attribute: str) -> Any:
    """Return the function in the form that kernels call."""
    target, signature = registry.cpu_target, inspect.signature(function)

    @cache
    def translate(types: tuple[Any, ...]) -> Any:
        flags = target.options.parse_as_flags(compiler.Flags(), dict(options))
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
