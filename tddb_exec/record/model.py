"""What a run's record holds. Field names are part of the stored format."""

from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import Any, Literal, NamedTuple

Status = Literal["failed", "censored", "rejected", "invalid", "untested"]


@dataclass
class Result:
    """One row of `results.csv`. At any moment it is what would stand if the run ended there."""

    dut: str
    group: str
    position: str
    status: Status = "untested"
    reason: str = ""
    time_low_s: float | None = None
    time_s: float | None = None
    first_breakdown_s: float | None = None
    voltage_V: float | None = None
    field_MV_cm: float | None = None
    temperature_C: float | None = None
    area_cm2: float | None = None
    length_m: float | None = None
    charge_C: float | None = None
    pretest_current_A: float | None = None
    current_before_A: float | None = None
    current_after_A: float | None = None
    simulated: bool = False
    die_col: int | None = None
    die_row: int | None = None
    subsite: int | None = None
    mode: str = "cvs"
    """Only `cvs` and `silc` rows are times to breakdown."""
    structure: str = ""
    kind: str = ""
    """`gate_oxide`, `inter_metal`, `transistor` or `metal_line`."""
    thickness_nm: float | None = None
    """Oxide thickness, or line spacing."""
    set_temperature_C: float | None = None
    """The group's temperature. `temperature_C` is the mean measured under stress, where there is a sensor."""
    breakdown_voltage_V: float | None = None
    breakdown_class: str = ""


@dataclass(frozen=True)
class DutRecord:
    """A DUT as last written."""

    result: Result
    state: str
    """`waiting`, `loaded`, `pretest`, `stress`, `suspended`, `failed`, `survived`, `rejected`, `invalid`
    or `characterized`."""
    batch: int
    characterizing: bool
    """A pre-characterisation device: it gives no life data and has no row in `results.csv`."""
    voltage: float | None
    current: float | None
    stress_s: float
    details: dict[str, Any]
    """What its procedure found beyond `result`."""


class Flag(IntFlag):
    """Marks on a sample."""

    COMPLIANCE = 1
    AFTER_INTERRUPTION = 2


class Sample(NamedTuple):
    """One reading. An overflow is an infinite current."""

    dut: str
    phase: str
    """`pretest`, `stress`, `silc`, `use`, `posttest`, `ramp`, or the name of a parameter."""
    time_s: float
    """Accumulated stress when the reply arrived: an upper bound."""
    voltage_V: float
    current_A: float
    time_low_s: float
    """Accumulated stress when the reading was asked for: a lower bound."""
    run_time_s: float
    flags: int


@dataclass(frozen=True)
class Event:
    """Something that happened. `data` holds its particulars."""

    id: int
    run_time_s: float
    utc: float
    kind: str
    """`start`, `resume`, `end`, `state` (a DUT's transition), `breakdown`, `mark`, `load`, `batch`,
    `thermal`, `move`, `fault`, `recovered`, `gap`, `pause`, `guard`, `unsafe` or `warning`."""
    dut: str | None
    message: str
    data: dict[str, Any]


class RunState(StrEnum):
    """Where a run stands."""

    RUNNING = "running"
    WAITING = "waiting"
    """For the operator."""
    PAUSED = "paused"
    FINISHED = "finished"
    STOPPED = "stopped"
    FAULT = "fault"
    CRASHED = "crashed"
    """The record says that it is going on, but no process holds it."""

    @property
    def live(self) -> bool:
        """Whether the run is going on."""
        return self in (RunState.RUNNING, RunState.WAITING, RunState.PAUSED)


@dataclass(frozen=True)
class Progress:
    """The executive's latest word on the run."""

    state: RunState
    activity: str = ""
    run_time_s: float = 0.0
    utc: float = 0.0
    """When this was written; a live run writes at least once a second."""
    last_reading_utc: float | None = None
    time_left_s: float | None = None
    """If every remaining DUT lasts to its maximum time; loading and ramps are not counted."""
    outputs_off: bool | None = None
    """Once a run has ended: whether every output was read back as off."""


@dataclass(frozen=True)
class RunInfo:
    """What was tested, how, and with what."""

    name: str
    mode: str
    started_utc: float
    version: str
    simulated: bool
    seed: int | None = None
    """Set for runs on in-memory twins."""
    info: dict[str, Any] = field(default_factory=dict)
    """The recipe's `info:`, as typed."""
    structures: dict[str, dict[str, str]] = field(default_factory=dict)
    """Each structure's keys, with values in words."""
    use: dict[str, float] = field(default_factory=dict)
    """Those given of `voltage_V`, `temperature_C`, `area_cm2`, `length_m`, `fraction` and `life_s`."""
    stress: dict[str, str] = field(default_factory=dict)
    """The stress settings, with values in words."""
    criteria: list[str] = field(default_factory=list)
    """Each rule in words, with where it was judged."""
    temperature_controlled: bool = False
    instruments: dict[str, str] = field(default_factory=dict)
    """Each instrument's identity, in its own words."""
    advice: list[str] = field(default_factory=list)


UNITS = {
    **{"idlin": "A", "idsat": "A", "vth": "V", "resistance": "ohm"},
    **{"reference": "V", "shift": "V", "history": "s"},
}
"""Of each parameter's values."""


class Point(NamedTuple):
    """One value of a degrading parameter, such as a threshold voltage."""

    dut: str
    parameter: str
    time_s: float
    """Accumulated stress."""
    value: float
    delay_s: float | None
    """From the end of the stress to the reading; None if read before any stress, or under it."""
    celsius: float | None
    run_time_s: float
    data: dict[str, Any]
