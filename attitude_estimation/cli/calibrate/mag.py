"""`attitude calibrate mag`: hard and soft iron."""

from __future__ import annotations

import math
from pathlib import Path

import click
import numpy as np

from attitude_estimation.cli.common import INPUT, OUTPUT, safe_output
from attitude_estimation.cli.log_options import log_options
from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import Floats
from attitude_estimation.formats.logs import LogOptions, read_whole
from attitude_estimation.inertial.mag_calibration import (
    MagCalibration,
    calibrate_planar,
    calibrate_tumble,
)
from attitude_estimation.wiring.catalog import PREPROCESSOR
from attitude_estimation.wiring.parameter_file import write_parameters

MICROTESLA = 1e-6
_EARTH = (20e-6, 70e-6)  # T: the field anywhere on the Earth, with a margin for the sensor's gain
_PLOTTED = 5000


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=INPUT)
@click.option("-o", "--output", required=True, type=OUTPUT, metavar="YAML", help="The result.")
@click.option("--planar", is_flag=True, help="For a robot that only turns on level ground.")
@click.option(
    "--strength", type=click.FloatRange(1, 1000), metavar="UT",
    help="The true field in microtesla (with --planar, its horizontal part), to correct the gain.",
)  # fmt: skip
@click.option(
    "--vertical", type=click.FloatRange(-100, 100), metavar="UT",
    help="With --planar: the true field along the sensor's vertical axis, to find the offset on "
    "that axis. Negative for an upward axis in the northern hemisphere.",
)  # fmt: skip
@click.option(
    "--plot", type=OUTPUT, metavar="PNG", help="Before and after. [default: beside the result]"
)
@log_options
def command(
    inputs: tuple[Path, ...],
    output: Path,
    planar: bool,
    strength: float | None,
    vertical: float | None,
    plot: Path | None,
    options: LogOptions,
) -> None:
    """Hard and soft iron from logs in which the magnetometer is turned every way."""
    plot = plot or output.with_suffix(".png")
    if plot.resolve() == output.resolve() or plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot}: the plot needs a name of its own, ending in .png, .svg or .pdf")
    if vertical is not None and not planar:
        raise InputError("--vertical goes with --planar; a tumble finds that offset by itself")
    if any(value is not None and math.isnan(value) for value in (strength, vertical)):
        raise InputError("--strength and --vertical must be numbers of microtesla")
    strength, vertical = (value and value * MICROTESLA for value in (strength, vertical))
    with safe_output(output, inputs) as scratch, safe_output(plot, inputs) as plot_scratch:
        field = np.concatenate([read_whole(path, topics.MAG_RAW, options).field for path in inputs])
        try:
            fit = (
                calibrate_planar(field, strength, vertical)
                if planar
                else calibrate_tumble(field, strength)
            )
        except InputError as error:
            raise InputError(f"{', '.join(map(str, inputs))}: {error}") from error
        account = "\n".join(_findings(fit, field, vertical is not None))
        values = {"mag.bias": fit.bias, "mag.matrix": fit.matrix.ravel()}
        write_parameters(scratch, {PREPROCESSOR: values}, f"attitude calibrate mag\n{account}")
        _plot(fit, field, plot_scratch)
    click.echo(f"{account}\nWrote {output} and {plot}. Load it with: --config {output}")


def _findings(fit: MagCalibration, field: Floats, knows_vertical: bool) -> list[str]:
    planar = len(fit.axes) == 2
    offset = ", ".join(f"{axis:.2f}" for axis in fit.bias / MICROTESLA)
    gains = ", ".join(f"{gain:.3f}" for gain in np.linalg.eigvalsh(fit.matrix))
    before = np.std(np.linalg.norm(field @ fit.axes.T, axis=1)) / MICROTESLA
    lines = [
        f"Samples: {len(field)}, covering {fit.coverage:.0%} of the "
        f"{'circle' if planar else 'sphere'}; {fit.outliers} left out as outliers.",
        f"Hard iron: {offset} µT. Soft iron: principal gains {gains}.",
        f"{'Horizontal field' if planar else 'Field'}: {fit.strength / MICROTESLA:.2f} µT.",
        f"Scatter of its norm: {before:.3g} µT before, {fit.scatter / MICROTESLA:.2f} µT after.",
        f"If that scatter is noise, the fit is good to {math.degrees(fit.uncertainty):.1f}°.",
    ]
    if planar and not knows_vertical:
        lines.append(
            "The offset along the vertical is not known, and costs heading on slopes. "
            "--vertical sets it."
        )
    if fit.strength > _EARTH[1] or (fit.strength < _EARTH[0] and not planar):
        lines.append("That is not the Earth's 25 to 65 µT: check the unit (--unit), and the place.")
    return lines


def _plot(fit: MagCalibration, field: Floats, path: Path) -> None:
    from matplotlib.figure import Figure

    index = np.arange(0, len(field), math.ceil(len(field) / _PLOTTED))
    figure = Figure(figsize=(15, 7.5), constrained_layout=True)
    views = {"Before": field[index], "After": fit.apply(field[index])}
    around = np.linspace(0, 2 * np.pi, 200)
    for row, (title, readings) in zip(figure.subplots(2, 4), views.items(), strict=True):
        readings, colour = readings / MICROTESLA, "C3" if title == "Before" else "C0"
        for axes, (across, up) in zip(row, ((0, 1), (0, 2), (1, 2)), strict=False):
            axes.plot(readings[:, across], readings[:, up], ".", color=colour, markersize=2)
            if len(fit.axes) == 3 or np.linalg.norm(fit.axes[:, 3 - across - up]) < 0.5:
                radius = fit.strength / MICROTESLA
                axes.plot(radius * np.cos(around), radius * np.sin(around), "k", linewidth=0.8)
            axes.set(title=title, xlabel=f"{'xyz'[across]} (µT)", ylabel=f"{'xyz'[up]} (µT)")
            axes.set_aspect("equal", "datalim")
        norm = np.linalg.norm(readings @ fit.axes.T, axis=1)
        row[3].plot(index, norm, color=colour, linewidth=0.8)
        row[3].set(
            title=f"{title}: scatter {norm.std():.2f} µT", xlabel="sample", ylabel="norm (µT)"
        )
    figure.suptitle(f"Coverage {fit.coverage:.0%}. Calibrated readings fill the black circle.")
    figure.savefig(path, dpi=90)
