"""Fields that are packed bit by bit, as in navigation messages and RTCM 3, and their checksum."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_CRC_BYTES = 1029  # the longest RTCM 3 frame
_CRC_POLYNOMIAL = 0x1864CFB


class Field(NamedTuple):
    """How to read one number. Its bits may lie in several (start, width) pieces, high first."""

    pieces: tuple[tuple[int, int], ...]
    scale: float
    is_signed: bool


def unsigned(*places: int, scale: float = 1) -> Field:
    """A field from start, width, start, width..."""
    return Field(tuple(zip(places[::2], places[1::2], strict=True)), scale, False)


def signed(*places: int, power: int) -> Field:
    """A two's-complement field in units of 2**power."""
    return unsigned(*places, scale=2.0**power)._replace(is_signed=True)


def angle(*places: int, power: int = -31) -> Field:
    """A signed field in 2**power half turns, read as radians."""
    return signed(*places, power=power)._replace(scale=math.pi * 2.0**power)


class Bits(NamedTuple):
    """A string of bits, counted from 0 at the first that was sent."""

    value: int
    length: int

    @classmethod
    def of_bytes(cls, data: bytes) -> Bits:
        return cls(int.from_bytes(data, "big"), 8 * len(data))

    @classmethod
    def of_words(cls, words: list[int], width: int) -> Bits:
        """The low `width` bits of each word, end to end."""
        value = 0
        for word in words:
            value = value << width | word & ((1 << width) - 1)
        return cls(value, width * len(words))

    def take(self, start: int, width: int) -> int:
        """An unsigned number. Raises ValueError past the end."""
        return self.value >> (self.length - start - width) & ((1 << width) - 1)

    def read(self, field: Field) -> Any:
        number = total = 0
        for start, width in field.pieces:
            number = number << width | self.take(start, width)
            total += width
        if field.is_signed and number >> (total - 1):
            number -= 1 << total
        return number * field.scale

    def unpack(self, layout: Mapping[str, Field]) -> dict[str, Any]:
        return {name: self.read(field) for name, field in layout.items()}


def crc24q(data: bytes) -> int:
    """The checksum of RTCM 3 and Galileo. It is 0 for data that ends in its own checksum."""
    distances = np.arange(len(data) - 1, -1, -1)
    return int(np.bitwise_xor.reduce(_crc_terms()[distances, np.frombuffer(data, np.uint8)]))


@cache
def _crc_terms() -> NDArray[np.uint32]:
    """A CRC is linear: this is each byte's share in it, by distance from the end and by value."""
    terms = np.empty((MAX_CRC_BYTES, 256), dtype=np.uint32)
    last = np.arange(256, dtype=np.uint32) << 16
    for _ in range(8):
        last = (last << 1) ^ ((last >> 23) * _CRC_POLYNOMIAL)
    terms[0] = last
    for distance in range(1, MAX_CRC_BYTES):
        nearer = terms[distance - 1]
        terms[distance] = ((nearer << 8) & 0xFFFFFF) ^ last[nearer >> 16]
    return terms
