"""Baselines on the real recordings, beside RTKLIB."""

from __future__ import annotations

import gzip
import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from attitude_estimation.cli.gnss_session import Session
from attitude_estimation.core.samples import Floats
from attitude_estimation.geometry.rotations import wrap
from attitude_estimation.gnss.gps_time import WEEK
from benchmarks.common import data, print_table
from benchmarks.gnss_scoring import RIGHT, KeepingStage, Outcomes, percent, still

# The share of epochs whose best length-constrained candidate is true, as the data's notes give it.
REFERENCE = {"mosaic_1m": 100.0, "wettzell_1m6": 95.0, "ublox_m8p_0m33": 99.2, "curtin_8m": 98.8}
RTCM_BASELINE = np.array([[-9.290, 69.643, -2.589]])
GPS_L1: dict[str, Any] = {"systems": "G", "bands": 1}


class Recording(NamedTuple):
    """Logs of antennas that stood still, the master's first."""

    name: str
    logs: Sequence[Path]
    navigation: Sequence[Path]
    baselines_enu: Floats


def recording(name: str, rovers: slice = slice(1)) -> Recording:
    folder = data("gnss") / name
    truths = json.loads((folder.parent / "truth.json").read_text())
    pairs = [each for each in truths if each["dir"] == name][rovers]
    logs = [folder / pairs[0]["base"], *(folder / pair["rover"] for pair in pairs)]
    baselines = np.array([pair["enu_m"] for pair in pairs], dtype=float)
    return Recording(name, logs, [folder / pairs[0]["nav"]], baselines)


def solve(
    recorded: Recording, systems: str | None = None, bands: int | None = None, **settings: Any
) -> tuple[Outcomes, KeepingStage]:
    """Run as `attitude gnss` does, with the true lengths unless others are given."""
    session = Session(recorded.logs, recorded.navigation, systems, bands, ())
    lengths = np.linalg.norm(recorded.baselines_enu, axis=1)
    stage = KeepingStage(session.settings({"lengths": lengths, **settings}))
    stage.solutions = list(session.solutions(stage))
    return stage.outcomes(still(recorded.baselines_enu)), stage


def rtklib_command(recorded: Recording, options: str, folder: Path) -> list[str] | None:
    """Unpack the files into `folder`, and give the command; None if RTKLIB is not installed."""
    base, rover, navigation = (
        unpacked(path, folder) for path in (*recorded.logs, *recorded.navigation)
    )
    configuration = data("gnss") / "rtklib" / f"{options}.conf"
    command = ["rnx2rtkp", "-k", configuration, rover, base, navigation, "-o", folder / "out.pos"]
    return [str(word) for word in command] if shutil.which("rnx2rtkp") else None


