"""`gnss_source` on pseudo-terminals, loopback servers and files."""

import threading
import time

import numpy as np
import pytest
from helpers import gnss_encoders as made
from helpers.gnss_streams import Running, Server, Terminal, wait_until

from attitude_estimation.core import topics
from attitude_estimation.core.errors import InputError
from attitude_estimation.core.samples import SECOND
from attitude_estimation.geometry.earth import to_ecef
from attitude_estimation.gnss import gps_time
from attitude_estimation.sources import gnss_devices
from attitude_estimation.sources.gnss_clock import ArrivalClock
from attitude_estimation.sources.gnss_source import GnssSource, GnssSourceSettings

A, B = topics.observations("a"), topics.observations("b")
MILLISECOND = SECOND // 1000


def source(*addresses, **settings):
    names = tuple("ab"[: len(addresses)])
    return GnssSource(GnssSourceSettings(names, tuple(map(str, addresses)), **settings))


def problems(running):
    return " ".join(message for _, message in list(running.source.health.problems.values()))


@pytest.fixture
def navigation(tmp_path):
    (tmp_path / "nav").write_text(made.rinex_navigation())
    return (str(tmp_path / "nav"),)


def test_a_serial_and_a_tcp_receiver_share_ephemerides_and_stamps(tmp_path):
    epochs = made.session()[1]
    with (
        Terminal(tmp_path / "port") as port,
        Server() as server,
        Running(source(port.address, server.address)) as running,
    ):
        running.await_connections("ab")
        before_ns = time.time_ns()
        port.write(b"".join(made.ubx_messages()))
        wait_until(lambda: len(running.on(A)) >= made.EPOCHS - 2)
        server.write(b"".join(map(made.rtcm_epoch, epochs[:1] * 8)))  # no date, no ephemerides
        wait_until(lambda: server.write(made.rtcm_epoch(epochs[-1])) or running.on(B))
        wait_until(lambda: running.on(A)[-1].rows["time"][0] == running.on(B)[-1].rows["time"][0])
    assert before_ns - MILLISECOND < running.on(A)[-1].stamp_ns < time.time_ns()
    assert abs(running.on(A)[-1].stamp_ns - running.on(B)[-1].stamp_ns) < 10
    fix, velocity = running.on(topics.FIX)[-1], running.on(topics.VELOCITY)[-1]
    assert to_ecef(fix.latitude, fix.longitude, fix.height) == pytest.approx(made.PLACE, abs=0.5)
    assert np.abs(velocity.velocity_enu).max() < 0.02
    assert fix.stamp_ns == velocity.stamp_ns == running.on(A)[-1].stamp_ns


def test_an_unplugged_port_is_reported_and_reopened(tmp_path, navigation):
    messages = [made.ubx_epoch(rows) for rows in made.session()[1]]
    with (
        Terminal(tmp_path / "port") as port,
        Running(source(port.address, navigation=navigation)) as running,
    ):
        running.await_connections("a")
        port.write(b"".join(messages[:6]))
        wait_until(lambda: len(running.on(A)) == 6)
        port.unplug()
        wait_until(lambda: "cannot read" in problems(running))
        port.plug()
        running.await_connections("a", 2)
        port.write(b"".join(messages[6:]))
        wait_until(lambda: len(running.on(A)) == made.EPOCHS)
    assert not problems(running)


def test_a_server_that_hangs_up_in_a_message_costs_only_that_epoch(navigation):
    messages = [made.ubx_epoch(rows) for rows in made.session()[1]]
    with (
        Server() as server,
        Running(source(server.address, navigation=navigation, clock="gnss")) as running,
    ):
        server.write(b"".join(messages[:6]) + messages[6][:50])
        server.hang_up()
        server.write(b"".join(messages[7:]))
        wait_until(lambda: len(running.on(A)) == made.EPOCHS - 1)
    assert running.source.health.counts["a: damaged bytes"] == 50
    sampled_ns = gps_time.to_unix(made.START * SECOND) - round(made.CLOCK * SECOND)
    assert abs(running.on(A)[0].stamp_ns - sampled_ns) < 10


