"""Serial and TCP connections to receivers, each read by a thread that reconnects for ever."""

from __future__ import annotations

import queue
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from attitude_estimation.core.errors import InputError, require

Reader = Callable[[], bytes]  # gives b"" after `POLL` of silence, and raises OSError on a break

POLL = 0.1  # s between looks at the stop signal
_RETRY = 0.5  # s between attempts to connect
_CONNECT_TIMEOUT = 1.5  # s
_DEAD_AFTER = 35.0  # s of silence, more than the slowest logging interval; a cut cable says nothing
_READ_SIZE = 1 << 16
_TCP = re.compile(r"tcp://\[?(?P<host>[\w.:%-]+?)\]?:(?P<port>\d{1,5})/?", re.ASCII)
_SERIAL = re.compile(r"(?:serial://)?(?P<device>.+?)(?::(?P<baud>[1-9]\d{2,7}))?")
_FORMS = "/dev/ttyACM0, /dev/ttyUSB0:460800, serial://PATH, tcp://HOST:PORT or a file's path"


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int

    advice = "Check the host, the port, and that its server is running"

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with socket.create_connection((self.host, self.port), _CONNECT_TIMEOUT) as connection:
            connection.settimeout(POLL)

            def read() -> bytes:
                with suppress(TimeoutError):
                    if data := connection.recv(_READ_SIZE):
                        return data
                    raise ConnectionError("the server closed the connection")
                return b""

            yield read


@dataclass(frozen=True)
class SerialAddress:
    device: str
    baud: int

    advice = (
        "Check the cable, that no other program has the port, and that you are in group dialout"
    )

    def __str__(self) -> str:
        return f"{self.device} at {self.baud} baud"

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with _pyserial()(self.device, self.baud, timeout=POLL, exclusive=True) as port:
            yield lambda: port.read(max(port.in_waiting, 1))


Link = TcpAddress | SerialAddress


def _pyserial() -> Callable[..., AbstractContextManager]:
    return require("serial", "Reading a serial port", "pyserial").Serial


def parse_address(text: str, baud: int) -> Link | Path:
    """Tell a socket, a serial port and a file apart. Only a file has to exist yet."""
    tcp, serial = _TCP.fullmatch(text), _SERIAL.fullmatch(text)
    if tcp and 0 < int(tcp["port"]) < 1 << 16:
        return TcpAddress(tcp["host"], int(tcp["port"]))
    path = Path(text.removeprefix("file://")).expanduser()
    if path.is_file():
        return path
    if serial and (
        text.startswith(("serial://", "/dev/")) or Path(serial["device"]).is_char_device()
    ):
        _pyserial()
        return SerialAddress(serial["device"], int(serial["baud"] or baud))
    raise InputError(f"addresses: there is no file {text!r}. An address reads {_FORMS}")


class Arrival(NamedTuple):
    """News from one link: bytes, a new connection (no bytes), or why there is no connection."""

    antenna: int
    monotonic_ns: int
    data: bytes = b""
    failure: str = ""


def pump(
    antenna: int,
    address: Link,
    arrivals: queue.Queue[Arrival],
    stop: threading.Event,
) -> None:
    """Pass on all that the link brings until `stop` is set. A full queue holds the sender back."""

    def report(data: bytes = b"", failure: str = "") -> None:
        arrival = Arrival(antenna, time.monotonic_ns(), data, failure)
        while not stop.is_set():
            with suppress(queue.Full):
                return arrivals.put(arrival, timeout=POLL)

    while not stop.is_set():
        try:
            with address.open() as read:
                report()
                _copy(read, report, stop)
        except Exception as error:  # pyserial also lets ValueError and termios.error through
            report(failure=str(error) or type(error).__name__)
            stop.wait(_RETRY)


def _copy(read: Reader, report: Callable[[bytes], None], stop: threading.Event) -> None:
    heard = time.monotonic()
    while not stop.is_set():
        if data := read():
            report(data)
            heard = time.monotonic()
        elif time.monotonic() - heard > _DEAD_AFTER:
            raise TimeoutError(f"nothing has come for {_DEAD_AFTER:g} s")
