"""`inner`: a kernel that only other kernels call."""

from __future__ import annotations

from typing import Any, cast

from attitude_estimation.core.compiled import Function, is_compiled


def inner(function: Function, **options: Any) -> Function:
    """Compile it without a cache or a way in from Python, which saves a third of the time.

    It must not be called from Python.
    """
    if not is_compiled():
        return function
    import numba

    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(**options)(function))


def vectorised(function: Function) -> Function:
    """The same for matrix arithmetic, whose sums the compiler may then reorder."""
    return inner(function, fastmath={"contract", "reassoc"})
