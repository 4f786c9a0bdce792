"""The error that users are meant to read, and imports that may be missing."""

from __future__ import annotations

import importlib
from types import ModuleType


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place and the mend."""


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional library, or say which line installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the Python package {package} ({error}). "
            f"Install it with: python3 -m pip install {package}"
        ) from error
