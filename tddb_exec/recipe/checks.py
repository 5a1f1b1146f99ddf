"""Errors that span several keys of a recipe. NaN stands for a number that is already reported."""

import math
from collections import Counter
from collections.abc import Iterator

from tddb_exec.errors import Problem
from tddb_exec.quantities import format_si
from tddb_exec.recipe import stress as modes
from tddb_exec.recipe.binding import hint
from tddb_exec.recipe.criteria import CurrentLimit
from tddb_exec.recipe.model import Group, Recipe
from tddb_exec.recipe.plan import ramp_start

Problems = Iterator[Problem]

_DIELECTRICS = ("gate_oxide", "inter_metal")
_KINDS = {"hci": ("transistor",), "bti": ("transistor",), "electromigration": ("metal_line",)}
_GROUP_KEYS = {"hci": {"voltage", "gate"}, "bti": {"voltage"}, "electromigration": {"current"}}
_MOST_RAMP_STEPS = 100_000


def check_numbers(recipe: Recipe) -> Problems:
    """Checks that hold however garbled the rest of the recipe is."""
    stress, pretest = recipe.stress, recipe.pretest
    limits = []
    for key, each in recipe.criteria.given().items():
        if isinstance(each, CurrentLimit):
            limits.append((each.where, "limit", f"the {key} limit", each.limit))
        for part in ("floor", "baseline"):
            limits.append((each.where, part, f"the {key} {part}", getattr(each, part, None) or 0.0))
    if measure := getattr(stress, "measure", None):
        limits.append(
            (measure.where, "threshold_current", "threshold_current", measure.threshold_current or 0.0)
        )
    if pretest:
        limits.append((pretest.where, "max_current", "max_current", pretest.max_current or 0.0))
        limits.append((pretest.where, "min_current", "min_current", pretest.min_current or 0.0))
        if (pretest.min_current or 0) >= (pretest.max_current or math.inf):
            yield pretest.where.problem("min_current", "min_current must be below max_current")
    for where, key, words, limit in limits:
        if limit >= stress.compliance:
            yield where.problem(
                key,
                f"{words}, {format_si(limit, 'A')}, must be below the compliance of "
                f"{format_si(stress.compliance, 'A')}, or no reading can ever pass it",
            )


def check_recipe(recipe: Recipe) -> Problems:
    if not recipe.groups:
        yield recipe.where.problem("groups", "there are no groups")
    names = Counter(group.name for group in recipe.groups)
    for group in recipe.groups:
        if names.pop(group.name, 0) > 1:
            yield group.where.problem("name", f"there are two groups called {group.name!r}")
        yield from _check_group(recipe, group)
    if interval := getattr(recipe.stress, "interval", None):
        yield from _check_interval(interval)
    if isinstance(recipe.stress, modes.ConstantVoltage):
        yield from _check_constant_voltage(recipe, recipe.stress)
    elif isinstance(recipe.stress, modes.VoltageRamp):
        yield from _check_ramp(recipe, recipe.stress.ramp)
    else:
        yield from _check_wear_out(recipe)


def _check_group(recipe: Recipe, group: Group) -> Problems:
    mode, problem = recipe.stress.mode, group.where.problem
    given = {key for key in ("voltage", "field", "gate", "current") if getattr(group, key) is not None}
    if mode in _GROUP_KEYS and given != _GROUP_KEYS[mode]:
        yield problem(
            "", f"in {mode} mode a group gives {' and '.join(sorted(_GROUP_KEYS[mode]))}, and no other bias"
        )
    elif mode not in _GROUP_KEYS and given not in ({"voltage"}, {"field"}):
        yield problem("", f"group {group.name!r} must give either a voltage or a field")
    if 0 in (group.voltage, group.field, group.current):
        yield problem(min(given), f"the stress of group {group.name!r} is zero")
    if group.max_time and not hasattr(recipe.stress, "max_time"):
        yield problem("max_time", f"max_time does not apply in {mode} mode")
    if group.duts in ((), {}) or (group.duts is None and recipe.wafer is None):
        yield problem("duts", f"group {group.name!r} needs 'duts': a count, or names")
    if isinstance(group.duts, dict) and recipe.wafer:
        yield problem("duts", "on a wafer the plan chooses each DUT's position; give a count or names")

    structure = recipe.structures.get(group.structure)
    if structure is None:
        yield problem(
            "structure", f"unknown structure {group.structure!r}; {hint(group.structure, recipe.structures)}"
        )
    elif structure.kind not in (kinds := _KINDS.get(mode, _DIELECTRICS)):
        yield problem("structure", f"{mode} mode tests a {' or '.join(kinds)}, not a {structure.kind}")
    elif group.field is not None and structure.gap is None:
        needed = "spacing" if structure.kind == "inter_metal" else "thickness"
        yield problem("field", f"a field needs the {needed} of structure {group.structure!r}")
    elif abs(group.voltage or math.inf) <= structure.offset:
        yield problem("voltage", f"the offset of {group.structure!r} leaves no voltage across the dielectric")
    elif abs(group.field or math.inf) * (structure.gap or 1) <= -structure.offset:
        yield problem("field", f"the offset of {group.structure!r} alone gives more than this field")


def _check_interval(interval: modes.Interval) -> Problems:
    problem = interval.where.problem
    keys = set(interval.where.key_lines)
    if interval.at and keys != {"at"}:
        yield problem("at", "read-out times ('at') take the place of first, growth and max")
    elif not interval.at and "first" not in keys:
        yield problem("first", "interval needs 'first', or read-out times under 'at'")
    elif interval.first > interval.max:
        yield problem("max", "the interval's max is shorter than its first")
    elif interval.growth > 1:
        yield problem(
            "growth", f"a growth of {interval.growth:g} is {interval.growth * 100:g} %; is the % missing?"
        )
    if any(earlier >= later for earlier, later in zip(interval.at, interval.at[1:], strict=False)):
        yield problem("at", "read-out times must rise")


