"""KrakenSDR frames, and a server on the loopback that hands them out as Heimdall does."""

import contextlib
import socket
import struct
import threading

import numpy as np
from helpers.arrays import FREQUENCY

# Every field, so that this does not share the reader's idea of where they are.
HEADER = struct.Struct("<II16sIII4xQQQI4xQIIQIII32I4I768xI")
TIME_MS = 1_750_000_000_000


def frame_bytes(iq, **changes):
    channels, samples = np.shape(iq)
    fields = {
        "sync_word": 0x2BF7B95A, "frame_type": 0, "hardware_id": b"kraken5", "unit_id": 0,
        "channels": channels, "ioo_type": 0, "frequency": round(FREQUENCY), "adc_rate": 2_400_000,
        "sample_rate": 25_600, "samples": samples, "time_ms": TIME_MS, "block_index": 1,
        "cpi_index": 1, "integrations": 0, "data_type": 3, "bit_depth": 32, "clipped": 0,
        **{f"gain_{channel}": 157 for channel in range(32)},
        "delay_sync": 1, "iq_sync": 1, "sync_state": 6, "noise_source": 0, "version": 7,
    }  # fmt: skip
    return HEADER.pack(*(fields | changes).values()) + np.asarray(iq, "<c8").tobytes()


class Server:
    """Serves each list of replies to one connection, then hangs up. A reply of None is silence."""

    def __init__(self, *connections):
        self.requests = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(10)
        self.port = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._serve, args=[connections], daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._thread.join(10)
        self._listener.close()

    def _serve(self, connections):
        for replies in connections:
            with contextlib.suppress(OSError), self._listener.accept()[0] as link:
                for reply in replies:
                    self.requests.append(link.recv(128))
                    if reply is None:
                        link.recv(128)
                        break
                    for start in range(0, len(reply), 700):  # headers arrive in pieces
                        link.sendall(reply[start : start + 700])