def test_a_stale_navigation_file_does_not_date_an_rtcm_stream(tmp_path):
    stale = made.TOE - 3 * gps_time.WEEK
    ephemerides = [each._replace(toe=stale, toc=stale) for each in made.session()[0]]
    (tmp_path / "nav").write_text(made.rinex_navigation(ephemerides))
    epochs = [made.rtcm_epoch(rows) for rows in made.session()[1]]
    with (
        Server() as server,
        Running(source(server.address, navigation=(str(tmp_path / "nav"),))) as running,
    ):
        server.write(b"".join(epochs[:8]))
        wait_until(lambda: server.write(b"".join(made.rtcm_messages())) or running.on(A))
    assert abs(running.on(A)[0].rows["time"][0] - made.TOE) <= made.EPOCHS


def test_rinex_is_read_from_a_socket(navigation):
    with Server() as server, Running(source(server.address, navigation=navigation)) as running:
        server.write(made.rinex_3().encode())
        wait_until(lambda: len(running.on(A)) == made.EPOCHS)
    assert not problems(running)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "sends nothing"),
        (b"\x55\xf0" * 600, "baud rate"),
        (b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n" * 40, "NMEA"),
        (made.ubx_frame(b"\x01\x07", bytes(92)) * 12, "Enable RXM-RAWX"),
        (made.ubx_epoch(made.session()[1][0]) * 5, "no ephemeris"),
        (made.rtcm_epoch(made.session()[1][0]) * 9, "without ephemerides"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_receiver_that_gives_no_epochs_is_diagnosed(tmp_path, monkeypatch, data, reason):
    monkeypatch.setattr(gnss_devices, "_PATIENCE", 0.2)
    with Terminal(tmp_path / "port") as port, Running(source(port.address)) as running:
        running.await_connections("a")
        wait_until(lambda: port.write(data) or time.sleep(0.03) or reason in problems(running))
    assert not running.samples


def test_files_keep_their_time_and_are_paced(tmp_path):
    (tmp_path / "a").write_bytes(b"".join(made.ubx_messages()))
    (tmp_path / "b").write_text(made.rinex_2())
    replay = source(tmp_path / "a", tmp_path / "b", speed=50.0)
    start = time.monotonic()
    samples = list(replay.samples(threading.Event()))
    assert time.monotonic() - start > (made.EPOCHS - 1) / 50 - 0.001
    stamps = [sample.stamp_ns for _, sample in samples]
    assert stamps == sorted(stamps)
    assert abs(stamps[0] - gps_time.to_unix(made.START * SECOND)) < MILLISECOND
    assert [[topic for topic, _ in samples].count(each) for each in replay.outputs] == [12] * 4


@pytest.mark.parametrize(
    ("addresses", "settings", "message"),
    [
        ((), {}, "at least one antenna"),
        (("missing.ubx",), {}, "no file 'missing.ubx'"),
        (("tcp://127.0.0.1",), {}, "tcp://HOST:PORT"),
        (("serial://port", __file__), {}, "all files or all devices"),
        (("serial://port", "serial://port"), {}, "a device twice"),
        (("serial://port",), {"systems": "GR"}, "GLONASS"),
        (("serial://port",), {"navigation": ("missing.nav",)}, "missing.nav: No such file"),
    ],
)
def test_bad_settings_are_refused(addresses, settings, message):
    with pytest.raises(InputError, match=message):
        source(*addresses, **settings)


def test_stamps_follow_the_quickest_arrival_through_jitter_drift_and_a_stall(rng):
    clock, least_ns = ArrivalClock(), 30 * MILLISECOND
    host_ns = np.arange(3000) * 200 * MILLISECOND
    gnss_ns = np.rint(host_ns * (1 - 50e-6)).astype(int) + 10**18
    arrivals = host_ns + least_ns + rng.exponential(20 * MILLISECOND, len(host_ns)).astype(int)
    arrivals[1000:1100] = arrivals[1100]
    stamps = [clock.stamp(*pair) for pair in zip(gnss_ns.tolist(), arrivals.tolist(), strict=True)]
    errors = np.array(stamps) - (time.time_ns() - time.monotonic_ns()) - host_ns - least_ns
    assert np.quantile(np.abs(errors[100:]), 0.99) < 4 * MILLISECOND


def test_a_recording_that_starts_again_is_stamped_now():
    clock = ArrivalClock()
    first = clock.stamp(10**18, 0)
    assert clock.stamp(10**18 - 600 * SECOND, SECOND) - first == pytest.approx(SECOND, rel=0.2)
