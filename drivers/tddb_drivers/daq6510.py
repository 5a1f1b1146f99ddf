"""The Keithley DAQ6510 as a scanning voltmeter, in SCPI.

Each sweep is started by the host, into a buffer that has been seen to be empty. So no reading is stale, and
the buffer never fills.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, isclose, isnan
from typing import Any, ClassVar

from tddb_drivers import replies
from tddb_drivers.errors import SetupError, StateError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import require_scpi
from tddb_drivers.roles import Clock, Identity, Link, Role

_RANGES = (0.1, 1.0, 10.0, 100.0, 1000.0)
_BUFFER = '"defbuffer1"'
_COUNT = f":TRAC:ACT? {_BUFFER}"


@dataclass(frozen=True)
class Options:
    nplc: float = 1.0
    card_voltage: float = 300.0
    """The most that the multiplexer card may switch."""

    def __post_init__(self) -> None:
        if not 0.0005 <= self.nplc <= 12:
            raise ValueError("nplc must be from 0.0005 to 12")
        if not 0 < self.card_voltage <= _RANGES[-1]:
            raise ValueError("card_voltage must be above zero and at most 1000")


class Driver:
    roles: ClassVar[frozenset[Role]] = frozenset({"scanner"})
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        self._link, self._clock, self._options = link, clock, options
        self._exchange = Exchange(link, clock)
        self._channels: list[str] = []
        self._range = inf
        self._set_up = False  # since connecting: the instrument may have been off in between

    @classmethod
    def check_channel(cls, options: Any, channel: str) -> None:
        if not re.fullmatch(r"[12](0[1-9]|[1-3][0-9]|40)", channel):
            raise SetupError(
                f"{channel!r} is not a channel of the DAQ6510: they are 101 to 140 and 201 to 240"
            )

    def connect(self) -> Identity:
        self._set_up = False
        text = self._exchange.connect("*LANG?", accept=self._identify)
        require_scpi(self._exchange, f"{self._link.description}: the DAQ6510")
        return replies.identity(text)

    def close(self) -> None:
        self._exchange.close()

    def prepare(self, channels: Sequence[str], span: float) -> None:
        for channel in channels:
            self.check_channel(self._options, channel)
        if not channels or len(set(channels)) < len(channels):
            raise SetupError("a scan needs at least one channel, and each only once")
        if not 0 <= span <= self._options.card_voltage:
            raise SetupError(
                f"{span:g} V is beyond the {self._options.card_voltage:g} V of the scanner's card"
            )
        self._channels, self._range = list(channels), next(top for top in _RANGES if span <= top)
        self._apply()

    def input_resistance(self) -> float:
        self._need_channels()
        return 1e10 if self._range <= 10 else 1e7

    def scan(self) -> dict[str, float]:
        self._need_channels()
        if not self._set_up:
            self._apply()
        self._set_up = False  # until this sweep is known to have gone well
        self._exchange.write(f":TRAC:CLE {_BUFFER}")
        if self._exchange.ask(_COUNT, replies.integer):
            raise self._wrong("its buffer did not empty")
        self._exchange.write(":INIT")
        count = len(self._channels)
        self._await_readings(count)
        query = f":TRAC:DATA? 1,{count},{_BUFFER},READ,CHAN"
        volts = self._exchange.ask(query, lambda reply: _parse_sweep(reply, count))
        if missing := set(self._channels) - set(volts):
            raise self._wrong(f"the sweep lacks channel {min(missing)}")
        self._set_up = True
        return volts

    def _identify(self, text: str) -> None:
        if replies.identity(text).model.upper() != "DAQ6510":
            raise SetupError(
                f"{self._link.description} is {text!r}, but this driver is for the DAQ6510. "
                "Change `driver` or `resource` in the station."
            )

    def _apply(self) -> None:
        self._set_up = False
        listed, nplc = f"(@{','.join(self._channels)})", self._options.nplc
        self._exchange.write(":ABOR")  # a scan that somebody left running
        self._exchange.write("*CLS")
        for command in (
            f":SENS:FUNC 'VOLT:DC',{listed}",
            f":SENS:VOLT:RANG {replies.exponent(self._range)},{listed}",
            f":SENS:VOLT:NPLC {replies.exponent(nplc)},{listed}",
            f":SENS:VOLT:INP AUTO,{listed}",  # the default of 10 MΩ would load the resistors
            f":TRAC:POIN 1000,{_BUFFER}",
            f":ROUT:SCAN:CRE {listed}",
            ":ROUT:SCAN:COUN:SCAN 1",
        ):
            self._exchange.write(command)
            if error := self._exchange.ask(":SYST:ERR?", replies.error_entry, work=2.0):
                raise SetupError(f"{self._link.description}: it refuses `{command}`: {error}")
        self._expect(f":SENS:FUNC? {listed}", lambda value: value.strip("\"'") in ("VOLT", "VOLT:DC"))
        self._expect(f":SENS:VOLT:RANG? {listed}", lambda value: isclose(replies.finite(value), self._range))
        self._expect(
            f":SENS:VOLT:NPLC? {listed}", lambda value: isclose(replies.finite(value), nplc, rel_tol=0.01)
        )
        self._expect(f":SENS:VOLT:INP? {listed}", lambda value: value == "AUTO")
        self._set_up = True

    def _expect(self, query: str, is_right: Callable[[str], bool]) -> None:
        def wrong_channels(reply: str) -> list[str]:
            values = replies.fields(reply.replace(";", ","), len(self._channels))
            pairs = zip(self._channels, values, strict=True)
            return [
                f"channel {channel} has {value}" for channel, value in pairs if not is_right(value.strip())
            ]

        if wrong := self._exchange.ask(query, wrong_channels):
            raise self._wrong(f"{query.partition('?')[0]} was not taken: {wrong[0]}")

    def _await_readings(self, count: int) -> None:
        """Short polls, so that a dead link is not mistaken for a long sweep."""
        each = self._options.nplc / 50 + 0.01  # on 50 Hz mains, and the relay
        deadline = self._clock.now() + 5 * count * each + self._link.timeout  # auto-zero triples it
        left = count
        while left > 0:
            self._clock.sleep(min(left * each, 1.0))
            left = count - self._exchange.ask(_COUNT, replies.integer, work=3 * each)
            if left > 0 and self._clock.now() > deadline:
                error = self._exchange.ask(":SYST:ERR?", replies.error_entry)
                raise self._wrong(
                    f"the sweep stopped after {count - left} of {count} channels. {error or ''}"
                )
        if left < 0:
            raise self._wrong("it is running a scan other than ours")

    def _need_channels(self) -> None:
        if not self._channels:
            raise self._wrong("no scan has been prepared")

    def _wrong(self, what: str) -> StateError:
        return StateError(f"{self._link.description}: {what}".strip())


def _parse_sweep(reply: str, count: int) -> dict[str, float]:
    fields = replies.fields(reply, 2 * count)
    volts = {
        label.strip(' "'): replies.number(text) for text, label in zip(fields[::2], fields[1::2], strict=True)
    }
    if any(map(isnan, volts.values())):
        raise ValueError("a reading is not a number")
    return volts
