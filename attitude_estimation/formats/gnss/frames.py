"""Finds the UBX, RTCM 3 and NMEA frames in a stream of bytes, and its way back after damage."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from attitude_estimation.formats.gnss.bits import crc24q
from attitude_estimation.formats.gnss.context import Context

UBX, RTCM, NMEA = b"\xb5\xd3$"  # the first byte of each kind of frame
MAX_UBX_PAYLOAD = 8192  # bytes; RXM-RAWX with its greatest count of 255 signals takes 8176

_START = re.compile(rb"\xb5\x62|\xd3[\x00-\x03]|\$[A-Z]")
_SENTENCE = re.compile(rb"\$[ -#%-~]{5,1200}(\r?\n|\r?\Z)")  # u-blox's own run far past NMEA's 82
_SHORTEST = 6  # bytes of any frame; they include its length
_UBX_WRAPPING, _RTCM_WRAPPING = 8, 6  # bytes round the payload


class Framer:
    """Bytes between sound frames are counted as damaged, except those before the first frame."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._buffer = b""
        self._offset = 0  # of the buffer in the stream
        self._sound_until: int | None = None  # where in the stream the last frame ended

    def split(self, data: bytes, ended: bool = False) -> Iterator[bytes]:
        """The whole frames that have now come, with their checksums verified."""
        buffer, at = self._buffer + data, 0
        while start := _START.search(buffer, at):
            at = start.start()
            size = _claimed_size(buffer, at)
            frame = buffer[at : at + size]
            if len(frame) < size and not ended:
                break
            if size and len(frame) == size and _is_sound(frame):
                self._count_gap(self._offset + at)
                at += size
                self._sound_until = self._offset + at
                yield frame
            else:
                at += 1
        else:
            at = max(at, len(buffer) - 1)  # the last byte may be half of a start
        if ended:
            self._count_gap(self._offset + len(buffer))
        self._buffer, self._offset = buffer[at:], self._offset + at

    def _count_gap(self, until: int) -> None:
        if self._sound_until is not None and until > self._sound_until:
            fault = f"byte {self._sound_until}: a message is cut short or fails its checksum"
            self._context.damage("bytes", until - self._sound_until, fault)


def _claimed_size(buffer: bytes, at: int) -> int:
    """The size of the frame that seems to start here, or at least; 0 if none can."""
    if len(buffer) - at < _SHORTEST:
        return _SHORTEST
    if buffer[at] == RTCM:
        return int.from_bytes(buffer[at + 1 : at + 3], "big") + _RTCM_WRAPPING
    if buffer[at] == UBX:
        payload = int.from_bytes(buffer[at + 4 : at + 6], "little")
        return payload + _UBX_WRAPPING if payload <= MAX_UBX_PAYLOAD else 0
    sentence = _SENTENCE.match(buffer, at)
    return len(sentence[0]) + (not sentence[0].endswith(b"\n")) if sentence else 0


def _is_sound(frame: bytes) -> bool:
    if frame[0] == RTCM:
        return crc24q(frame) == 0
    if frame[0] == UBX:
        sums = np.frombuffer(frame, np.uint8)[2:-2].cumsum(dtype=np.uint8)
        return frame[-2] == sums[-1] and frame[-1] == sums.sum(dtype=np.uint8)
    return b"*" in frame[-5:]
