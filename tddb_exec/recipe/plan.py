"""The plan: which DUT is tested where, and with which others."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from tddb_drivers.roles import Setup, Site
from tddb_exec.recipe import stress as modes
from tddb_exec.recipe.kinds import MOST_DUTS
from tddb_exec.recipe.model import Group, Recipe
from tddb_exec.recipe.station import HIGH, Position, Station


@dataclass(frozen=True)
class PlannedDut:
    name: str
    group: Group
    position: str = ""
    site: Site | None = None
    characterizing: bool = False
    """Then `group` is its structure's hottest and hardest condition."""


@dataclass(frozen=True)
class Batch:
    """DUTs that are tested at the same time."""

    number: int
    duts: tuple[PlannedDut, ...]

    @property
    def temperature(self) -> float | None:
        return self.duts[0].group.temperature

    @property
    def site(self) -> Site | None:
        return self.duts[0].site


def setups(recipe: Recipe, group: Group, *, characterizing: bool = False) -> dict[str, Setup]:
    """How each terminal's SMU channel is set up for a group, in the order in which bias is applied."""
    stress, level = recipe.stress, abs(recipe.level(group))
    if isinstance(stress, modes.Electromigration):
        return {HIGH: Setup(max(level, stress.sense_current), stress.compliance, "current")}
    if isinstance(stress, modes.HotCarrier | modes.BiasTemperature):
        read = stress.measure
        gate, drain = (group.gate or 0.0, level) if isinstance(stress, modes.HotCarrier) else (level, 0.0)
        drain = max(drain, abs(read.linear_drain), abs(read.saturation_drain or 0))
        return {
            "gate": Setup(max(abs(gate), abs(read.gate)), stress.compliance),
            "drain": Setup(drain, stress.compliance),
        }
    if characterizing:
        level = max(map(abs, stress_levels(recipe, group.structure)))
    return {HIGH: Setup(max(level, abs(recipe.use.voltage or 0)), stress.compliance)}


def unalike(duts: Iterable[PlannedDut]) -> list[PlannedDut]:
    """One of each set of DUTs that ask the same of the same instruments."""
    return list({(dut.group.name, dut.position, dut.characterizing): dut for dut in duts}.values())


def stress_levels(recipe: Recipe, structure: str) -> list[float]:
    """Every level at which a structure is stressed, mildest first."""
    return sorted({recipe.level(group) for group in recipe.groups if group.structure == structure}, key=abs)


def max_time(recipe: Recipe, group: Group) -> float:
    """The longest that a DUT of this group is under stress."""
    stress = recipe.stress
    if isinstance(stress, modes.VoltageRamp):
        return abs(recipe.level(group) - ramp_start(recipe, stress.ramp)) / stress.ramp.rate
    if isinstance(stress, modes.BiasTemperature):
        return sum(stress.stress_times)
    return group.max_time or stress.max_time


def ramp_start(recipe: Recipe, ramp: modes.Ramp) -> float:
    return (recipe.use.voltage or 0.0) if ramp.start is None else ramp.start


def terminals_needed(recipe: Recipe) -> set[str]:
    transistor = isinstance(recipe.stress, modes.HotCarrier | modes.BiasTemperature)
    return {"gate", "drain"} if transistor else {HIGH}


def usable_positions(recipe: Recipe, station: Station) -> list[Position]:
    """The positions that are wired for the recipe's mode."""
    racks_do = isinstance(recipe.stress, modes.ConstantVoltage | modes.VoltageRamp)
    return [
        position
        for position in station.positions.values()
        if set(position.terminals) == terminals_needed(recipe) and (racks_do or not position.rack)
    ]


def can_plan(recipe: Recipe, station: Station) -> bool:
    """Whether DUTs can be given positions, whatever else is wrong."""
    usable = {position.name for position in usable_positions(recipe, station)}
    pinned = {name for group in recipe.groups if isinstance(group.duts, dict) for name in group.duts.values()}
    known = all(group.structure in recipe.structures for group in recipe.groups)
    distinct = len({group.name for group in recipe.groups}) == len(recipe.groups) > 0
    return bool(usable) and pinned <= usable and known and distinct


def group_duts(group: Group, count: int | None = None) -> list[PlannedDut]:
    """A group's DUTs by name, with their positions if the recipe gives them."""
    duts = count if group.duts is None else group.duts
    if isinstance(duts, dict):
        return [PlannedDut(name, group, position) for name, position in duts.items()]
    names = duts if isinstance(duts, tuple) else [f"{group.name}-{n + 1}" for n in range(duts or 0)]
    return [PlannedDut(name, group) for name in names]


