"""Keeps a kernel's machine code between runs, in a folder that need not be writable.

Numba's own cache is tied to the source file's path and date, and must be writable even to be read.
That would compile again for each workspace, after an image is unpacked, and on each start of a
read-only robot. This leans on Numba's internals, so after any surprise a kernel is not cached.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any


def keep(dispatcher: Any, folder: Path | None, on_miss: Callable[[], None]) -> None:
    """The folder must be named after the source. `on_miss` is called before each compilation."""
    with suppress(AttributeError, RuntimeError, TypeError):
        from numba.core import caching

        dispatcher._cache = _Store(None, on_miss)
        if folder is None:
            return

        locators: Any = [_Locator(folder, dispatcher.py_func)]

        class Layout(caching.CompileResultCacheImpl):
            _locator_classes = locators

        class Files(caching.FunctionCache):
            _impl_class = Layout

        dispatcher._cache = _Store(Files(dispatcher.py_func), on_miss)


def is_writable(folder: Path | None) -> bool:
    """Whether the folder is there, or could be made, and takes files."""
    if folder is None:
        return False
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


class _Locator:
    """Answers Numba's questions on where a function's files are."""

    def __init__(self, folder: Path, function: Any) -> None:
        self._folder, self._line = folder, function.__code__.co_firstlineno

    def from_function(self, *_: Any) -> _Locator:
        return self

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Store:
    """What a dispatcher asks for machine code, and hands new code to."""

    def __init__(self, files: Any, on_miss: Callable[[], None]) -> None:
        self._files, self._on_miss = files, on_miss
        self.cache_path = None if files is None else files.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None if self._files is None else self._load(signature, context)
        if loaded is None:
            self._on_miss()
        return loaded

    def save_overload(self, signature: Any, code: Any) -> None:
        if self._files is not None:
            with suppress(OSError):  # read-only, or full
                self._files.save_overload(signature, code)

    def flush(self) -> None:
        """Nothing goes stale, since other source has another folder."""

    def _load(self, signature: Any, context: Any) -> Any:
        """First without importing Numba's whole compiler, and SciPy with it: half of a start."""
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return self._files._load_overload(signature, context)
        with suppress(Exception):  # a damaged file is no worse than none
            return self._files.load_overload(signature, context)
        return None
