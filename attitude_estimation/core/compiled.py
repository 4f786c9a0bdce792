"""`kernel`: compile a hot loop with Numba where it is installed, else run it as it is."""

from __future__ import annotations

import hashlib
import importlib
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

from attitude_estimation.core import machine_code

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rf"^from ({_PACKAGE}\S*) import (\([^)]*\)|.*)", re.MULTILINE)
_wanted = True
_watchers: list[Callable[[], None]] = []


@overload
def kernel(function: Function) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...


def kernel(function: Any = None, **options: Any) -> Any:
    """Decorate a function written in the subset of Python and NumPy that Numba takes.

    Options go to `numba.njit`. Machine code is cached between runs where a folder can be written.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    numba = _numba()
    if numba is None:
        return function
    compiled = numba.njit(error_model="numpy", **options)(function)
    machine_code.keep(compiled, _cache_folder(function.__module__), _tell_watchers)
    return compiled


def inner(function: Function, **options: Any) -> Function:
    """A kernel that only other kernels call: Python must not.

    It is compiled without a cache or a way in from Python, which saves a third of the time.
    """
    if not is_compiled():
        return function
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, _numba().njit(**options)(function))


def vectorised(function: Function) -> Function:
    """The same for matrix arithmetic, whose sums the compiler may then reorder."""
    return inner(function, fastmath={"contract", "reassoc"})


def is_compiled() -> bool:
    """Whether kernels run as machine code."""
    return _numba() is not None


def stay_plain() -> None:
    """Leave Numba out of this process, if no kernel has been imported yet.

    One sample at a time, plain Python is quick enough, starts at once and needs far less memory.
    """
    global _wanted
    _wanted = False


@contextmanager
def on_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` before the first kernel that is not in the cache is compiled."""
    _watchers.append(action)
    try:
        yield
    finally:
        if action in _watchers:
            _watchers.remove(action)


def cache_root() -> Path | None:
    """Where machine code is kept; None for a user without a home."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / _PACKAGE
    except RuntimeError:
        return None


def _tell_watchers() -> None:
    while _watchers:
        _watchers.pop()()


@cache
def _numba() -> Any:
    if not _wanted or os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return None
    try:
        numba = _import_without_coverage()
    except Exception as error:  # one that does not suit its neighbours raises anything
        from attitude_estimation.core.libraries import explain

        logging.getLogger(_PACKAGE).warning(
            "Running as plain Python, which is slow on long logs, GNSS and arrays: Numba %s",
            explain("numba", "numba", error),
        )
        return None
    return None if numba.config.DISABLE_JIT else numba


def _import_without_coverage() -> Any:
    """Numba from 0.62 fails beside Ubuntu 24.04's coverage 7.4, and can do without any."""
    if "coverage" in sys.modules and hasattr(sys.modules.get("coverage.types"), "Tracer"):
        return importlib.import_module("numba")
    loaded = sys.modules.get("coverage")
    sys.modules["coverage"] = cast(Any, None)
    try:
        return importlib.import_module("numba")
    finally:
        del sys.modules["coverage"]
        if loaded is not None:
            sys.modules["coverage"] = loaded


@cache
def _cache_folder(module: str) -> Path | None:
    """A folder named after all the source that the module's kernels can depend on.

    Numba notices changes to a kernel's own file only, and would keep stale code for its callees.
    """
    versions = (sys.modules[library].__version__ for library in ("numba", "numpy"))
    digest = hashlib.sha256(" ".join([module, *versions]).encode())
    for name in sorted(_imported(module, set())):
        digest.update(_source(name).encode())
    root = cache_root()
    return None if root is None else root / digest.hexdigest()[:16]


def _imported(module: str, found: set[str]) -> set[str]:
    """The module, each module of this package that it imports at its top, and so on."""
    found.add(module)
    for origin, names in _IMPORT.findall(_source(module)):
        for name in origin, *(f"{origin}.{word}" for word in re.findall(r"\w+", names)):
            if name in sys.modules and name not in found:
                _imported(name, found)
    return found


@cache
def _source(module: str) -> str:
    path = getattr(sys.modules[module], "__file__", None)
    return Path(path).read_text(encoding="utf-8") if path else ""
