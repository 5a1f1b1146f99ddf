"""Whether a station can, and may, run a recipe."""

import math
from collections import Counter

from tddb_drivers.errors import SetupError
from tddb_drivers.thermal import plausible
from tddb_exec.quantities import format_si
from tddb_exec.recipe import stress as modes
from tddb_exec.recipe.binding import Where, hint
from tddb_exec.recipe.checks import Problems
from tddb_exec.recipe.model import Recipe
from tddb_exec.recipe.plan import Batch, PlannedDut, setups, terminals_needed, unalike, usable_positions
from tddb_exec.recipe.station import Station
from tddb_exec.recipe.station_file import Rack

_SUPPLY_MARGIN = 1.05


def check_limits(recipe: Recipe, station: Station) -> Problems:
    """Every voltage, current and temperature of the recipe against the station's limits."""
    limits = station.limits
    for where, key, value, unit in _demands(recipe):
        limit = {"V": limits.voltage, "A": limits.current}[unit]
        if limit is not None and abs(value) > limit:
            yield where.problem(
                key,
                f"{key}: {format_si(value, unit)} is over the station's limit of {format_si(limit, unit)}",
            )
    for where, key, celsius in temperatures(recipe):
        if station.thermal and not math.isnan(celsius) and plausible(celsius) is None:
            yield where.problem(key, f"{key}: no oven or chuck can be set to {celsius:g} C")
        if limits.temperature is not None and celsius > limits.temperature:
            yield where.problem(
                key, f"{key}: {celsius:g} C is over the station's limit of {limits.temperature:g} C"
            )
        if limits.min_temperature is not None and celsius < limits.min_temperature:
            message = f"{key}: {celsius:g} C is under the station's limit of {limits.min_temperature:g} C"
            yield where.problem(key, message)


def _demands(recipe: Recipe) -> list[tuple[Where, str, float, str]]:
    stress = recipe.stress
    forces_current = isinstance(stress, modes.Electromigration)
    found = [(stress.where, "compliance", stress.compliance, "V" if forces_current else "A")]
    found.append((recipe.use.where, "voltage", recipe.use.voltage or 0.0, "V"))
    for group in recipe.groups:
        key = next((key for key in ("field", "current") if getattr(group, key) is not None), "voltage")
        found.append((group.where, key, recipe.level(group), "A" if key == "current" else "V"))
        found.append((group.where, "gate", group.gate or 0.0, "V"))
    if silc := getattr(stress, "silc", None):
        found.append((silc.where, "voltage", silc.voltage, "V"))
    if measure := getattr(stress, "measure", None):
        keys = ("gate", "linear_drain", "saturation_drain")
        found += [(measure.where, key, getattr(measure, key) or 0.0, "V") for key in keys]
    return found


def temperatures(recipe: Recipe) -> list[tuple[Where, str, float]]:
    """Every temperature that the recipe asks of an oven or chuck."""
    found = [(group.where, "temperature", group.temperature) for group in recipe.groups]
    found.append(
        (recipe.thermal.where if recipe.thermal.where.file else recipe.where, "end", recipe.thermal.end)
    )
    if hotter := getattr(recipe.stress, "accelerate", None):
        found += [
            (hotter.where, key, getattr(hotter, key))
            for key in ("recovery_temperature", "stress_temperature")
        ]
    return [(where, key, celsius) for where, key, celsius in found if celsius is not None]


def check_station(recipe: Recipe, station: Station) -> Problems:
    usable = [position.name for position in usable_positions(recipe, station)]
    if not usable:
        wiring = "'gate' and 'drain'" if len(terminals_needed(recipe)) > 1 else "an SMU channel of its own"
        yield recipe.stress.where.problem("mode", f"{recipe.stress.mode} mode needs a position with {wiring}")
    for group in recipe.groups:
        if station.thermal and group.temperature is None:
            yield group.where.problem("", f"group {group.name!r} needs a temperature for {station.thermal}")
        for position in group.duts.values() if isinstance(group.duts, dict) else ():
            if position not in usable:
                yield group.where.problem(
                    "duts", f"no usable position {position!r}; {hint(position, usable)}"
                )
    probed = bool(station.prober or station.manual_prober)
    if recipe.wafer and not probed:
        yield recipe.where.problem(
            "wafer", "a wafer needs a prober in the station (`driver: manual` asks you)"
        )
    if station.prober and not recipe.wafer:
        yield recipe.where.problem(
            "station", "this station has a prober, so the recipe needs a 'wafer' section"
        )
    if hotter := getattr(recipe.stress, "accelerate", None):
        if probed:
            message = "temperature ramps would move the wafer under needles in contact; use packaged parts"
            yield hotter.where.problem("", message)
        elif not station.thermal:
            yield hotter.where.problem("", "temperature ramps need a 'thermal' instrument in the station")


