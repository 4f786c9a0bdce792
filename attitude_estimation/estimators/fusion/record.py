"""Mutable structures that kernels and Python share.

A compiled kernel takes a NumPy record as one pointer, which keeps a call cheap however many fields
it has. Plain Python reads a record's attributes slowly, so there it gets an ordinary object.
"""

from __future__ import annotations

import dataclasses
from typing import Any, TypeVar, cast

import numpy as np

from attitude_estimation.core.compiled import is_compiled

T = TypeVar("T")


def zeros(*shape: int) -> Any:
    """Declare a field that is an array of that shape."""
    return dataclasses.field(default_factory=lambda: np.zeros(shape))


def part(structure: type) -> Any:
    """Declare a field that is another structure."""
    return dataclasses.field(default_factory=structure)


def shared(structure: T) -> T:
    """A dataclass instance in the form that kernels take, with the same attributes."""
    if not is_compiled():
        return structure
    return cast(
        T,
        np.array([dataclasses.astuple(cast(Any, structure))], _dtype(structure)).view(np.recarray)[
            0
        ],
    )


def _dtype(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = [(name, _dtype(member)) for name, member in vars(value).items()]
        return np.dtype(fields, align=True)
    return (value.dtype, value.shape) if isinstance(value, np.ndarray) else type(value)
