"""`attitude simulate`: a scenario's raw sensors and truth, as a ROS 2 bag."""

from __future__ import annotations

from pathlib import Path

import click

from attitude_estimation.cli.common import OUTPUT, progress, safe_output
from attitude_estimation.core.samples import SECOND
from attitude_estimation.formats.bag.writer import BagWriter
from attitude_estimation.simulation import scenarios
from attitude_estimation.sources.simulator import SimulatorSettings
from attitude_estimation.wiring.plan import shipped


@click.command(epilog=f"SCENARIO is one of: {', '.join(scenarios.NAMES)}.")
@click.argument("scenario")
@click.option("--snr", type=float, metavar="DB", help="Signal to noise at each array element.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Picks the random errors.")
@click.option("--duration", type=float, metavar="S", help="In place of the scenario's own length.")
@click.option("--satellites", type=int, metavar="N", help="Limit the sky to this many satellites.")
@click.option(
    "-o", "--output", required=True, type=OUTPUT, metavar="BAG",
    help="A new folder, or a .mcap or .db3 file.",
)  # fmt: skip
def command(output: Path, **given: str | float | None) -> None:
    """Write a ROS 2 bag with a scenario's raw sensors and its truth."""
    values = {name: value for name, value in given.items() if value is not None}
    settings = SimulatorSettings.from_parameters(values)
    scenario = scenarios.build(settings.scenario, settings.options)
    with safe_output(output) as scratch, BagWriter(scratch) as bag, progress("Simulating") as show:
        for arrival_ns, topic, sample in scenario.arrivals():
            bag.write(topic, sample)
            show((arrival_ns - scenario.site.start_ns) / SECOND / scenario.duration)
    config = shipped("config", f"{settings.scenario}.yaml")
    click.echo(
        f"Wrote {scenario.duration:g} s of {', '.join(scenario.outputs)} to {output}. Next:\n"
        f"  attitude estimate {output} --config {config} -o attitude.csv"
    )
