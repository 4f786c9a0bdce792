"""Mutable structures that kernels and Python share.

A compiled kernel takes a NumPy record as one pointer, which keeps a call cheap however many fields
it has. Plain Python reads a record's attributes slowly, so there it gets an ordinary object.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cache
from operator import itemgetter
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
    instance: Any = structure
    return cast(T, np.array([dataclasses.astuple(instance)], _dtype(instance.__class__))[0])


def boxed(structure: T) -> Sequence[T]:
    """A shared structure as the one item of a sequence, for kernels that Python calls often.

    Numba takes an array of records in a microsecond, but a bare record in one for each field.
    """
    return cast(Any, structure).base if is_compiled() else [structure]


@cache
def _dtype(structure: type) -> Any:
    """The record type for a dataclass. Its properties are far quicker than `np.record`'s."""
    fields: list[tuple[str, Any]] = []
    for name, value in vars(structure()).items():
        if dataclasses.is_dataclass(value):
            fields.append((name, _dtype(cast(Any, type(value)))))
        else:
            fields.append((name, np.dtype((np.asarray(value).dtype, np.shape(value)))))
    properties = {name: _field_property(name) for name, _ in fields}
    scalar_type = type(structure.__name__, (np.void,), properties)
    return np.dtype((scalar_type, np.dtype(fields, align=True)))


def _field_property(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))