def check_count(recipe: Recipe, shared_sites: int = 0) -> None:
    """Before any DUT is made."""
    count = sum(
        each if isinstance(each, int) else len(each or ()) for each in (g.duts for g in recipe.groups)
    )
    if recipe.characterize:
        count += recipe.characterize.duts * len({group.structure for group in recipe.groups})
    if (count := max(count, shared_sites)) > MOST_DUTS:
        raise recipe.where.error("groups", f"{count} DUTs; a run takes up to {MOST_DUTS}")


def characterizing_duts(recipe: Recipe) -> list[PlannedDut]:
    duts = []
    for structure in dict.fromkeys(group.structure for group in recipe.groups if recipe.characterize):
        groups = [group for group in recipe.groups if group.structure == structure]
        hardest = max(groups, key=lambda group: (group.temperature or 0, abs(recipe.level(group))))
        for number in range(recipe.characterize.duts if recipe.characterize else 0):
            duts.append(PlannedDut(f"char-{structure}-{number + 1}", hardest, characterizing=True))
    return duts


def into_batches(recipe: Recipe, station: Station, duts: list[PlannedDut]) -> list[Batch]:
    """Pre-characterisation first, then one temperature after another in the recipe's order.

    DUTs that already have a site keep their order within a temperature.
    """
    _check_names(duts)
    temperatures = list(dict.fromkeys(group.temperature for group in recipe.groups))
    together: dict[object, list[PlannedDut]] = {}
    for dut in sorted(
        duts, key=lambda dut: (not dut.characterizing, temperatures.index(dut.group.temperature))
    ):
        together.setdefault((dut.characterizing, dut.group.temperature, dut.site), []).append(dut)
    positions = usable_positions(recipe, station)
    loads = [load for each in together.values() for load in _fill(recipe, station, positions, each)]
    return [Batch(number, tuple(load.duts.values())) for number, load in enumerate(loads, 1)]


def loaded_with(batches: list[Batch], first: Batch, station: Station) -> list[Batch]:
    """`first`, and the batches after it that go into the same oven load because relays keep them apart."""
    found, taken = list[Batch](), set[str]()
    for batch in batches[first.number - 1 :]:
        names = {dut.position for dut in batch.duts}
        switched = batch.site is None and all(station.positions[name].relays for name in names)
        if found and (names & taken or not switched or batch.temperature != first.temperature):
            break
        found.append(batch)
        taken |= names
        if not switched:
            break
    return found


def _check_names(duts: list[PlannedDut]) -> None:
    seen: set[str] = set()
    for dut in duts:
        if dut.name in seen:
            raise dut.group.where.error("duts", f"there are two DUTs called {dut.name!r}")
        seen.add(dut.name)


class _Load:
    """One batch while it is being filled."""

    def __init__(self) -> None:
        self.duts: dict[str, PlannedDut] = {}
        self.users: dict[object, object] = {}

    def take(self, dut: PlannedDut, position: Position, user: object) -> bool:
        """A channel or relay serves one DUT or, in a rack, DUTs that get the same stress: one `user`."""
        needs = [*position.terminals.values(), *((position.switch, relay) for relay in position.relays)]
        shares = position.rack is not None
        if position.name in self.duts or any(
            need in self.users and not (shares and self.users[need] == user) for need in needs
        ):
            return False
        self.users |= dict.fromkeys(needs, user)
        self.duts[position.name] = replace(dut, position=position.name)
        return True


def _fill(recipe: Recipe, station: Station, positions: list[Position], duts: list[PlannedDut]) -> list[_Load]:
    loads: list[_Load] = []
    first_with_room: dict[object, int] = {}
    channels = {channel for position in positions for channel in position.terminals.values()}
    racks = any(position.rack for position in positions)
    for dut in sorted(duts, key=lambda dut: not dut.position):
        group = dut.group
        user = (recipe.level(group), max_time(recipe, group), group.structure if dut.characterizing else "")
        alike = (user if racks else None, dut.position)
        choices = [station.positions[dut.position]] if dut.position else positions
        index = first_with_room.get(alike, 0)
        while True:
            if index == len(loads):
                loads.append(_Load())
            full = not racks and loads[index].users.keys() >= channels
            tried = () if full else choices
            if taken := next((each for each in tried if loads[index].take(dut, each, user)), None):
                break
            index += 1
        first_with_room[alike] = index
        if taken.relays and not dut.position:  # take switched sockets in turn, so that one load fills them
            positions = [*(position for position in positions if position is not taken), taken]
    return loads
