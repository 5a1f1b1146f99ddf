"""Modbus holding registers over a link: TCP framing on a socket, RTU on a serial port."""

import struct
from collections.abc import Sequence

from tddb_drivers.errors import LinkError
from tddb_drivers.faults import Refused
from tddb_drivers.roles import Clock, Link

_READ, _WRITE, _FAILED = 3, 16, 0x80
_REASONS = {1: "no such function", 2: "no such register", 3: "value out of range", 4: "device failure"}
_FRAME_GAP = 0.005  # RTU frames are 3.5 characters apart: 4 ms at 9600 baud


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


class Modbus:
    """After anything doubtful, an interruption included, every call raises LinkError until `connect`."""

    def __init__(self, link: Link, clock: Clock, unit: int) -> None:
        self._link, self._clock, self._unit = link, clock, unit
        self._rtu = link.kind == "serial"
        self._transaction = 0
        self._in_step = False
        self._sent = self._received = b""

    def connect(self, address: int, count: int) -> tuple[int, ...]:
        """Reopen the link and read a block whose length no other request shares.

        RTU replies do not name their request, so only that length tells this reply from a late one.
        """
        self.close()
        self._link.open()
        self._in_step = True
        return self.read(address, count, leftovers=True)

    def close(self) -> None:
        self._link.close()
        self._in_step = False

    def read(self, address: int, count: int = 1, *, leftovers: bool = False) -> tuple[int, ...]:
        request = struct.pack(">BHH", _READ, address, count)
        data = self._ask(request, bytes((_READ, 2 * count)), 2 + 2 * count, leftovers)
        return struct.unpack(f">{count}H", data)

    def write(self, address: int, words: Sequence[int]) -> None:
        count = len(words)
        request = struct.pack(f">BHHB{count}H", _WRITE, address, count, 2 * count, *words)
        self._ask(request, request[:5], 5, False)

    def fault(self, cause: str) -> LinkError:
        """Stop trusting the link, and return the error to raise."""
        self._in_step = False
        sent, received = self._sent.hex(" "), self._received[:60].hex(" ") or "nothing"
        return LinkError(f"{self._link.description}: {cause}. Sent {sent}, received {received}.")

    def _ask(self, request: bytes, start: bytes, size: int, leftovers: bool) -> bytes:
        """What follows `start` in a reply of `size` bytes, framing aside."""
        if not self._in_step:
            raise LinkError(f"{self._link.description}: not connected, or not since the last fault")
        self._in_step = False
        if self._rtu:
            self._clock.sleep(_FRAME_GAP)
        self._transaction = self._transaction % 0xFFFF + 1
        self._sent, self._received = self._frame(request), b""
        self._link.send(self._sent)
        reply = self._receive(start, size, leftovers and self._rtu)
        self._in_step = True
        if reply[0] & _FAILED:
            what = f"{'read' if request[0] == _READ else 'write'} register {int.from_bytes(request[1:3])}"
            reason = _REASONS.get(reply[1], f"exception {reply[1]}")
            raise Refused(f"{self._link.description}: it refuses to {what}: {reason}", reply[1])
        return reply[len(start) :]

    def _frame(self, message: bytes) -> bytes:
        if self._rtu:
            body = bytes((self._unit,)) + message
            return body + crc(body)
        return struct.pack(">HHHB", self._transaction, 0, len(message) + 1, self._unit) + message

    def _receive(self, start: bytes, size: int, leftovers: bool) -> bytes:
        head, tail = (1, 2) if self._rtu else (7, 0)
        left = self._link.timeout
        deadline = self._clock.now() + left
        while left > 0 and (data := self._link.receive(left)):
            received = self._received = self._received[-512:] + data
            for opening, length in ((start, size), (bytes((start[0] | _FAILED,)), 2)):
                frame = received[-(head + length + tail) :] if leftovers else received
                reply = frame[head : head + length]
                if len(reply) == length and reply.startswith(opening) and frame == self._frame(reply):
                    return reply
            if not leftovers and len(received) >= head + size + tail:
                break
            left = deadline - self._clock.now()
        raise self.fault("the reply does not fit the request" if self._received else "no reply in time")
