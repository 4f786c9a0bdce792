"""`kernel`: compile a hot loop with Numba where it is installed, else run it as it is."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rf"^from ({_PACKAGE}\S*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    folder = _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=folder is not None, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    _shorten_loading(compiled)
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


def _shorten_loading(dispatcher: Any) -> None:
    """Load cached code without first importing Numba's whole compiler, and SciPy with it.

    That halves a node's start. It leans on Numba's internals, so any surprise takes the usual way.
    """
    store = getattr(dispatcher, "_cache", None)
    if store is None:
        return
    usual = store.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return store._load_overload(signature, context)
        except Exception:
            return usual(signature, context)

    store.load_overload = load


@cache
def _numba() -> Any:
    try:
        import numba
    except ImportError:
        logging.getLogger(_PACKAGE).warning(
            "Numba is not installed, so the filters run as plain Python. For the fast path: "
            "sudo apt install python3-numba, or python3 -m pip install numba"
        )
        return None
    return None if cast(Any, numba.config).DISABLE_JIT else numba


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder named after all the source that the module's kernels can depend on.

    Numba notices changes to a kernel's own file only, and would keep stale code for its callees.
    """
    digest = hashlib.sha256()
    for name in sorted(_imported(module, set())):
        digest.update(_source(name).encode())
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or home / _PACKAGE)
        folder = root / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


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
