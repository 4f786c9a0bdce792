"""Charts against time as inline SVG, which takes its colours from the page's style sheet."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from attitude_estimation.core.samples import Floats

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 1000, 104, 14, 8, 24  # the plot's margins, in its units
_LANE = 24  # height of an aid's row
_LEAST = 1e-3  # on a logarithmic axis
_BREAK = 0.02  # share of the time axis without data, across which no line is drawn


class Series(NamedTuple):
    """A band from the least to the greatest value at each time."""

    label: str
    style: str  # a class of the style sheet
    seconds: Floats
    low: Floats
    high: Floats


def line_chart(
    title: str,
    series: Sequence[Series],
    duration: float,
    limits: tuple[float, float] | None = None,
    logarithmic: bool = False,
    height: int = 150,
) -> str:
    """A figure, or nothing if there are no values. Lines leave it where they pass `limits`."""
    series = [_logarithm(each) if logarithmic else each for each in series if len(each.seconds)]
    if not series:
        return ""
    low, high = limits or (min(s.low.min() for s in series), max(s.high.max() for s in series))
    low, high = _padded(math.floor(low) if logarithmic else low, high)

    def to_y(value: Floats | float) -> Floats:
        return _TOP + np.clip((high - value) / (high - low), -1, 2) * height

    grid, lines = [], []
    for tick in (
        range(math.ceil(low), math.floor(high) + 1) if logarithmic else _ticks(low, high, 4)
    ):
        y, label = to_y(tick), f"{10.0**tick if logarithmic else tick:g}"
        grid.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>')
        grid.append(f'<text x="{_LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">{label}</text>')
    for each in series:
        path = "".join(
            _band(_to_x(each.seconds[run], duration), to_y(each.low[run]), to_y(each.high[run]))
            for run in _runs(each, duration)
        )
        lines.append(f'<path class="band {each.style}" d="{path}"/>')
    window = f'<svg y="{_TOP}" height="{height}" viewBox="0 {_TOP} {_WIDTH} {height}">'
    keys = {each.label: each.style for each in series}
    return _figure(title, keys, [*grid, window, *lines, "</svg>"], duration, height)


def lane_chart(
    title: str,
    lanes: Mapping[str, Sequence[tuple[float, float, str]]],
    resets: Sequence[float],
    duration: float,
) -> str:
    """A figure with a row of (start, end, state) for each name, and a mark at each reset."""
    parts, keys, height = [], {}, _LANE * len(lanes)
    for row, (name, spans) in enumerate(lanes.items()):
        y = _TOP + row * _LANE
        label = escape(name if len(name) <= 16 else "…" + name[-15:])
        parts.append(f'<text x="{_LEFT - 8}" y="{y + 15}" text-anchor="end">{label}</text>')
        for start, end, state in spans:
            left, right = _to_x(np.array([start, end]), duration)
            keys[state] = state.replace(" ", "-")
            parts.append(
                f'<rect class="{keys[state]}" x="{left:.1f}" width="{right - left:.1f}" '
                f'y="{y + 3}" height="{_LANE - 6}">'
                f"<title>{state}, {start:.1f} to {end:.1f} s</title></rect>"
            )
    for x in _to_x(np.array(resets), duration):
        keys["reset"] = "reset"
        parts.append(f'<path class="band reset" d="M{x:.1f} {_TOP - 4}v{height + 8}"/>')
    return _figure(title, keys, parts, duration, height)


def _figure(
    title: str, keys: Mapping[str, str], parts: list[str], duration: float, height: int
) -> str:
    axis = []
    for tick in _ticks(0, duration, 10):
        x, label_y = _to_x(np.array(tick), duration), _TOP + height + 17
        axis.append(f'<path class="grid" d="M{x:.1f} {_TOP}v{height}"/>')
        axis.append(f'<text x="{x:.1f}" y="{label_y}" text-anchor="middle">{tick:g} s</text>')
    legend = "".join(f'<span><i class="{keys[k]}"></i>{escape(k)}</span>' for k in keys)
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{legend}</figcaption>"
        f'<svg role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 {_WIDTH} {_TOP + height + _BOTTOM}">{"".join(axis + parts)}</svg></figure>'
    )


def _logarithm(series: Series) -> Series:
    low, high = np.log10(np.fmax([series.low, series.high], _LEAST))
    return series._replace(low=low, high=high)


def _to_x(seconds: Floats, duration: float) -> Floats:
    return _LEFT + np.clip(seconds / duration, 0, 1) * (_WIDTH - _LEFT - _RIGHT)


def _runs(series: Series, duration: float) -> list[np.ndarray]:
    """The bins to join by a line: not across a gap, nor where an angle wraps round."""
    whole = np.flatnonzero(series.high - series.low < 350)
    whole = whole if len(whole) > len(series.low) / 2 else np.arange(len(series.low))
    steps = np.diff(series.seconds[whole])
    gap = max(_BREAK * duration, 3 * float(np.median(steps))) if len(steps) else 0
    middle = (series.low[whole] + series.high[whole]) / 2
    return np.split(whole, np.flatnonzero((steps > gap) | (np.abs(np.diff(middle)) > 180)) + 1)


def _band(x: Floats, low_y: Floats, high_y: Floats) -> str:
    """Out along the top and back along the bottom; the stroke shows where they meet."""
    points = np.column_stack([np.r_[x, x[::-1]], np.r_[high_y, low_y[::-1]]])
    return "M" + ("%.1f %.1f " * len(points) % tuple(points.ravel().tolist())) + "Z"


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = max(0.04 * (high - low), 1e-3)
    return low - margin, high + margin


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers in a range."""
    rough = (high - low) / (most + 1)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= rough)
    if low < -100 and 40 < rough < 90:  # a whole circle
        step = 90
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
