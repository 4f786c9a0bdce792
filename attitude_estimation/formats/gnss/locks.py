"""Cycle slips, from the times for which a receiver says that it has held each phase."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from attitude_estimation.gnss.observations import MAX_BANDS, SLIP, Rows
from attitude_estimation.gnss.signals import SATELLITES, satellite_numbers

_MILLISECOND = 1_000_000  # ns
_LONGEST_MS = 64_000  # u-blox's counter stops a little above this
_TAG_JITTER_MS = 20  # clock steps move the tags but not the counters


class Locks:
    """Remembers each signal's last phase, so that a slip in a lost message is still flagged."""

    def __init__(self) -> None:
        shape = (SATELLITES, MAX_BANDS, 128)  # by code letter
        self._time_ms = np.zeros(shape, dtype=np.int64)
        self._lock_ms = np.zeros(shape, dtype=np.int32)
        self._state = np.zeros(shape, dtype=np.uint8)

    def flag_slips(
        self, rows: Rows, lock_ms: ArrayLike, resolution_ms: ArrayLike, state: ArrayLike = 0
    ) -> None:
        """Set SLIP where lock began after the signal's last phase, or where `state` has changed.

        The true lock time is from `lock_ms` to `resolution_ms` more.
        """
        slots = satellite_numbers(rows), rows["band"], rows["code"]
        now_ms, then_ms = rows["time_ns"] // _MILLISECOND, self._time_ms[slots]
        lock_ms = np.asarray(lock_ms, dtype=np.int64)
        if_held = np.minimum(self._lock_ms[slots] + now_ms - then_ms - _TAG_JITTER_MS, _LONGEST_MS)
        slipped = (lock_ms + resolution_ms < if_held) | (lock_ms < self._lock_ms[slots])
        slipped |= self._state[slots] != state
        has_phase = np.isfinite(rows["phase"])
        rows["flags"][slipped & has_phase & (then_ms > 0)] |= SLIP
        for memory, value in (
            (self._time_ms, now_ms),
            (self._lock_ms, lock_ms),
            (self._state, state),
        ):
            memory[slots] = np.where(has_phase, value, memory[slots])
