"""A signal of any length, thinned to what a plot can show."""

from __future__ import annotations

import numpy as np

from attitude_estimation.core.samples import SECOND, Floats, Stamps

BINS = 1200  # a little more than a plot is wide, in pixels
_FIRST_WIDTH = 0.001  # s
_LONGEST_STEP = 60.0  # s: a longer leap of the clock is drawn this long


class Elapsed:
    """Seconds since the first stamp, never going back, so that a looped log is drawn in turn."""

    def __init__(self) -> None:
        self.origin_ns: int | None = None
        self.seconds = 0.0
        self._last_ns = 0
        self._sum = 0.0

    def advance(self, stamp_ns: Stamps) -> Floats:
        if self.origin_ns is None:
            self.origin_ns = self._last_ns = int(stamp_ns[0])
        steps = np.diff(stamp_ns, prepend=self._last_ns) / SECOND
        sums = self._sum + np.cumsum(np.where(steps < -1, 0, np.minimum(steps, _LONGEST_STEP)))
        seconds = np.maximum.accumulate(np.maximum(sums, self.seconds))
        self._last_ns, self._sum, self.seconds = int(stamp_ns[-1]), sums[-1], float(seconds[-1])
        return seconds


class Trace:
    """The least and greatest value of each column in bins of time, which widen as it grows."""

    def __init__(self, columns: int) -> None:
        self.width = _FIRST_WIDTH
        self.low = np.full((BINS, columns), np.nan)
        self.high = self.low.copy()

    def add(self, seconds: Floats, values: Floats) -> None:
        """Take rows in order of time. NaN stands for no value."""
        while seconds[-1] / self.width >= BINS:
            self.width *= 2
            for extremes, pick in (self.low, np.fmin), (self.high, np.fmax):
                extremes[: BINS // 2] = pick(extremes[0::2], extremes[1::2])
                extremes[BINS // 2 :] = np.nan
        bins, starts = np.unique((seconds / self.width).astype(int), return_index=True)
        for extremes, pick in (self.low, np.fmin), (self.high, np.fmax):
            extremes[bins] = pick(extremes[bins], pick.reduceat(values, starts))

    def column(self, index: int) -> tuple[Floats, Floats, Floats]:
        """The time, least and greatest value of each bin that has any."""
        filled = np.flatnonzero(np.isfinite(self.low[:, index] + self.high[:, index]))
        seconds = (filled.astype(np.float64) + 0.5) * self.width
        return seconds, self.low[filled, index], self.high[filled, index]
