"""A decoder for any receiver's bytes, which tells the format from the first of them."""

from __future__ import annotations

from attitude_estimation.formats.gnss.binary import BinaryDecoder
from attitude_estimation.formats.gnss.context import Context
from attitude_estimation.formats.gnss.rinex import RinexDecoder, is_rinex
from attitude_estimation.gnss.observations import Rows
from attitude_estimation.gnss.signals import join

HEAD_SIZE = 1024  # bytes that hold RINEX's first line in any encoding, even under a title


class StreamDecoder:
    """Takes bytes in pieces of any size, and gives whole epochs as rows of `signals.SIGNAL`."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._head = b""
        self._decoder: RinexDecoder | BinaryDecoder | None = None

    @property
    def is_rinex(self) -> bool:
        return isinstance(self._decoder, RinexDecoder)

    def feed(self, data: bytes, ended: bool = False) -> Rows:
        """With `ended`, also give what was held back for more to come."""
        if self._decoder is None:
            self._head += data
            if len(self._head) < HEAD_SIZE and not ended:
                return join([])
            data, head, self._head = self._head, self._head[:HEAD_SIZE], b""
            is_text = is_rinex(head)
            self._decoder = (
                RinexDecoder(self.context, head) if is_text else BinaryDecoder(self.context)
            )
        return self._decoder.feed(data, ended)

    def explain_silence(self) -> str:
        """Why no observations have come."""
        return self._decoder.explain_silence() if self._decoder else "hardly any data has come"
