"""A cache of kernels that notices changed callees and damaged files."""

from __future__ import annotations

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching, serialize

_PACKAGE = __name__.partition(".")[0]


class Cache(caching.FunctionCache):
    """Whatever cannot be loaded is compiled again, and whatever cannot be saved is not cached."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep the compiled function, unless the disk is full."""
        with suppress(Exception):
            super().save_overload(signature, result)

    def _index_key(self, signature: Any, generator: Any) -> tuple[Any, ...]:
        """Numba's key covers the kernel's own code. This one covers all that it uses."""
        fields = [getattr(argument, "fields", None) for argument in signature]
        digest = hashlib.sha256(repr((fields, _fingerprint(self._py_func))).encode()).hexdigest()
        return *super()._index_key(signature, generator), digest


class _CheckedFiles:
    """Adds a checksum. Machine code with a block of zeros would unpickle, and then crash."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        packed = serialize.dumps(data)
        self._files.save(key, (_checksum(key, packed), packed))

    def load(self, key: tuple[Any, ...]) -> Any:
        if (saved := self._files.load(key)) is None:
            return None
        checksum, packed = saved
        return pickle.loads(packed) if checksum == _checksum(key, packed) else None


def _checksum(key: tuple[Any, ...], packed: bytes) -> bytes:
    """With the key's digest: after a power cut, a new index may point to an older version."""
    return hashlib.sha256(key[-1].encode() + packed).digest()


def _fingerprint(value: Any) -> object:
    """What the compiler builds into a kernel of this value: its code, callees and constants."""
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value):
        scope = value.__globals__
        names = sorted(_names(value.__code__))
        used = [scope[name] for name in names if name in scope and scope[name] is not value]
        own = [m for m in used if isinstance(m, ModuleType) and m.__name__.startswith(_PACKAGE)]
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
