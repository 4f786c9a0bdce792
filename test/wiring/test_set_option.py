"""`--set NAME=VALUE`."""

import re

import pytest

from attitude_estimation.cli.config_options import ConfigOptions
from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.wiring.catalog import ESTIMATOR, PREPROCESSOR
from attitude_estimation.wiring.pipeline import Pipeline


def load(*assignments, paths=(), **options):
    return ConfigOptions(paths, assignments).load(**options)


def test_a_value_is_read_in_its_declared_type_and_finds_its_node():
    configuration = load(
        "use_mag=False", "declination:=1e-1", "fixed_frame=no", "mounting=[0, 0, 1.5]",
        "fusion.latency=0", "position=47,8,400",
    )  # fmt: skip
    estimator, preprocessor = map(configuration.settings, (ESTIMATOR, PREPROCESSOR))
    assert (estimator.declination, estimator.fixed_frame) == (0.1, "no")
    assert (estimator.fusion.latency, estimator.position) == (0, (47, 8, 400))
    assert preprocessor.mounting == (0, 0, 1.5) and not (preprocessor.use_mag or estimator.use_mag)
    assert configuration.nodes() == [PREPROCESSOR, ESTIMATOR]


def test_it_wins_over_files_and_loses_to_a_commands_own_option(tmp_path):
    file = tmp_path / "a.yaml"
    file.write_text("attitude_estimator: {ros__parameters: {declination: 1, max_gap: 2}}")
    given = "declination=unset", "attitude_estimator.max_gap=3", "method=triad"
    overrides = {ESTIMATOR: {"method": "gyro"}}
    settings = load(*given, paths=[file], overrides=overrides).settings(ESTIMATOR)
    assert (settings.declination, settings.max_gap, settings.method) == (None, 3, "gyro")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("use_mag", "write it as NAME=VALUE"),
        ("declinaton=1", "Did you mean declination?"),
        ("declination=11.5", "--set declination=11.5: declination is 11.5, but must be at most"),
        ("use_mag=maybe", "must be true or false"),
        ("doa_method=music", "a parameter of array_doa, not of"),
    ],
)
def test_a_wrong_one_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(text)


@pytest.mark.parametrize(
    "command", ["estimate", "live", "gnss", "doa", "calibrate array", "calibrate antennas"]
)
def test_every_command_that_takes_files_takes_it(attitude, command):
    assert "--set NAME=VALUE" in attitude(*command.split(), "--help").out


@pytest.mark.parametrize(
    ("given", "is_heard", "is_missed"),
    [
        ("use_velocity=unset", True, False),
        ("use_velocity=true", True, True),
        ("use_velocity=false", False, False),
        ("method=triad", False, False),
    ],
)
def test_a_silent_velocity_is_a_fault_only_if_it_was_asked_for(given, is_heard, is_missed):
    pipeline = Pipeline.configured(load(given))
    assert (topics.VELOCITY in pipeline.inputs) == is_heard
    assert (topics.VELOCITY in pipeline.required) == is_missed
