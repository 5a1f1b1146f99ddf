"""A recipe: what to test."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from tddb_exec import quantities as q
from tddb_exec.recipe import kinds as k
from tddb_exec.recipe.binding import Range, Section
from tddb_exec.recipe.criteria import Criteria
from tddb_exec.recipe.simulation import Simulation
from tddb_exec.recipe.stress import Stress
from tddb_exec.recipe.yaml_tree import Node


@dataclass(frozen=True, kw_only=True)
class Structure(Section):
    kind: Literal["gate_oxide", "inter_metal", "transistor", "metal_line"]
    thickness: k.Length | None = None
    thickness_method: str | None = None
    spacing: k.Length | None = None
    spacing_method: str | None = None
    minimum_spacing: k.Length | None = None
    pattern: str | None = None
    area: k.Area | None = None
    length: k.Length | None = None
    width: k.Length | None = None
    offset: k.Volts = 0.0
    """The part of the applied voltage's magnitude that does not fall across the dielectric."""
    temperature_coefficient: (
        Annotated[float, q.FRACTION, Range("above 0 and at most 2 %; is the % missing?", above=0, most=0.02)]
        | None
    ) = None
    """Of a metal line's resistance, per kelvin, at its group's temperature."""

    @property
    def gap(self) -> float | None:
        """The distance that the field falls across."""
        return self.spacing if self.kind == "inter_metal" else self.thickness


@dataclass(frozen=True, kw_only=True)
class Use(Section):
    voltage: k.Volts | None = None
    temperature: k.Celsius | None = None
    area: k.Area | None = None
    length: k.Length | None = None
    fraction: Annotated[float, q.FRACTION, Range("between 0 and 100 %", above=0, most=0.999999)] | None = None
    life: k.Duration | None = None


@dataclass(frozen=True, kw_only=True)
class Thermal(Section):
    tolerance: k.Kelvins = 2.0
    soak: k.Wait = 600.0
    timeout: k.Duration = 3 * 3600.0
    end: k.Celsius = 25.0
    grace: k.Wait = 60.0
    """How long the temperature may be out of tolerance, or unreadable, before the stress is lifted."""
    poll: Annotated[k.Duration, Range("10 ms or more", least=0.01)] = 10.0


@dataclass(frozen=True, kw_only=True)
class Characterize(Section):
    duts: Annotated[int, Range("from 1 to 100", least=1, most=100)] = 5
    readings: Annotated[int, Range("from 10 to 1000", least=10, most=1000)] = 30
    enforce: bool = True


@dataclass(frozen=True, kw_only=True)
class Pretest(Section):
    max_current: k.CurrentSize | None = None
    min_current: k.CurrentSize | None = None
    wait: k.Wait = 0.5


@dataclass(frozen=True, kw_only=True)
class Group(Section):
    name: str
    structure: str
    voltage: k.Volts | None = None
    field: k.Field | None = None
    gate: k.Volts | None = None
    """Hot-carrier stress: the gate's voltage, while `voltage` is the drain's."""
    current: k.Amperes | None = None
    temperature: k.Celsius | None = None
    max_time: k.Duration | None = None
    duts: k.Count | tuple[str, ...] | dict[str, str] | None = None


@dataclass(frozen=True, kw_only=True)
class Thinning(Section):
    every: k.Duration
    around: k.Count = 100


@dataclass(frozen=True, kw_only=True)
class Recovery(Section):
    deadline: k.Wait = 600.0
    """How long to keep trying an instrument that has a fault."""
    verify_every: Annotated[k.Duration, Range("10 ms or more", least=0.01)] = 60.0
    frozen_after: Annotated[float, q.TIME, Range("1 s or more", least=1)] = 10.0
    """The silence after which the guard takes the executive for frozen."""


@dataclass(frozen=True, kw_only=True)
class Wafer(Section):
    dies: str | tuple[tuple[int, ...], ...] | None = None
    """`[column, row]` pairs, or the path of a table."""
    diameter: k.Length | None = None
    die_size: tuple[k.Length, ...] = ()
    edge_exclusion: k.Margin = 3e-3
    center: tuple[int, ...] = (0, 0)
    subsites: tuple[k.Index, ...] | dict[str, dict[str, str]] = (0,)
    """Their numbers; or, for each number, the structure under each position's probes."""
    settle: k.Wait = 1.0
    contact_retries: k.Index = 1
    bad_contacts_in_a_row: k.Count = 3
    realign: Literal["ask", "never"] = "ask"


@dataclass(frozen=True, kw_only=True)
class Recipe(Section):
    name: str
    station: Node | None = None
    info: Node | None = None
    structures: dict[str, Structure]
    use: Use = field(default_factory=Use)
    thermal: Thermal = field(default_factory=Thermal)
    characterize: Characterize | None = None
    pretest: Pretest | None = None
    stress: Stress
    criteria: Criteria = field(default_factory=Criteria)
    on_host_loss: Literal["power_down", "keep_stressing"] = "power_down"
    recovery: Recovery = field(default_factory=Recovery)
    record: Thinning | None = None
    wafer: Wafer | None = None
    groups: tuple[Group, ...]
    simulation: Simulation = field(default_factory=Simulation)

    @property
    def min_current(self) -> float:
        """Anything less means an open contact."""
        return (self.pretest and self.pretest.min_current) or 0.0

    def level(self, group: Group) -> float:
        """What a group's stress forces: volts, or amperes for a metal line. NaN if that is not given."""
        if group.field is None:
            return next(
                (value for value in (group.voltage, group.current) if value is not None), float("nan")
            )
        structure = self.structures.get(group.structure)
        if structure is None or structure.gap is None:
            return float("nan")
        negative = group.field < 0 or (self.use.voltage or 0) < 0
        return float(f"{abs(group.field) * structure.gap + structure.offset:.9g}") * (-1 if negative else 1)

    def field_at(self, structure: str, voltage: float) -> float | None:
        """The field's magnitude in V/m."""
        found = self.structures[structure]
        return None if found.gap is None else (abs(voltage) - found.offset) / found.gap
