"""The report as one HTML page. Every text that may come from a log is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from attitude_estimation import __version__
from attitude_estimation.cli.report import errors, record, summary
from attitude_estimation.cli.report.charts import Series, lane_chart, line_chart
from attitude_estimation.cli.report.record import Report
from attitude_estimation.cli.report.style import COLOURS, STYLE
from attitude_estimation.core.health import Health
from attitude_estimation.core.samples import SECOND

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"  # no scripts, and no other files
_FAULT_SENTENCES = {
    "late": "Its samples came too late to be used.",
    "silent": "It sent nothing.",
    "frozen": "It repeated one value.",
    "invalid": "Its samples were not valid.",
    "rejected": "It disagreed with the other sensors, and was left out.",
}


def render(report: Report) -> str:
    """The whole page."""
    page = _Page(report)
    sections = {
        "Summary": page.summary(),
        "Methods": page.methods(),
        "Attitude": page.angles(),
        "Error" if page.is_truth else "Difference from the reference": page.error(),
        "Uncertainty and gyro bias": page.uncertainty(),
        "Aids and events": page.aids() + page.events(),
        "Health": page.health(),
    }
    body = "\n".join(f"<section><h2>{k}</h2>{v}</section>" for k, v in sections.items() if v)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>Attitude: {escape(report.title)}</title><style>{STYLE}</style></head><body>\n"
        f"<header><h1>{escape(report.title)}</h1>"
        f"<p>Attitude by {escape(page.method)}, body to east-north-up</p></header>\n{body}\n"
        f"<footer>attitude_estimation {__version__}. Lines span the least to the greatest value "
        "in each sliver of time.</footer></body></html>\n"
    )


class _Page:
    """Each method gives the contents of a section, or nothing."""

    def __init__(self, report: Report) -> None:
        self._report, self._errors = report, report.errors()
        self.method, self._meter = next(iter(report.meters.items()))
        self.is_truth = report.log is None or report.log.reference_is_truth
        self._has_north = summary.has_north(report.log)
        self._duration = max(report.elapsed.seconds, 1e-3)
        self._healths = summary.healths(report.pipeline, report.log)

    def summary(self) -> str:
        figures = {"duration": f"{self._duration:.1f} s"}
        if found := self._errors.get(self.method):
            word = "error" if self.is_truth else "difference"
            figures[f"RMS inclination {word}"] = f"{found.inclination:.2f}°"
            if self._has_north:
                figures[f"RMS heading {word}"] = f"{found.heading:.2f}°"
            if self._has_north and self.is_truth:
                figures["within 3 sigma, worst axis"] = f"{found.within_3_sigma:.1%}"
        cards = "".join(f"<div><b>{value}</b>{label}</div>" for label, value in figures.items())
        facts = summary.summarise(self._report.pipeline, self._meter, self._report.log)
        facts += [("notes", text) for text in self._report.log.notes] if self._report.log else []
        return f'<div class="figures">{cards}</div>{_table((), summary.labelled_once(facts))}'

    def methods(self) -> str:
        if len(self._report.meters) < 2:
            return ""
        ranked = sorted(self._errors.items(), key=lambda item: item[1].total)
        header = (
            "method",
            "RMS total (°)",
            "heading (°)",
            "inclination (°)",
            "median total (°)",
            "within 3 sigma",
            "rows",
        )
        rows: list[Sequence[object]] = [
            (name, *(f"{x:.3f}" for x in e[:4]), f"{e.within_3_sigma:.1%}", e.rows)
            for name, e in ranked
        ]
        silent = [name for name in self._report.meters if name not in self._errors]
        rows += [(name, *"–––––", 0) for name in silent]
        series = []
        for index, (name, meter) in enumerate(self._report.meters.items()):
            seconds, _, high = meter.trace.column(errors.TOTAL)
            late = ((meter.elapsed.origin_ns or 0) - (self._report.elapsed.origin_ns or 0)) / SECOND
            style = f"c{index % COLOURS}" + " main" * (name == self.method)
            series.append(_peaks(Series(name, style, seconds + late, high, high)))
        title = "Greatest total error in each moment (°)"
        chart = line_chart(title, series, self._duration, logarithmic=True, height=280)
        return _table(header, rows, "numbers") + chart

    def angles(self) -> str:
        charts = []
        for axis, name in enumerate(("Roll", "Pitch", "Yaw, anticlockwise from east")):
            reference = self._meter.trace.column(errors.REFERENCE_ANGLES + axis)
            series = [Series("reference", "reference", *reference)] * (axis < 2 or self._has_north)
            series.append(self._series(self.method, 0, record.ANGLES + axis))
            charts.append(line_chart(f"{name} (°)", series, self._duration))
        return "".join(charts)

    def error(self) -> str:
        parts = [("Inclination", errors.INCLINATION, record.TILT_SIGMA)]
        parts += [("Heading", errors.HEADING, record.SIGMA + 2)] * self._has_north
        charts = []
        for name, column, sigma_column in parts if self.method in self._errors else ():
            seconds, _, sigma = self._report.trace.column(sigma_column)
            bound = Series("3 sigma", "bound", seconds, 3 * sigma, 3 * sigma)
            error = Series(self.method, "c3", *self._meter.trace.column(column))
            top = 1.3 * max(np.percentile(error.high, 98), np.median(bound.high))
            charts.append(line_chart(f"{name} (°)", [bound, error], self._duration, (0, top)))
        return "".join(charts)

    def uncertainty(self) -> str:
        names = "about east", "about north", "about up (heading)"
        sigma = [self._series(name, axis, record.SIGMA + axis) for axis, name in enumerate(names)]
        bias = [self._series(name, axis, record.BIAS + axis) for axis, name in enumerate("xyz")]
        return line_chart(
            "Standard deviation (°)", sigma, self._duration, logarithmic=True
        ) + line_chart("Gyro bias (°/s)", bias, self._duration)

    def aids(self) -> str:
        timeline = self._report.timeline
        if not timeline.aids:
            return ""
        lanes = {name: aid.spans() for name, aid in timeline.aids.items()}
        resets = [event.start for event in timeline.events if event.is_reset]
        rows = [
            (
                name,
                ", ".join(f"{s} {n / aid.polls.total():.1%}" for s, n in aid.polls.most_common()),
            )
            for name, aid in timeline.aids.items()
        ]
        chart = lane_chart("When each aid was used", lanes, resets, self._duration)
        return chart + _table(("aid", "share of the time"), rows, "events")

    def events(self) -> str:
        timeline = self._report.timeline
        rows = [
            (
                f"{e.start:.1f}" + (f" to {e.end:.1f}" if e.end > e.start else ""),
                e.source,
                _FAULT_SENTENCES.get(e.text, e.text),
            )
            for e in timeline.events
        ]
        if timeline.events_left_out:
            rows.append(("later", "", f"{timeline.events_left_out} more, not listed"))
        return _table(("time (s)", "where", "what"), rows, "events") if rows else ""

    def health(self) -> str:
        stages = "".join(_stage(name, health) for name, health in self._healths.items())
        return f'<div class="stages">{stages}</div>'

    def _series(self, label: str, colour: int, column: int) -> Series:
        return Series(label, f"c{colour}", *self._report.trace.column(column))


def _peaks(series: Series, most: int = 200) -> Series:
    """Coarser, so that many can be told apart in one chart."""
    if len(series.seconds) <= most:
        return series
    starts = np.arange(0, len(series.seconds), len(series.seconds) // most)
    peaks = np.maximum.reduceat(series.high, starts)
    return series._replace(seconds=series.seconds[starts], low=peaks, high=peaks)


def _stage(name: str, health: Health) -> str:
    problems = "".join(f'<p class="problem">{escape(text)}</p>' for text in health.history.values())
    values = {key: value for key, value in health.values.items() if not key.startswith("last of ")}
    rows = [
        (k, f"{v:.6g}" if isinstance(v, float) else v)
        for k, v in {**health.counts, **values}.items()
    ]
    return f"<div><h3>{escape(name)}</h3>{problems}{_table((), rows)}</div>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> str:
    lines = ["".join(f"<th>{escape(name)}</th>" for name in header)] if header else []
    lines += ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
    return f'<table class="{style}">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'
