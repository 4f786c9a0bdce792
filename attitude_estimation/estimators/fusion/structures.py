"""Mutable structures that kernels and Python share.

A compiled kernel takes a NumPy record as one pointer, which keeps a call cheap however many fields
it has. Plain Python reads a record's attributes slowly, so there it gets an ordinary object.
"""

from __future__ import annotations

import copy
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


def floats(count: int) -> Any:
    """Declare an array that is read one number at a time, for which plain Python wants a list."""
    return (
        zeros(count) if is_compiled() else dataclasses.field(default_factory=lambda: [0.0] * count)
    )


def part(structure: type) -> Any:
    """Declare a field that is another structure."""
    return dataclasses.field(default_factory=structure)


def shared(structure: T) -> T:
    """A dataclass instance in the form that kernels take, with the same attributes."""
    if not is_compiled():
        return structure
    instance: Any = structure
    return cast(T, np.array([_values(instance)], _dtype(instance.__class__))[0])


def boxed(structure: T) -> Sequence[T]:
    """A shared structure as the one item of a sequence, for kernels that Python calls often.

    Numba takes an array of records in a microsecond, but a bare record in one for each field.
    """
    return cast(Any, structure).base if is_compiled() else [structure]


def stacked(structures: Sequence[T]) -> Sequence[T]:
    """Shared structures as one sequence that kernels take. Use its items from then on."""
    if not is_compiled():
        return list(structures)
    memory = bytearray().join(cast(Any, each).tobytes() for each in structures)
    return cast(Any, np.frombuffer(memory, cast(Any, structures[0]).dtype))


def copied(structure: T) -> T:
    """A shared structure that shares nothing with this one."""
    return stacked([structure])[0] if is_compiled() else copy.deepcopy(structure)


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


def _values(instance: Any) -> tuple[Any, ...]:
    values = vars(instance).values()
    return tuple(_values(each) if dataclasses.is_dataclass(each) else each for each in values)


def _field_property(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))
