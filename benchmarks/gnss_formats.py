"""Every example format, read by our decoders and by RTKLIB's convbin and rnx2rtkp."""

from __future__ import annotations

import argparse
import gzip
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from attitude_estimation.core.health import Health
from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.stream import StreamDecoder
from attitude_estimation.formats.gnss_logs import GnssLogs, read_signals
from attitude_estimation.gnss import gps_time
from attitude_estimation.gnss.observations import MAX_BANDS, SYSTEMS
from attitude_estimation.gnss.signals import BANDS, SIGNAL_NAMES, join
from benchmarks.common import data, print_table

ACOR, KMS = "formats/ACOR00ESP_R_20213550000_01D_30S_MO", "formats/KMS300DNK_R_20221591000_01H"
DELFT_NAVIGATION = ("formats/cbw10010.21n", "formats/dlf10010.21g")
# convbin 2.4.3 loses the date at the end of the week, so only the epochs before it are compared.
RTCM_OPTIONS = ("-tr", "2018/07/14", "23:50:00", "-te", "2018/07/14", "23:59:59")
POINT_OPTIONS = """pos1-posmode=single\npos1-elmask=10\npos1-navsys=57\npos1-ionoopt=brdc
pos1-tropopt=saas\nout-solformat=xyz\nout-timeform=tow\nout-timendec=3\n"""
LEAST_RANGE = 1e6  # m; convbin takes Septentrio's channel numbers (X1) for pseudoranges
# Without a model, RTKLIB assumes the ionosphere of 2004 and we the night's. This gives it ours.
NIGHT = f"{'GPSA   1.0000E-30' + '  0.0000E+00' * 3:60}IONOSPHERIC CORR\n"
SAME_EPOCH = 0.05  # s


class Case(NamedTuple):
    file: str
    format: str  # as convbin names it
    navigation: tuple[str, ...] = ()
    plain: str = ""  # what RTKLIB reads instead of a Hatanaka file
    systems: str = SYSTEMS  # those whose ephemerides RTKLIB 2.4.3 finds in the file


CASES = (
    Case("formats/delf0010.21o", "rinex", DELFT_NAVIGATION),
    Case("formats/delf0010.21d", "rinex", DELFT_NAVIGATION, "formats/delf0010.21o"),
    Case(f"{ACOR}.rnx", "rinex"),
    Case(f"{ACOR}.crx", "rinex", (), f"{ACOR}.rnx"),
    Case(f"{KMS}_30S_MO.rnx", "rinex", (f"{KMS}_MN.rnx",)),
    Case(f"{KMS}_30S_MO.crx", "rinex", (f"{KMS}_MN.rnx",), f"{KMS}_30S_MO.rnx"),
    Case("formats/ubx_20080526.ubx", "ubx"),
    Case("formats/walk_rawx.ubx", "ubx", systems="G"),
    Case("formats/str2_msm4.rtcm3", "rtcm3"),
    Case("formats/str1_msm.rtcm3", "rtcm3"),
    Case("ublox_m8p_0m33/rover.ubx", "ubx"),
    Case("mosaic_1m/base.rnx", "rinex", ("mosaic_1m/nav.rnx",)),
)
QUICK_CASES = (CASES[1], CASES[5], CASES[6])


def packed(name: str) -> Path:
    return data("gnss") / f"{name}.gz"


def run(folder: Path, *command: str) -> None:
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def convert(case: Case, folder: Path) -> None:
    """Have RTKLIB write the case as RINEX 3, in `out.obs` and `out.nav`."""
    (folder / "in").write_bytes(gzip.decompress(packed(case.plain or case.file).read_bytes()))
    options = RTCM_OPTIONS if case.format == "rtcm3" else ()
    outputs = "-o", "out.obs", "-n", "out.nav"
    run(folder, "convbin", "-r", case.format, *options, "-od", "-os", "-oi", *outputs, "in")
    if case.navigation:
        text = gzip.decompress(packed(case.navigation[0]).read_bytes()).decode()
        (folder / "out.nav").write_text(as_version_3(text))


def as_version_3(text: str) -> str:
    """RTKLIB 2.4.3 cannot read RINEX 4 navigation, but does read its records without titles."""
    head, *records = text.split("\n> ")
    if not records:
        return text
    kept = (record.partition("\n")[2] for record in records if re.match("EPH [GECJ]", record))
    return "\n".join(["     3.04" + head[9:], *kept])