def check_plan(recipe: Recipe, station: Station, batches: list[Batch]) -> Problems:
    """Each instrument's envelope, and each rack with all of its DUTs broken down."""
    for dut in unalike(dut for batch in batches for dut in batch.duts):
        yield from _check_path(recipe, station, dut)
    for batch in batches:
        racks = [(station.positions[dut.position].rack, dut) for dut in batch.duts]
        counts = Counter(rack for rack, _ in racks)
        for rack, dut in dict(racks).items():
            if rack:
                [setup] = setups(recipe, dut.group, characterizing=dut.characterizing).values()
                yield from _check_rack(recipe, rack, setup.span, counts[rack])
    touch, end = station.limits.touch_temperature, recipe.thermal.end + recipe.thermal.tolerance
    if station.thermal and not recipe.wafer and len(batches) > 1 and end > touch:
        where = recipe.thermal.where if recipe.thermal.where.file else station.limits.where
        yield where.problem(
            "end",
            f"DUTs are changed at the end temperature, which with its tolerance must not be over {touch:g} C "
            "(touch_temperature)",
        )


def _check_path(recipe: Recipe, station: Station, dut: PlannedDut) -> Problems:
    """The SMUs that bias a DUT, and the cards that the bias reaches."""
    position, problem = station.positions[dut.position], dut.group.where.problem
    cards = [name for name in (position.switch, position.rack and position.rack.scanner) if name]
    for terminal, setup in setups(recipe, dut.group, characterizing=dut.characterizing).items():
        if math.isnan(setup.span + recipe.stress.compliance) or not setup.span:  # already reported
            continue
        channel = position.terminals[terminal]
        smu = station.instruments[channel.instrument]
        try:
            smu.driver.check(smu.options, channel.channel, setup)
        except SetupError as error:
            yield problem("voltage", f"{channel.instrument}: {error}")
        volts = setup.span if setup.force == "voltage" else recipe.stress.compliance
        for name in cards:
            rating = getattr(station.instruments[name].options, "card_voltage", None)
            if rating and volts > rating:
                yield problem("voltage", f"{volts:g} V is beyond the {rating:g} V of {name}'s card")


def _check_rack(recipe: Recipe, rack: Rack, voltage: float, count: int) -> Problems:
    each, stress = voltage / rack.resistor, recipe.stress
    if voltage * each > rack.resistor_power:
        yield rack.where.problem(
            "resistor_power",
            f"behind a failed DUT at {voltage:g} V a resistor takes {format_si(voltage * each, 'W')}, "
            f"over its {format_si(rack.resistor_power, 'W')}",
        )
    if count * each * _SUPPLY_MARGIN > stress.compliance:
        yield stress.where.problem(
            "compliance",
            f"failed DUTs in a rack stay biased: {count} of them at {voltage:g} V need a compliance of at "
            f"least {format_si(count * each * _SUPPLY_MARGIN, 'A')}, or the supply sags for the survivors",
        )
    for limit in (recipe.criteria.current, recipe.criteria.shift):
        if limit and limit.at == "stress" and limit.limit >= each > 0:
            held = f"the rack's resistor holds a failed DUT to {format_si(each, 'A')}"
            yield limit.where.problem("limit", f"{held}, so this limit is never passed")
    pretest = recipe.pretest
    shorted = abs(recipe.use.voltage or math.inf) / rack.resistor
    if pretest and (pretest.max_current or 0) >= shorted:
        message = f"the rack's resistor holds a shorted DUT to {format_si(shorted, 'A')}, under this limit"
        yield pretest.where.problem("max_current", message)