def unpacked(path: Path, folder: Path) -> Path:
    (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return folder / path.stem


def rtklib(
    recorded: Recording, options: str, times: Floats
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """RTKLIB's baselines at these epochs, which of them are right, and which are wrong."""
    enu = np.full((len(times), 3), np.nan)
    with tempfile.TemporaryDirectory() as folder:
        if command := rtklib_command(recorded, options, Path(folder)):
            subprocess.run(command, check=True, capture_output=True)
            for week, second, *vector, quality in np.loadtxt(
                command[-1], comments="%", usecols=range(6)
            ):
                offsets = np.abs(times - (week * WEEK + second))
                if quality == 1 and offsets.min() < 0.05:
                    enu[offsets.argmin()] = vector
    errors = np.linalg.norm(enu - recorded.baselines_enu[0], axis=1)
    return enu, errors < RIGHT, errors >= RIGHT


def run(quick: bool) -> None:
    if not shutil.which("rnx2rtkp"):
        print("RTKLIB's columns are zero or nan: install it with sudo apt install rtklib")
    sets = [recording(name) for name in list(REFERENCE)[: 3 if quick else None]]
    shares = "right %", "wrong %", "RTKLIB right %", "RTKLIB wrong %"
    print_table(
        "One epoch of GPS L1",
        ("set", "mask", "epochs", "best is true %", "reference %", *shares),
        (row for each in sets for row in _single_epoch(each)),
    )
    print_table(
        "Default mode; heading RMS on the epochs that both fix rightly",
        ("set", "signals", "epochs", *shares, "heading °", "RTKLIB heading °"),
        (row for each in sets for row in _continuous(each)),
    )
    print_table(
        "Other inputs", ("case", "baselines", "right %", "wrong %", "mean error mm"), _others(quick)
    )
    print_table(
        "A length that is 5 cm off, on GPS L1",
        ("set", "error m", "right %", "wrong %", "reported", "measured error m"),
        (
            _wrong_length(each, error)
            for each in sets
            for error in (0.05, -0.05)[: 1 if quick else 2]
        ),
    )


def _single_epoch(recorded: Recording) -> Iterator[tuple[object, ...]]:
    peer = None
    for mask, settings in (("default", {}), ("15°", {"elevation_mask": np.radians(15)})):
        ours = solve(recorded, **GPS_L1, single_epoch=True, **settings)[0]
        peer = peer or rtklib(recorded, "l1_inst", ours.time)[1:]
        best = percent(ours.best_is_true), REFERENCE[recorded.name]
        yield (
            recorded.name,
            mask,
            len(ours.time),
            *best,
            *map(percent, (ours.right, ours.wrong, *peer)),
        )


def _continuous(recorded: Recording) -> Iterator[tuple[object, ...]]:
    """On all signals RTKLIB also runs epoch by epoch, which unflagged slips do not harm."""
    true = np.arctan2(*recorded.baselines_enu[0, :2])
    for signals, peers in ((GPS_L1, ["l1_cont"]), ({}, ["all_cont", "all_inst"])):
        ours = solve(recorded, **signals)[0]
        for options in peers:
            enu, right, wrong = rtklib(recorded, options, ours.time)
            both = ours.right & right
            errors = (wrap(np.arctan2(*each[both, :2].T) - true) for each in (ours.enu, enu))
            rms = (f"{np.degrees(np.sqrt(np.mean(e**2))):.4f}" if len(e) else "-" for e in errors)
            shares = map(percent, (ours.right, ours.wrong, right, wrong))
            yield recorded.name, options, len(both), *shares, *rms


def _others(quick: bool) -> Iterator[tuple[object, ...]]:
    ublox, formats = recording("ublox_m8p_0m33"), data("gnss") / "formats"
    logs = [path.with_name(path.name.replace("rnx", "ubx")) for path in ublox.logs]
    rtcm_logs = [formats / "str2_msm4.rtcm3.gz", formats / "str1_msm.rtcm3.gz"]
    siegen = recording("siegen_4ant_rfsim", slice(3))
    positions = np.vstack([np.zeros(3), siegen.baselines_enu]).ravel()
    cases: list[tuple[str, Recording, dict[str, Any]]] = [
        ("u-blox, from the .ubx logs", ublox._replace(logs=logs, navigation=[]), {}),
        ("Siegen, lengths", siegen, {}),
        ("Siegen, lengths, single epoch", siegen, {"single_epoch": True}),
        ("Siegen, positions", siegen, {"lengths": (), "antenna_positions": positions}),
        ("Siegen, nothing given", siegen, {"lengths": ()}),
        ("RTCM pair, no length", Recording("", rtcm_logs, [], RTCM_BASELINE), {"lengths": ()}),
        ("Curtin, zero baseline", recording("curtin_8m", slice(1, 2)), {}),
    ]
    for name, recorded, settings in cases[: 2 if quick else None]:
        ours = solve(recorded, **settings)[0]
        error = "-"
        if ours.fixed.any():
            offset = ours.enu[ours.fixed].mean(axis=0) - recorded.baselines_enu[0]
            error = f"{1000 * np.linalg.norm(offset):.1f}"
        yield name, len(ours.time), percent(ours.right), percent(ours.wrong), error


def _wrong_length(recorded: Recording, error: float) -> tuple[object, ...]:
    length = np.linalg.norm(recorded.baselines_enu) + error
    ours, stage = solve(recorded, **GPS_L1, lengths=[length])
    stage.refresh_health()
    reported = "yes" if "length master to rover" in stage.health.problems else "NO"
    measured = -float(stage.health.values.get("rover length error (m)", "nan"))
    return recorded.name, error, percent(ours.right), percent(ours.wrong), reported, measured
