"""A source-measure module in one slot of the mainframe."""

from math import log10
from typing import NamedTuple

from tddb_sim.flex.syntax import REACH, FlexError, digits, whole
from tddb_sim.source import Settings, SourceChannel, decades, range_for

INTERLOCK_VOLTS = 42.0
SAFE_LIMIT = 1e-4  # amperes, when a channel is enabled or zeroed
#: Settings that are only kept, with their highest values. The ranges are checked as ranges.
KEPT = {"AAD": 2, "CMM": 4, "SSR": 1, "RM": 3, "RI": 0, "RV": 0}
_VOLTAGE_CODES = {5: 0.5, 20: 2, 50: 5, 200: 20, 400: 40, 1000: 100, 2000: 200}
_VOLTAGE_CODES |= {11: 2, 12: 20, 13: 40, 14: 100, 15: 200}  # of older instruments


class Kind(NamedTuple):
    """A type of module, with the corners (volts, amperes) of what it can put out."""

    voltage_ranges: tuple[float, ...]
    current_ranges: tuple[float, ...]
    corners: tuple[tuple[float, float], ...]


_MEDIUM = Kind((0.5, 2, 5, 20, 40, 100), decades(-9, -1), ((20, 0.1), (40, 0.05), (100, 0.02)))
KINDS = {
    "B1517A": _MEDIUM._replace(current_ranges=decades(-11, -1)),
    "B1511B": _MEDIUM,
    "B1510A": Kind((2, 20, 40, 100, 200), decades(-9, 0), ((20, 1), (40, 0.5), (100, 0.125), (200, 0.05))),
}


class Module:
    """An `of` is the letter that commands use for a quantity: V or I."""

    def __init__(self, slot: int, model: str, channel: SourceChannel) -> None:
        self.slot, self.model, self.channel = slot, model, channel
        self._kind = KINDS[model]
        self.reset()

    def reset(self) -> None:
        self.kept = dict.fromkeys(KEPT, 0)
        self.sampling: tuple[float, float, float] | None = None  #: base volts, bias volts, limit
        #: What `DZ` put aside.
        self.saved: Settings | None = None
        self._source_codes = {"V": 0, "I": 0}  # the ranges of the last `DV` and `DI`

    @property
    def on(self) -> bool:
        return self.channel.settings.on

    @property
    def forces(self) -> str:
        return "V" if self.channel.settings.force == "voltage" else "I"

    @property
    def high(self) -> bool:
        """Whether it needs the interlock."""
        return self.on and abs(_output(self.channel.settings)["V"]) > INTERLOCK_VOLTS

    def keep(self, name: str, value: float) -> None:
        if name in ("RI", "RV"):
            self.span(name[1], value)
        else:
            whole(value, 0, KEPT[name])
        self.kept[name] = int(value)

    # Ranges.

    def span(self, of: str, code: float) -> float:
        """The range that a code names. Zero is automatic, which goes down to the lowest."""
        ranges = self._ranges(of)
        if not code:
            return ranges[0]
        number = abs(int(code))
        span = _VOLTAGE_CODES.get(number) if of == "V" else float(f"1e{number - 20}")
        if span is None or span not in ranges:
            raise FlexError(124)
        return span

    def span_in_use(self, of: str, code: float, value: float, reach: float = REACH) -> float:
        """A negative code fixes the range, and any other is the lowest that may be used."""
        span = self.span(of, code)
        return span if code < 0 else max(span, range_for(value, self._ranges(of), reach))

    def _ranges(self, of: str) -> tuple[float, ...]:
        return self._kind.voltage_ranges if of == "V" else self._kind.current_ranges

    # The source.

    def enable(self) -> None:
        if not self.on:
            self._source_codes["V"], self.saved = 200, None
            self.channel.set(on=True, force="voltage", voltage=0.0, current_limit=SAFE_LIMIT)

    def zero(self) -> None:
        settings = self.channel.settings
        self.saved = self.saved or settings
        self.channel.set(force="voltage", voltage=0.0, current_limit=min(settings.current_limit, SAFE_LIMIT))

    def restore(self) -> None:
        """Undo any `zero`."""
        saved, self.saved = self.saved, None
        if saved and saved.force == "voltage":
            self.force("V", self._source_codes["V"], saved.voltage, saved.current_limit)
        elif saved:
            self.force("I", self._source_codes["I"], saved.current, saved.voltage_limit)

    def force(self, of: str, code: float, level: float, limit: float | None = None) -> None:
        if code < 0:
            raise FlexError(124)
        self.span(of, code)
        if limit is None:
            if of != self.forces:
                raise FlexError(201)
            limit = _output(self.channel.settings)["I" if of == "V" else "V"]
        if not limit:
            raise FlexError(212)
        if of == "V":
            self._check_output(level, limit)
            self.channel.set(force="voltage", voltage=level, current_limit=abs(limit))
        else:
            self._check_output(limit, level)
            self.channel.set(force="current", current=level, voltage_limit=abs(limit))
        self._source_codes[of], self.saved = int(code), None

    def set_sampling(self, code: float, base: float, bias: float, limit: float | None = None) -> None:
        self.span("V", code)
        amps = self.channel.settings.current_limit if limit is None else abs(limit)
        self._check_output(max(abs(base), abs(bias)), amps)
        self.sampling = base, bias, amps

    def learn(self) -> str:
        """The command that would set the source as it is."""
        if not self.on:
            return f"CL{self.slot}"
        shown = {}
        for of, value in _output(self.channel.settings).items():
            span = self.span_in_use(of, self._source_codes[of] if of == self.forces else 0, value, reach=1)
            shown[of] = round(span * 10) if of == "V" else round(log10(span)) + 20, digits(value, span)
        code, level = shown.pop(self.forces)
        ((limit_code, limit),) = shown.values()
        return f"D{self.forces}{self.slot},{code},{level},{limit},0,{limit_code}"

    def _check_output(self, volts: float, amps: float) -> None:
        corners = self._kind.corners
        if abs(volts) > corners[-1][0]:
            raise FlexError(120)
        if not any(abs(volts) <= most_volts and abs(amps) <= most_amps for most_volts, most_amps in corners):
            raise FlexError(212)
        if abs(volts) > INTERLOCK_VOLTS and self.channel.twin.interlock_open:
            raise FlexError(202)


def _output(settings: Settings) -> dict[str, float]:
    """The level and the limit."""
    if settings.force == "voltage":
        return {"V": settings.voltage, "I": settings.current_limit}
    return {"V": settings.voltage_limit, "I": settings.current}
