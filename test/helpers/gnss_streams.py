"""Receivers for `gnss_source` to read: pseudo-terminals and loopback servers fed from logs."""

import gzip
import os
import re
import select
import socket
import struct
import threading
import time
import tty
from pathlib import Path

from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.frames import Framer
from attitude_estimation.formats.gnss.ubx import RAWX

PATIENCE = 60.0  # s before a test gives up; none comes near it


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


class Terminal:
    """A pseudo-terminal under a lasting name, like /dev/serial/by-id. `address` is for the source.

    A serial port discards what was sent before it is opened, so feed it only after that.
    """

    def __init__(self, link):
        self.link, self.address = Path(link), f"serial://{link}"
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.link.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        self.link.unlink()
        os.close(self._master)
        os.close(self._slave)

    def write(self, data):
        while data:
            assert select.select([], [self._master], [], PATIENCE)[1], "nobody reads the terminal"
            data = data[os.write(self._master, data) :]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.link.is_symlink():
            self.unplug()


class Server:
    """A TCP server on a free loopback port, with one client at a time."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE)
        self._client = None
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"

    def write(self, data):
        self._client = self._client or self._listener.accept()[0]
        self._client.sendall(data)

    def hang_up(self):
        if self._client:
            self._client.close()
        self._client = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._listener.close()


def ubx_pieces(path):
    """A gzipped u-blox log, damage and all, as (time of week, bytes to the end of that epoch)."""
    data, start, pieces = gzip.decompress(Path(path).read_bytes()), 0, []
    for match in re.finditer(b"\xb5\x62" + RAWX, data):
        at = match.start()
        frame = data[at : at + 8 + int.from_bytes(data[at + 4 : at + 6], "little")]
        if at >= start and next(Framer(Context("")).split(frame), None) == frame:
            pieces.append((struct.unpack_from("<d", frame, 6)[0], data[start : at + len(frame)]))
            start = at + len(frame)
    return pieces


def play_ubx_logs(paths, ports, speed=100.0, seconds=None):
    """Write each log to its `Terminal` or `Server`, epochs in step, at `speed` times real time."""
    pieces = sorted(
        (second, antenna, data)
        for antenna, path in enumerate(paths)
        for second, data in ubx_pieces(path)
    )
    first, start = pieces[0][0], time.monotonic()
    for second, antenna, data in pieces:
        if seconds is None or second - first < seconds:
            time.sleep(max(start + (second - first) / speed - time.monotonic(), 0))
            ports[antenna].write(data)


class Running:
    """A source in a thread of its own; `samples` grows as it gives them."""

    def __init__(self, source):
        self.source, self.samples = source, []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        for stamped in self.source.samples(self._stop):
            self.samples.append(stamped)

    def on(self, topic):
        return [sample for each, sample in list(self.samples) if each == topic]

    def await_connections(self, antennas, number=1):
        counts = self.source.health.counts
        wait_until(lambda: all(counts[f"{name}: connections"] >= number for name in antennas))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join(PATIENCE)
        assert not self._thread.is_alive()