def _check_below_stress(recipe: Recipe, voltage: float | None, problem: Problem) -> Problems:
    if voltage is not None and any(abs(voltage) > abs(recipe.level(group)) > 0 for group in recipe.groups):
        yield problem


def _check_use_voltage(recipe: Recipe) -> Problems:
    needs = [key for key in ("pretest", "characterize") if getattr(recipe, key)]
    if any(each.at == "use" for each in recipe.criteria.given().values()):
        needs.append("criteria")
    if needs and recipe.use.voltage in (None, 0):
        yield recipe.where.problem(needs[0], f"{needs[0]} needs a use voltage: add `use: {{voltage: ...}}`")
    too_high = recipe.use.where.problem("voltage", "the use voltage is above a group's stress voltage")
    yield from _check_below_stress(recipe, recipe.use.voltage, too_high)


def _check_constant_voltage(recipe: Recipe, stress: modes.ConstantVoltage) -> Problems:
    yield from _check_use_voltage(recipe)
    if stress.mode == "silc" and stress.silc is None:
        yield stress.where.problem("mode", "silc mode needs `silc: {voltage: ..., every: ..., wait: ...}`")
    if stress.silc:
        if stress.mode != "silc":
            yield stress.where.problem("silc", "SILC interruptions need `mode: silc`")
        too_high = stress.silc.where.problem("voltage", "the SILC voltage is above a group's stress voltage")
        yield from _check_below_stress(recipe, stress.silc.voltage, too_high)
    for key, criterion in recipe.criteria.given().items():
        if criterion.at == "silc" and stress.mode != "silc":
            yield recipe.criteria.where.problem(
                key, f"{key} is judged on SILC readings, which need `mode: silc`"
            )


def _check_ramp(recipe: Recipe, ramp: modes.Ramp) -> Problems:
    yield from _check_use_voltage(recipe)
    if recipe.pretest is None or recipe.pretest.max_current is None:
        message = "a ramp needs `pretest: {max_current: ...}`, which its post-test uses too"
        yield recipe.stress.where.problem("mode", message)
    if recipe.characterize:
        yield recipe.where.problem("characterize", "characterize does not apply to a ramp")
    for key, criterion in recipe.criteria.given().items():
        if key not in ("current", "jump") or criterion.at != "stress" or criterion.action != "stop":
            message = "a ramp is judged by 'current' and 'jump' alone, on the ramp, and they stop it"
            yield recipe.criteria.where.problem(key, message)
    start = ramp_start(recipe, ramp)
    for group in recipe.groups:
        end = recipe.level(group)
        if start * end < 0 or abs(start) >= abs(end):
            yield group.where.problem("voltage", f"a ramp from {start:g} V cannot rise to {end:g} V")
        elif abs(end - start) / ramp.step > _MOST_RAMP_STEPS:
            yield ramp.where.problem("step", f"that makes a ramp of over {_MOST_RAMP_STEPS} steps")


def _check_wear_out(recipe: Recipe) -> Problems:
    stress = recipe.stress
    for key in ("criteria", "pretest", "characterize"):
        if key in recipe.where.key_lines:
            yield recipe.where.problem(key, f"{key} is for breakdown tests, not for {stress.mode} mode")
    if isinstance(stress, modes.Electromigration):
        yield from _check_electromigration(recipe, stress)
    elif isinstance(stress, modes.HotCarrier | modes.BiasTemperature):
        parameter = stress.parameter if isinstance(stress, modes.HotCarrier) else "vth"
        needed = {"vth": "threshold_current", "idsat": "saturation_drain"}.get(parameter)
        if needed and getattr(stress.measure, needed) is None:
            yield stress.where.problem("measure", f"reading {parameter} needs {needed!r} under measure")
        yield from _check_polarity(recipe, stress.measure)
    if isinstance(stress, modes.BiasTemperature) and not stress.stress_times:
        yield stress.where.problem("stress_times", "there are no stress times")


def _check_polarity(recipe: Recipe, measure: modes.TransistorReadings) -> Problems:
    """A drain of the wrong sign would forward-bias its junction."""
    for key in ("linear_drain", "saturation_drain"):
        if (drain := getattr(measure, key)) is not None and measure.gate * drain <= 0:
            yield measure.where.problem(key, f"gate and {key} must have the same sign")
    for group in recipe.groups if recipe.stress.mode == "hci" else ():
        if (group.voltage or 0) * measure.linear_drain < 0:
            yield group.where.problem(
                "voltage", "the drain's stress and linear_drain must have the same sign"
            )


def _check_electromigration(recipe: Recipe, stress: modes.Electromigration) -> Problems:
    for group in recipe.groups:
        if stress.sense_current >= abs(group.current or math.inf):
            yield stress.where.problem(
                "sense_current", f"sense_current is not below the stress of {group.name!r}"
            )
        structure = recipe.structures.get(group.structure)
        if stress.line_temperature is None or structure is None:
            continue
        if structure.temperature_coefficient is None:
            yield structure.where.problem(
                "", "holding a line's temperature needs its temperature_coefficient"
            )
        if group.temperature is None or group.temperature >= stress.line_temperature:
            yield group.where.problem("temperature", "the group needs a temperature, below line_temperature")
