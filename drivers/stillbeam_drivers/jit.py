"""Numba kernels with one signature each, compiled on first use into a cache that cannot go stale or be fatal.

Numba is imported only when a kernel first runs, so a module that defines kernels is cheap to import.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
import threading
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

# Fusing a multiply with an add is the only fast-math freedom: the others let the compiler drop tests for NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_kernels: list["Kernel[..., Any]"] = []
_helpers: dict[Callable[..., Any], bool] = {}  # whether Numba has been told of each
_compiling = threading.RLock()


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Let kernels and other helpers call a function. It is compiled into each caller, and can make no arrays."""
    _helpers[function] = False
    return function


class Kernel(Generic[P, R]):
    """A compiled function. Its annotations are its only signature, and its arrays are C-contiguous."""

    def __init__(self, function: Callable[P, R], *, allocates: bool = True) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._allocates = allocates
        self._compiled: Callable[P, R] | None = None
        _kernels.append(self)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return (self._compiled or self.load())(*args, **kwargs)

    def load(self) -> Callable[P, R]:
        """Fetch the machine code from the cache, or compile it."""
        with _compiling:
            if self._compiled is None:
                self._compiled = self._load_through(_cache_folder(self.function))
            return self._compiled

    def _load_through(self, folder: Path | None) -> Callable[P, R]:
        """A true fault recurs in the last attempt, and is raised from there."""
        if folder is not None:
            with contextlib.suppress(Exception):  # another Numba may lack the private names, or have changed them
                return self.compile(folder, shortcut=True)
            try:
                return self.compile(folder)
            except Exception:  # a power cut leaves files that fail to unpickle in any way
                shutil.rmtree(folder, ignore_errors=True)
        return self.compile(None)

    def compile(self, cache: Path | None, *, shortcut: bool = False) -> Callable[P, R]:
        """Numba's dispatcher for this kernel, cached in the given folder. The shortcut only makes loading quicker."""
        import numba
        import numba.extending

        for function in [function for function, known in _helpers.items() if not known]:
            numba.extending.register_jitable(**_options(forceinline=True, _nrt=False))(function)
            _helpers[function] = True
        hints = typing.get_type_hints(self.function, include_extras=True)
        signature = tuple(_numba_type(hints[name]) for name in inspect.signature(self.function).parameters)
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache or "")
        try:
            options = _options(nogil=True, no_cfunc_wrapper=True, _nrt=self._allocates)
            dispatcher = numba.njit(cache=cache is not None, **options)(self.function)
            if shortcut:
                _load_quickly(dispatcher._cache)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        finally:
            numba.config.CACHE_DIR = previous
        return typing.cast(Callable[P, R], dispatcher)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Make a function a kernel. Annotate its arguments with `float`, `int`, `bool` or a type from `arrays`."""
    return Kernel(function)


def bare_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel that makes no arrays. It counts no references, which Numba may otherwise do at each call of a helper."""
    return Kernel(function, allocates=False)


def warm_up() -> None:
    """Load every kernel of the modules imported so far, so that none compiles later."""
    for each in list(_kernels):
        each.load()


def uncached_modules() -> list[str]:
    """Those with a kernel that `warm_up` would have to compile, and could then keep in the cache."""
    folders = ((each.function.__module__, _cache_folder(each.function)) for each in _kernels if not each._compiled)
    return sorted({module for module, folder in folders if folder and not any(folder.rglob("*.nbc"))})


def _options(**tuning: bool) -> dict[str, Any]:
    """With those of the undocumented ones that this Numba knows. They change speed and never a result."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return OPTIONS
    return OPTIONS | {name: value for name, value in tuning.items() if hasattr(CPUTargetOptions, name)}


def _load_quickly(cache: Any) -> None:
    """Numba's cache would first import all that compiling needs, SciPy too. Loading needs only the runtime."""
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load_overload


def _numba_type(hint: Any) -> Any:
    import numba

    if hint in (float, int, bool):
        return numba.from_dtype(np.dtype(hint))
    array, dimensions, *marks = typing.get_args(hint)
    (scalar,) = typing.get_args(typing.get_args(array)[-1]) or (typing.get_args(array)[-1],)
    return numba.types.Array(numba.from_dtype(np.dtype(scalar)), dimensions, "C", readonly="readonly" in marks)


def _ingredients(function: Callable[..., Any]) -> Iterator[str]:
    """What Numba freezes into a kernel but does not watch: the helpers and constants of other files."""
    yield _file_digest(function.__code__.co_filename)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if inspect.isfunction(value) and value in _helpers:
            yield from _ingredients(value)
        elif definition := getattr(value, "_defn", None):  # a Numba intrinsic
            yield _file_digest(definition.__code__.co_filename)
        elif isinstance(value, int | float | tuple | np.generic):
            yield f"{name}={value!r}"


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@functools.cache
def _installation(path: str) -> str:
    """Numba compiles again when any of these changes, so another install's code must not pass for this one's."""
    import numba

    return f"{path} {Path(path).stat().st_mtime} {numba.__version__} {sys.version_info[:2]}"


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    """A writable folder named after all that goes into the kernel, or None where there is no such place."""
    parts = [_file_digest(__file__), _installation(function.__code__.co_filename), *_ingredients(function)]
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "stillbeam", f"{function.__name__}-{digest[:16]}")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # RuntimeError: a user with no home
        return None
    return folder
