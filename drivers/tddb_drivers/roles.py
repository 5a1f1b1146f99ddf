"""What the executive asks of each kind of instrument.

A driver is a class built as `Driver(link, clock, options)`, which does no I/O. It is used by one thread at
a time. Numbers are volts, amperes, seconds and °C. Drivers refuse what they cannot do and never clamp.
Every name here is public, and later releases ask nothing more of a driver than these protocols do.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

Role = Literal["smu", "thermal", "prober", "switch", "scanner"]


class Clock(Protocol):
    """Real or virtual time. Drivers never use the `time` module."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class Link(Protocol):
    """A byte stream to one instrument. Every failure is a LinkError."""

    @property
    def kind(self) -> Literal["socket", "serial", "visa"]: ...

    @property
    def description(self) -> str:
        """The resource and its settings, for messages."""

    @property
    def timeout(self) -> float:
        """How long a plain reply may take. Drivers add the time that the work itself needs."""

    def open(self) -> None: ...

    def close(self) -> None:
        """Never raises, and may be called on a closed link."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes:
        """Whatever has arrived, as soon as anything has; empty after `timeout` seconds of silence."""


@dataclass(frozen=True)
class Identity:
    """Who answered. `text` is the instrument's own words.

    After reconnecting, another `model` or `serial` is taken for another instrument.
    """

    text: str
    model: str
    serial: str = ""


class Instrument(Protocol):
    """What every driver has."""

    roles: ClassVar[frozenset[Role]]
    Options: ClassVar[type[Any]]
    """A frozen dataclass of the driver's own station keys (str, int, float, bool, Literal, tuples of them).
    Its `__post_init__` raises ValueError for a bad value."""

    def __init__(self, link: Link, clock: Clock, options: Any) -> None: ...

    def connect(self) -> Identity:
        """Open or reopen the link, discard leftovers and check identity. Resets nothing, moves no output."""

    def close(self) -> None:
        """Close the link and leave the instrument as it is. Never raises."""


@dataclass(frozen=True)
class Setup:
    """How one SMU channel is to work."""

    span: float
    """The largest magnitude that will be forced. The source range is fixed to cover it."""
    limit: float
    """Compliance: amperes when forcing voltage, volts when forcing current."""
    force: Literal["voltage", "current"] = "voltage"


class Reading(NamedTuple):
    """One measurement. An overflow is plus or minus infinity."""

    voltage: float
    current: float
    limited: bool
    """This channel was in compliance."""
    cut: bool = False
    """The instrument's own protection has turned the channel off; this is the reading that made it."""


@dataclass(frozen=True)
class Output:
    """What a channel says that it is doing."""

    on: bool
    level: float


class Smu(Instrument, Protocol):
    """A source-measure unit. A channel is what follows the dot in a station's `smu1.a`, in lower case; with
    no dot it is the empty string."""

    @classmethod
    def check(cls, options: Any, channel: str, setup: Setup | None) -> None:
        """Without I/O, raise SetupError if no instrument that `options` allows has this channel or can do
        this setup."""

    @classmethod
    def on_host_loss(cls, options: Any) -> str:
        """One plain sentence: what the instrument does by itself when the host is gone."""

    def check_connected(self, channel: str, setup: Setup) -> None:
        """As `check`, for the model that answered, and its interlock. Changes nothing."""

    def reset(self) -> None:
        """All outputs off and every setting at its default. Called only before a fresh load of DUTs."""

    def start(self, channel: str, setup: Setup) -> None:
        """From any state: output off, apply `setup` at level 0, read it all back, check envelope and
        interlock, then output on at level 0. Other channels are not disturbed."""

    def force(self, channel: str, level: float) -> None:
        """The first thing sent changes the level; level and output state are read back in that exchange."""

    def read(self, channel: str) -> Reading:
        """One exchange where the protocol allows. Raises StateError, never returns a reading, if the reply
        shows the output off, another level, another limit at work, or range compliance."""

    def off(self, channel: str) -> None:
        """The first thing sent removes the bias. Returns only once the output has been read back as off.
        Needs nothing but `connect`. It is called even when that has failed, and must then raise LinkError;
        the command should be sent all the same, unless another instrument has answered."""

    def output(self, channel: str) -> Output:
        """Needs nothing but `connect`, and energises nothing."""

    def verify(self, channel: str, setup: Setup, level: float | None) -> None:
        """Read back every setting that `start` made and, unless `level` is None, that the output is on at
        `level`; raise StateError naming each difference. Needs nothing but `connect`. On success the
        driver takes that state as its own, so that `read` and `force` work without `start`."""


class Protected(Protocol):
    """An SMU that can watch its own outputs. Its protection lasts until `off`, `start` or `reset`."""

    @classmethod
    def protects(cls, options: Any) -> bool: ...

    def protect(self, channel: str, cut_at: float | None, silence: float | None) -> None:
        """Have the instrument turn this channel off when its current's magnitude passes `cut_at`, or when
        it has heard nothing from the host for `silence` seconds. Any call to the driver counts as heard.
        After a cut for current, `verify` still passes and `read` gives the reading with `cut` set."""


@dataclass(frozen=True)
class Climate:
    """One look at an oven or chuck."""

    celsius: float | None
    """None when the sensor's value is missing or implausible."""
    set_point: float
    running: bool
    alarm: str | None = None
    ready: bool = True
    """False while the controller itself says that it is still ramping or soaking."""


class Thermal(Instrument, Protocol):
    """An oven or a hot chuck."""

    def set_temperature(self, celsius: float) -> None:
        """Write the set point if it differs, make the controller run, and read both back."""

    def climate(self) -> Climate: ...


class Site(NamedTuple):
    """A place on a wafer. Subsites count from 0."""

    col: int
    row: int
    subsite: int = 0


class Prober(Instrument, Protocol):
    """A wafer prober. Each move is confirmed by asking afterwards, or raises StateError.

    One that is `Thermal` too raises StateError rather than change the temperature while `in_contact`.
    """

    def separate(self) -> None: ...

    def step(self, site: Site) -> None:
        """Refuses to step in contact. Ends at `site`, separated."""

    def contact(self) -> None: ...

    def site(self) -> Site | None: ...

    def in_contact(self) -> bool:
        """True unless the prober is known to be clear of the wafer."""

    def landed(self) -> bool:
        """True only if it is known to be at the contact height."""

    def map_notes(self) -> Mapping[str, str]:
        """What is needed to read die coordinates later, such as the map's origin and axes."""


class Switch(Instrument, Protocol):
    """A relay matrix. Relays are named in upper case."""

    @classmethod
    def check_relay(cls, options: Any, relay: str) -> None:
        """Without I/O, raise SetupError unless `relay` names one relay."""

    def select(self, relays: Collection[str]) -> None:
        """Open every other relay, then close these, then read the closed set back."""

    def closed(self) -> frozenset[str]: ...


class Scanner(Instrument, Protocol):
    """A scanning voltmeter."""

    @classmethod
    def check_channel(cls, options: Any, channel: str) -> None:
        """Without I/O, raise SetupError unless `channel` names one channel."""

    def prepare(self, channels: Sequence[str], span: float) -> None:
        """Set up to read up to `span` volts on each channel, and read the settings back."""

    def input_resistance(self) -> float:
        """Ohms across a channel while it is read, as prepared."""

    def scan(self) -> dict[str, float]:
        """One fresh sweep: volts by the channel label that the instrument gave. Overload is infinite."""
