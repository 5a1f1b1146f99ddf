"""The Keithley DAQ6510, as a scanning voltmeter."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import ClassVar

from tddb_sim.background import Background
from tddb_sim.bench import Bench
from tddb_sim.keithley_touch import DEFAULT_BUFFERS, TouchTwin
from tddb_sim.reading_buffer import ReadingBuffer
from tddb_sim.scpi import command
from tddb_sim.scpi_values import (
    Call,
    ScpiError,
    Stored,
    choice,
    flag,
    integer,
    number,
    to_bool,
    to_choice,
    to_number,
    unquote,
)
from tddb_sim.source import LINE_FREQUENCY, range_for

RANGES = (0.1, 1.0, 10.0, 100.0, 1000.0)
REACH = 1.2  # of a range
OVERFLOW = 9.9e37
DIVIDER_OHMS, OPEN_OHMS = 1e7, 1e11
RANGE_NOISE = 5e-7  # rms at 1 NPLC, as a share of the range; a figure of ours
RELAY_TIME = 0.003
#: Each card's voltage channels. A slot holds the first that has the channels wired to it.
CARDS = {"7700": 20, "7702": 40}
FRONT = 0  # the terminals, where a channel's number would be

_VOLTS = "[:SENSe#]:VOLTage[:DC]"
_COUNT, _INTERVAL = ":ROUTe:SCAN:COUNt:SCAN", ":ROUTe:SCAN:INTerval"


@dataclass
class Input:
    """How one channel is measured."""

    function: str = "NONE"
    span: float | None = None  #: None is automatic
    nplc: float = 1.0
    impedance: str = "MOHM10"
    zeroes: bool = True
    last_span: float = RANGES[-1]


def _list_text(channels: Sequence[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


class Daq6510(TouchTwin):
    """Channels are named `101` and so on. A channel that has no function is scanned, but gives no reading.

    Option `scan_clears_buffer`, which is on unless set off, chooses between behaviours that the manual
    leaves open.
    """

    roles = frozenset({"scanner"})
    STORED: ClassVar[Mapping[str, Stored]] = {
        _COUNT: integer(1, 0, 100_000_000),
        _INTERVAL: number(0, 0, 100_000),
        ":ROUTe:SCAN:RESTart": choice("OFF"),
        ":FORMat[:DATA]": choice("ASCii"),
        ":FORMat:ASCii:PRECision": integer(0, 0, 16),
        ":SYSTem:LFRequency": integer(int(LINE_FREQUENCY), 50, 60),
        _VOLTS + ":LINE:SYNC": flag(False),
    }
    COLUMNS = ("READing", "CHANnel")
    indices_wrap = True

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        #: How often each relay has closed.
        self.closures: Counter[int] = Counter()
        self._scanning = Background(self)

    @cached_property
    def _cards(self) -> dict[int, str]:
        """Decided at the first command, when the wiring is known."""
        wired = [int(name) for name in self.bench.wired_to(self.name) if name.isdecimal()]
        return {slot: "7702" if any(20 < n - 100 * slot < 100 for n in wired) else "7700" for slot in (1, 2)}

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL DAQ6510,{self.serial_number},1.7.12b"

    def power_on(self) -> None:
        super().power_on()
        self._restore_defaults()

    def reset_command(self, call: Call) -> None:
        super().reset_command(call)
        self._restore_defaults()

    def _restore_defaults(self) -> None:
        self.restore_buffers()
        self._inputs = {FRONT: Input("VOLT:DC")}
        self._closed = FRONT
        self._scan: list[int] = []
        self._scan_buffer = DEFAULT_BUFFERS[0]
        self._scanning.stop()
        self._state, self._scans, self._steps = "IDLE", 0, 0

    @command(":SYSTem:CARD#:IDN?")
    def _card_identity(self, call: Call) -> str:
        if not (card := self._cards.get(call.number)):
            return "Empty Slot"
        return f"{card},{CARDS[card]}Ch Mux,0.0.0a,{self.serial_number}-{call.number}"

    @command(":ROUTe:TERMinals?")
    def _terminals(self, call: Call) -> str:
        return "REAR"

    @command(":SYSTem:BEEPer[:IMMediate]", ":DISPlay:CLEar", ":DISPlay:SCReen", ":DISPlay:WATCh:CHANnels")
    def _no_effect(self, call: Call) -> None:
        """There is no front panel to see or hear."""

    # Channels and their settings.

    def _channels(self, text: str) -> list[int]:
        listed = re.fullmatch(r"\(\s*@(.*)\)", text)
        if not listed:
            raise ScpiError(-104)
        known = [100 * slot + n + 1 for slot, card in self._cards.items() for n in range(CARDS[card])]
        channels = []
        for item in listed[1].lower().replace(" ", "").split(","):
            if span := re.fullmatch(r"([0-9]{3})(?::([0-9]{3}))?", item):
                first, last = int(span[1]), int(span[2] or span[1])
                found = [n for n in known if first <= n <= last] if {first, last} <= set(known) else []
            else:
                found = [n for n in known if item in ("allslots", f"slot{n // 100}")]
            if not found:
                raise ScpiError(-222)
            channels += found
        return channels

    def _input(self, channel: int) -> Input:
        return self._inputs.get(channel) or self._inputs.setdefault(channel, Input())

    def _inputs_named(self, args: Sequence[str]) -> list[Input]:
        if len(args) > 1:
            raise ScpiError(-108)
        return [self._input(channel) for channel in (self._channels(args[0]) if args else [self._closed])]

    def _require_idle(self) -> None:
        if self._scanning.running:
            raise ScpiError(-221)

    def _set(self, call: Call, name: str, read: Callable[[str], object]) -> None:
        self._require_idle()
        value = read(call.args[0] if call.args else call.only())
        for each in self._inputs_named(call.args[1:]):
            setattr(each, name, value)

    def _get(self, call: Call, show: Callable[[Input], str]) -> str:
        return ",".join(map(show, self._inputs_named(call.args)))

    @command("[:SENSe#]:FUNCtion[:ON]")
    def _set_function(self, call: Call) -> None:
        def read(text: str) -> str:
            name = to_choice(unquote(text).upper().removesuffix(":DC"), "VOLTage", "NONE")
            return "VOLT:DC" if name == "VOLT" else name

        self._set(call, "function", read)

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def _function(self, call: Call) -> str:
        return self._get(call, lambda each: each.function)

    @command(_VOLTS + ":RANGe[:UPPer]")
    def _set_range(self, call: Call) -> None:
        self._set(call, "span", lambda text: range_for(to_number(text, 0, RANGES[-1]), RANGES, 1))

    @command(_VOLTS + ":RANGe[:UPPer]?")
    def _range(self, call: Call) -> str:
        return self._get(call, lambda each: f"{each.span or each.last_span:g}")

    @command(_VOLTS + ":RANGe:AUTO")
    def _set_autorange(self, call: Call) -> None:
        self._require_idle()
        automatic = to_bool(call.args[0] if call.args else call.only())
        for each in self._inputs_named(call.args[1:]):
            each.span = None if automatic else each.span or each.last_span

    @command(_VOLTS + ":RANGe:AUTO?")
    def _autorange(self, call: Call) -> str:
        return self._get(call, lambda each: "0" if each.span else "1")

    @command(_VOLTS + ":NPLCycles")
    def _set_nplc(self, call: Call) -> None:
        self._set(call, "nplc", lambda text: to_number(text, 5e-4, 15, 1.0))

    @command(_VOLTS + ":NPLCycles?")
    def _nplc(self, call: Call) -> str:
        return self._get(call, lambda each: f"{each.nplc:g}")

    @command(_VOLTS + ":INPutimpedance")
    def _set_impedance(self, call: Call) -> None:
        self._set(call, "impedance", lambda text: to_choice(text, "MOHM10", "AUTO"))

    @command(_VOLTS + ":INPutimpedance?")
    def _impedance(self, call: Call) -> str:
        return self._get(call, lambda each: each.impedance)

    @command(_VOLTS + ":AZERo[:STATe]")
    def _set_autozero(self, call: Call) -> None:
        self._set(call, "zeroes", to_bool)

    @command(_VOLTS + ":AZERo[:STATe]?")
    def _autozero(self, call: Call) -> str:
        return self._get(call, lambda each: str(int(each.zeroes)))

    # One channel at a time.

    @command(":ROUTe[:CHANnel]:CLOSe")
    def _close(self, call: Call) -> None:
        """Any other channel opens."""
        self._require_idle()
        channel, *others = self._channels(call.only())
        if others:
            raise ScpiError(-221)
        self.closures[channel] += channel != self._closed
        self._closed = channel
        self.wait(RELAY_TIME)

    @command(":ROUTe[:CHANnel]:CLOSe?")
    def _which_closed(self, call: Call) -> str:
        return _list_text([self._closed] if self._closed else [])

    @command(":ROUTe[:CHANnel]:CLOSe:COUNt?")
    def _count_closures(self, call: Call) -> str:
        return ",".join(str(self.closures[channel]) for channel in self._channels(call.only()))

    @command(":ROUTe[:CHANnel]:OPEN", ":ROUTe[:CHANnel]:OPEN:ALL")
    def _open(self, call: Call) -> None:
        self._require_idle()
        if "ALL" in call.pattern or self._closed in self._channels(call.only()):
            self._closed = FRONT

    @command(":READ?", ":MEASure?", ":MEASure:VOLTage[:DC]?")
    def _read(self, call: Call) -> str:
        self._require_idle()
        buffer, setup = self.buffer(call.args), self._input(self._closed)
        if "VOLT" in call.pattern:
            setup.function = "VOLT:DC"
        if setup.function == "NONE":
            raise ScpiError(-221)
        self.wait(setup.nplc / LINE_FREQUENCY)
        self._take(self._closed, buffer)
        return self.show_rows(buffer, [-1], call.args[1:])

    def _take(self, channel: int, buffer: ReadingBuffer) -> None:
        setup, address = self._input(channel), (self.name, str(channel))
        divided = setup.impedance != "AUTO" or (setup.span or 0) > 10
        volts = self.bench.scanner_volts(address, self.now, DIVIDER_OHMS if divided else OPEN_OHMS)
        span = setup.last_span = setup.span or range_for(volts, RANGES, REACH)
        if span > 10 and not divided:
            volts = self.bench.scanner_volts(address, self.now, DIVIDER_OHMS)
        volts = self.random.gauss(volts, RANGE_NOISE * span / sqrt(setup.nplc))
        buffer.append((OVERFLOW if abs(volts) > REACH * span else volts, channel, self.now))

    # Scans.

    @command(":ROUTe:SCAN[:CREate]", ":ROUTe:SCAN:ADD")
    def _create_scan(self, call: Call) -> None:
        self._require_idle()
        channels = self._channels(call.only()) if call.args else []
        self._scan = self._scan + channels if "ADD" in call.pattern else channels

    @command(":ROUTe:SCAN[:CREate]?")
    def _scan_list(self, call: Call) -> str:
        return _list_text(self._scan)

    @command(":ROUTe:SCAN:COUNt:STEP?")
    def _scan_length(self, call: Call) -> str:
        return str(len(self._scan))

    @command(":ROUTe:SCAN:BUFFer")
    def _set_scan_buffer(self, call: Call) -> None:
        self.buffer([call.only()])
        self._scan_buffer = unquote(call.only())

    @command(":INITiate[:IMMediate]")
    def _initiate(self, call: Call) -> None:
        if self._scanning.running:
            raise ScpiError(-213)
        if not self._scan:
            return
        buffer = self.buffer([f'"{self._scan_buffer}"'])
        if self.options.get("scan_clears_buffer", True):
            buffer.clear()
        count = int(self.stored(_COUNT)) or inf
        self._closed, self._state, self._scans = FRONT, "RUNNING", 0
        self._scanning.start(self._scan_steps(buffer, count), endless=count == inf)

    def _scan_steps(self, buffer: ReadingBuffer, count: float) -> Iterator[float]:
        interval = float(self.stored(_INTERVAL))
        times = [RELAY_TIME + self._input(channel).nplc / LINE_FREQUENCY for channel in self._scan]
        if self.instant and count == 1:
            times = [0.0] * len(times)
        began = self.now
        while self._scans < count:
            self._steps = 0
            for channel, seconds in zip(self._scan, times, strict=True):
                yield max(began, self.now) + seconds
                self.closures[channel] += 1
                if self._input(channel).function != "NONE":
                    self._take(channel, buffer)
                self._steps += 1
            self._scans += 1
            began = max(began + interval, self.now)
        self._state = "SUCCESS"

    @command(":ABORt")
    def _abort(self, call: Call) -> None:
        if self._scanning.running:
            self._scanning.stop()
            self._state = "ABORTED"

    @command(":ROUTe:SCAN:STATe?")
    def _scan_state(self, call: Call) -> str:
        return f"{self._state};{self._scans};{self._steps}"

    @command(":TRIGger:STATe?")
    def _trigger_state(self, call: Call) -> str:
        state = "IDLE" if self._state == "SUCCESS" else self._state
        return f"{state};{state};{self._steps}"

    @command("*WAI")
    def _wait_for_scan(self, call: Call) -> None:
        self._scanning.finish()

    def operation_complete(self, call: Call) -> str | None:
        return "1" if self._scanning.finish() else None


create = Daq6510
