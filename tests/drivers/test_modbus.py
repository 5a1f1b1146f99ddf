"""Modbus framing, against published frames."""

import pytest

from tddb_drivers.errors import LinkError
from tddb_drivers.faults import Refused
from tddb_drivers.modbus import Modbus, crc
from tddb_exec.engine.clock import VirtualClock

READ_125 = "00 01 00 00 00 07 01 03 04 00 00 42 FA"


class Script:
    """A link that answers each request with the next reply."""

    description, timeout = "script", 1.0

    def __init__(self, kind, *replies):
        self.kind, self.sent, self._waiting = kind, [], b""
        self._replies = [bytes.fromhex(reply) for reply in replies]

    def open(self):
        pass

    close = open

    def send(self, data):
        self.sent.append(data.hex(" ").upper())
        self._waiting = self._replies.pop(0)

    def receive(self, timeout):
        data, self._waiting = self._waiting, b""
        return data


def client(link):
    return Modbus(link, VirtualClock(), 1)


def test_tcp_frames():
    link = Script("socket", READ_125, "00 02 00 00 00 06 01 10 0A DE 00 02")
    modbus = client(link)
    assert modbus.connect(2782, 2) == (0, 0x42FA)
    modbus.write(2782, [0, 0x42FA])
    assert link.sent == [
        "00 01 00 00 00 06 01 03 0A DE 00 02",
        "00 02 00 00 00 0B 01 10 0A DE 00 02 04 00 00 42 FA",
    ]


def test_rtu_frames():
    link = Script("serial", "01 03 02 04 E2 3A CD")
    assert client(link).connect(100, 1) == (1250,)
    assert link.sent == ["01 03 00 64 00 01 C5 D5"]


@pytest.mark.parametrize("frame", ["01 06 01 2C FF 9C 08 66", "01 86 03 02 61", "01 82 01 81 60"])
def test_published_checksums(frame):
    data = bytes.fromhex(frame)
    assert crc(data[:-2]) == data[-2:]


def test_no_flipped_bit_of_an_rtu_reply_passes():
    good = "01 03 02 04 E2 3A CD"
    for bit in range(56):
        spoilt = (int(good.replace(" ", ""), 16) ^ 1 << bit).to_bytes(7).hex()
        modbus = client(Script("serial", good, spoilt))
        modbus.connect(100, 1)
        with pytest.raises(LinkError, match="Sent 01 03 00 64"):
            modbus.read(100)


def test_the_reply_to_an_earlier_transaction_is_refused():
    modbus = client(Script("socket", READ_125, READ_125))
    modbus.connect(2782, 2)
    with pytest.raises(LinkError, match="does not fit"):
        modbus.read(2820, 2)


def test_an_exception_leaves_the_link_in_step():
    modbus = client(Script("socket", "00 01 00 00 00 03 01 83 02", "00 02 00 00 00 05 01 03 02 00 3D"))
    with pytest.raises(Refused, match="read register 5: no such register"):
        modbus.connect(5, 1)
    assert modbus.read(6) == (61,)
