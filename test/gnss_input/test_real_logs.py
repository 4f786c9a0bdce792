"""Real receivers' logs, against known places, their twins in other formats, and pyrtcm."""

import gzip
import io
import itertools

import numpy as np
import pytest

from attitude_estimation.core.samples import SECOND
from attitude_estimation.formats.gnss import rtcm_ephemerides
from attitude_estimation.formats.gnss.bits import Bits
from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.stream import StreamDecoder
from attitude_estimation.formats.gnss_logs import read_antennas, read_signals
from attitude_estimation.gnss import gps_time
from attitude_estimation.gnss.observations import BEIDOU, SYSTEMS
from attitude_estimation.gnss.signals import join

KMS = "formats/KMS300DNK_R_20221591000_01H"
ACOR = "formats/ACOR00ESP_R_20213550000_01D_30S_MO"
STROMLO = (-4467075.0, 2683012.0, -3667007.0)


@pytest.fixture
def packed(shared):
    return lambda name: shared / "data" / "gnss" / f"{name}.gz"


def middle_position(log):
    tables = list(itertools.islice(log, 100))
    return np.nanmedian([table.rows["receiver_position"][0] for table in tables], axis=0)


@pytest.mark.parametrize("systems", ["G", "E", "C", "GJ"])
def test_each_system_finds_the_station_in_rinex_4(packed, systems):
    [log] = read_antennas([packed(f"{KMS}_30S_MO.rnx")], [packed(f"{KMS}_MN.rnx")], systems)
    assert middle_position(log) == pytest.approx([3516213.4, 781859.9, 5246038.0], abs=4)


@pytest.mark.parametrize(
    ("plain", "compact", "epochs"),
    [("formats/delf0010.21o", "formats/delf0010.21d", 105), (f"{ACOR}.rnx", f"{ACOR}.crx", 25)],
)
def test_hatanaka_files_match_their_plain_twins(packed, plain, compact, epochs):
    pytest.importorskip("hatanaka")
    first, second = (
        join(list(read_signals(packed(name), StreamDecoder(Context(name)))))
        for name in (plain, compact)
    )
    assert len(set(first["time_ns"])) == epochs
    for name in first.dtype.names:
        np.testing.assert_array_equal(first[name], second[name])


def test_a_damaged_ublox_log_holds_all_that_convbin_found_in_it(packed):
    [binary] = read_antennas([packed("ublox_m8p_0m33/base.ubx")])
    [text] = read_antennas([packed("ublox_m8p_0m33/base.rnx")], [packed("ublox_m8p_0m33/nav.rnx")])
    ours = {round(table.rows["time"][0], 3): table.rows for table in binary}
    for table in text:
        rows = ours[round(table.rows["time"][0], 3)]
        _, mine, theirs = np.intersect1d(rows["prn"], table.rows["prn"], return_indices=True)
        assert len(mine) >= 8
        for name in ("pseudorange", "phase", "satellite_position"):
            np.testing.assert_allclose(rows[name][mine], table.rows[name][theirs], 0, 0.001)


def test_three_systems_ephemerides_from_a_ublox_agree_on_its_place(packed):
    places = [
        middle_position(read_antennas([packed("formats/walk_rawx.ubx")], systems=system)[0])
        for system in "GEC"
    ]
    assert np.ptp(places, axis=0).max() < 30


def test_the_older_ublox_messages(packed):
    [log] = read_antennas([packed("formats/ubx_20080526.ubx")])
    assert middle_position(log) == pytest.approx([-3869308, 3436561, 3717362], abs=5)


def test_rtcm_keeps_its_date_through_the_end_of_the_week(packed):
    [log] = read_antennas([packed("formats/str2_msm4.rtcm3")], systems="E")
    rows = np.array([table.rows[0] for table in log])
    assert gps_time.describe(rows["time"][0]) == "2018-07-14 23:50:09"
    assert np.diff(rows["time"]).tolist() == [1] * 1133
    assert np.nanmedian(rows["receiver_position"][-300:], axis=0) == pytest.approx(STROMLO, abs=8)


def test_beidou_times_that_underflow_as_the_week_begins_stay_in_their_epochs(packed):
    context = Context("log", systems=(BEIDOU,), near_ns=2010 * gps_time.WEEK * SECOND)
    rows = join(list(read_signals(packed("formats/str1_msm.rtcm3"), StreamDecoder(context))))
    assert np.diff(np.unique(rows["time_ns"])).tolist() == [SECOND] * 1125


def test_pyrtcm_finds_the_same_numbers_in_each_kind_of_ephemeris(packed):
    pyrtcm = pytest.importorskip("pyrtcm")
    stream = io.BytesIO(gzip.decompress(packed("formats/str2_msm4.rtcm3").read_bytes()))
    payloads = (frame[3:-3] for frame, _ in pyrtcm.RTCMReader(stream, parsed=False))
    examples = {Bits.of_bytes(payload).take(0, 12): payload for payload in payloads}
    for number, message in rtcm_ephemerides.MESSAGES.items():
        parsed = vars(pyrtcm.RTCMMessage(examples[number]))
        theirs = np.array([value for name, value in parsed.items() if name.startswith("DF")], float)
        for name, value in Bits.of_bytes(examples[number]).unpack(message.layout).items():
            units = np.array([[1], [np.pi], [1e-9]])  # theirs may be half turns or nanoseconds
            is_found = np.isclose(theirs * units, value, rtol=1e-9, atol=0).any()
            assert is_found, f"{name} of {SYSTEMS[message.system]} in {number}"