def their_signals(path: Path) -> dict[tuple[int, str, str], list[float]]:
    """Pseudorange, phase and Doppler by millisecond, satellite and signal, in convbin's output."""
    head, _, body = path.read_text().partition("END OF HEADER")
    lists = "".join(line[:60] for line in head.splitlines() if "OBS TYPES" in line)
    types = {
        system: names.split() for system, names in re.findall(r"([A-Z]) +\d+((?: +\w{3})+)", lists)
    }
    found: dict[tuple[int, str, str], list[float]] = defaultdict(lambda: [np.nan] * 3)
    for line in body.splitlines()[1:]:
        if line[0] == ">":
            *whole, second = line[1:29].split()
            tag = round(gps_time.from_calendar(*map(int, whole), float(second)) / 1e6)
        elif line[0] in SYSTEMS:
            for column, name in enumerate(types[line[0]]):
                text = line[3 + 16 * column : 17 + 16 * column].strip()
                if text and name[0] in "CLD" and (SYSTEMS.index(line[0]), name[1:]) in SIGNAL_NAMES:
                    found[tag, line[:3], name[1:]]["CLD".index(name[0])] = float(text)
    return {key: values for key, values in found.items() if values[0] > LEAST_RANGE}


def compare_signals(case: Case, folder: Path) -> list[object]:
    context = Context(case.file, health=Health(quiet=True))
    theirs = their_signals(folder / "out.obs")
    context.near_ns = min(theirs)[0] * 10**6
    rows = join(list(read_signals(packed(case.file), StreamDecoder(context))))
    ours = {
        (
            round(time_ns / 1e6),
            f"{SYSTEMS[system]}{prn:02}",
            BANDS[system][band].digit + chr(code),
        ): (pseudorange, phase, doppler)
        for time_ns, pseudorange, phase, doppler, _, system, prn, band, code, _ in rows.tolist()
    }
    common = [key for key in theirs if key in ours]
    errors = np.abs(np.array([ours[key] for key in common]) - [theirs[key] for key in common])
    worst = [f"{np.nanmax(each):.4f}" if np.isfinite(each).any() else "-" for each in errors.T]
    return [len(set(rows["time_ns"].tolist())), f"{len(common)} of {len(theirs)}", *worst]


def compare_positions(case: Case, folder: Path) -> list[object]:
    """Median distances between the satellites' positions, and between the point positions."""
    if not (folder / "out.nav").exists():
        return ["no ephemerides", "-"]
    navigation = [packed(name) for name in case.navigation]
    logs = GnssLogs([packed(case.file)], navigation, case.systems, MAX_BANDS, Health(quiet=True))
    tables, pool = [epoch.table.rows for epoch in logs.epochs(0)], logs.navigation
    times = np.array(
        [rows["time"][0] - np.nan_to_num(rows["receiver_clock"][0]) for rows in tables]
    )
    (folder / "point.conf").write_text(POINT_OPTIONS)
    if not any(pool.ionosphere):
        first, rest = (folder / "out.nav").read_text().split("\n", 1)
        (folder / "out.nav").write_text(f"{first}\n{NIGHT}{rest}")
    run(folder, "rnx2rtkp", "-k", "point.conf", "-o", "out.pos", "out.obs", "out.nav")
    distances = []
    for line in (folder / "out.pos").read_text().splitlines():
        if not line.startswith("%"):
            week, second, *position = map(float, line.split()[:5])
            gaps = np.abs(times - week * gps_time.WEEK - second)
            if gaps.min() < SAME_EPOCH:
                ours = tables[gaps.argmin()]["receiver_position"][0]
                distances.append(np.linalg.norm(ours - position))
    point = f"{np.nanmedian(distances):.2f}" if distances else "too few satellites"
    return [compare_orbits(tables[len(tables) // 4], folder), point]


def compare_orbits(rows: np.ndarray, folder: Path) -> str:
    """For one epoch, each system's median distance to the satellite in RTKLIB's trace."""
    start, end = (gps_time.describe(rows["time"][0] + lead) for lead in (-1, 2))
    span = "-ts", *start.replace("-", "/").split(), "-te", *end.replace("-", "/").split()
    run(folder, "rnx2rtkp", "-k", "point.conf", "-x", "4", *span, "-o", "one", "out.obs", "out.nav")
    traced = re.findall(r"rs= *(\S+) +(\S+) +(\S+) dts", (folder / "one.trace").read_text())
    offsets = rows["satellite_position"][:, None] - np.array(traced, dtype=float)
    nearest = np.linalg.norm(offsets, axis=-1).min(axis=1)
    both = nearest < 100  # RTKLIB has no position for some
    return ", ".join(
        f"{SYSTEMS[system]} {np.median(nearest[both & (rows['system'] == system)]):.3f}"
        for system in np.unique(rows["system"][both])
    )


def compare(case: Case) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        convert(case, folder)
        return [
            Path(case.file).name,
            *compare_signals(case, folder),
            *compare_positions(case, folder),
        ]


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three small files")
    cases = QUICK_CASES if parser.parse_args(arguments).quick else CASES
    if not (shutil.which("convbin") and shutil.which("rnx2rtkp")):
        raise SystemExit("this benchmark needs RTKLIB: sudo apt install rtklib")
    header = (
        *("file", "epochs", "RTKLIB's signals found"),
        *("worst code (m)", "worst phase (cycles)", "worst Doppler (Hz)"),
        *("satellites, median (m)", "point position, median (m)"),
    )
    print_table("GNSS formats: differences from RTKLIB", header, map(compare, cases))
