"""The error that users are meant to read, and imports that may be missing."""

from __future__ import annotations

import importlib
from types import ModuleType


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place and the mend."""


def failed_import(error: ImportError) -> str:
    """The library that an error came from, and how to mend it."""
    import traceback

    from attitude_estimation.core.libraries import explain

    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    loading = [each.f_globals["__name__"] for each in frames if each.f_code.co_name == "<module>"]
    tops = [name.partition(".")[0] for name in (*loading, error.name or "")]
    library = next((top for top in tops if top not in ("", __name__.partition(".")[0])), "")
    if not library:
        raise error
    return f"the Python package {library} {explain(library, library, error)}"


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional library, or say which line installs it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # one built against another NumPy raises anything
        from attitude_estimation.core.libraries import explain

        package = package or module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the Python package {package}, which {explain(module, package, error)}"
        ) from error
