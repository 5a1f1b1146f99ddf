"""`tddb plan`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tddb_exec import quantities as q
from tddb_exec.cli.flags import Text, option, parameters, positive, quantity
from tddb_exec.errors import InputError

if TYPE_CHECKING:
    from tddb_exec.analysis.life.plan import Plan
    from tddb_exec.record.life_table import Sources


def _count(text: str, least: int) -> object:
    return typer.Option(metavar="N", min=least, max=10_000, help=text, show_default=False)


def command(
    budget: Annotated[str, option("Q", "The stress time available, as in '1 week'.")],
    trial: Annotated[list[Path] | None, typer.Argument(metavar="[FILE_OR_RUN]...", help="A trial.")] = None,
    assume: Annotated[
        list[str] | None, option("NAME=VALUE", "shape, gamma, g, n or ea; with no trial, eta too.")
    ] = None,
    at: Annotated[
        list[str] | None, option("Q", "The voltage or field, and temperature, of that eta.")
    ] = None,
    model: Annotated[Text, option("M", "e, inverse_e, sqrt_e, v or power. Default: by structure.")] = None,
    temperature: Annotated[list[str] | None, option("Q", "To test at; repeat for several.")] = None,
    levels: Annotated[int, _count("Stress levels at each temperature. Default: 3.", 2)] = 3,
    duts: Annotated[int | None, _count("DUTs in a group. Default: enough for the shape to 20 %.", 1)] = None,
    positions: Annotated[int | None, _count("DUTs stressed at once. Default: the trial run's.", 1)] = None,
    shortest: Annotated[str, option("Q", "The shortest eta worth timing. Default: '10 s'.")] = "10 s",
    structure: Annotated[Text, option("NAME", "Its name in the recipe. Default: the trial's.")] = None,
) -> None:
    """Propose stress voltages, durations and sample sizes, as a recipe's `groups:` block."""
    from tddb_exec.analysis.life.data import TEMPERATURE
    from tddb_exec.analysis.life.method import check_choices, check_fixed
    from tddb_exec.analysis.life.plan import plan_test
    from tddb_exec.record.life_table import read_sources

    budget_s, shortest_s = positive("--budget", budget, q.TIME), positive("--shortest", shortest, q.TIME)
    fixed = parameters("--assume", assume)
    model = model and model.lower()
    check_choices(model=model)
    check_fixed(fixed)
    if trial and at:
        raise InputError("--at is for an assumed eta; a trial has its own conditions")
    sources = read_sources(trial) if trial else _assumed(fixed, at or [])
    model = model or next((name for key, name in (("n", "power"), ("g", "inverse_e")) if key in fixed), None)
    result = sources.study(fixed=fixed, bounds="wald", recorded_use={}, **({"model": model} if model else {}))
    if isinstance(result, InputError):
        raise _in_own_flags(result)
    data, first = result.fit.design.data, sources.fitted[0].result
    size = {key: data.condition()[key] for key in [data.size_key] if key}
    celsius = [quantity("--temperature", each, q.TEMPERATURE) for each in temperature or []]
    celsius = celsius or sorted(set(map(float, data.levels.get(TEMPERATURE, ()))))
    conditions = [size | {TEMPERATURE: each} for each in celsius] or [size]
    positions = positions or len({row.result.position for row in sources.rows} - {""}) or None
    try:
        plan = plan_test(
            result.fit,
            conditions,
            budget_s,
            levels=levels,
            duts=duts,
            positions=positions,
            shortest_s=shortest_s,
        )
    except InputError as refusal:
        raise _in_own_flags(refusal) from None
    print("# Planned from a simulated trial.\n" if sources.simulated else "", end="")
    print(_block(plan, structure or first.structure or "STRUCTURE", (first.voltage_V or 0) < 0, positions))
    warnings = [
        each for each in sources.notes + result.warnings if trial and not each.startswith("No lifetime")
    ]
    if trial and max(each.at[plan.key] for each in plan.groups) > 1.05 * data.stresses[plan.key].max():
        warnings.append(
            "The highest stress is over 5 % above the trial's: check it against the breakdown voltage."
        )
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)


def _in_own_flags(refusal: InputError) -> InputError:
    return InputError(str(refusal).replace("--fix", "--assume"))


def _assumed(fixed: dict[str, float], at: list[str]) -> "Sources":
    """One failure at eta is the trial whose fit is the assumed parameters. Takes `eta` out of `fixed`."""
    from tddb_exec.analysis.life.data import FIELD, TEMPERATURE, VOLTAGE
    from tddb_exec.record.life_rows import STRESS_UNITS, LifeRow
    from tddb_exec.record.life_table import Sources
    from tddb_exec.record.model import Result

    result = Result("", "", "", "failed", time_s=fixed.pop("eta", None))
    for text in at:
        for key in (VOLTAGE, FIELD, TEMPERATURE):
            dimension, unit = STRESS_UNITS[key]
            try:
                setattr(result, key, q.parse_quantity(text, dimension) / unit)
                break
            except q.QuantityError:
                continue
        else:
            raise InputError(f"--at: {text!r} is not a voltage, a field or a temperature")
    if len(at) > 1 + (result.temperature_C is not None):
        raise InputError("--at takes one voltage or field, and one temperature")
    complete = result.time_s and "shape" in fixed and fixed.keys() & {"gamma", "g", "n"}
    if not complete or not (result.voltage_V or result.field_MV_cm):
        raise InputError(
            "give a trial, or assume all of the life, its stress, the shape and the acceleration, as in: "
            "--assume 'eta=400 s' --at '3.2 V' --at '125 C' --assume shape=1.3 --assume n=38"
        )
    return Sources([LifeRow(result, "failed", "--assume")])


def _block(plan: "Plan", structure: str, negative: bool, positions: int | None) -> str:
    from tddb_exec.analysis.life.data import NAMES, TEMPERATURE
    from tddb_exec.analysis.life.plan import FAILING
    from tddb_exec.analysis.life.words import duration, share

    name, unit = NAMES[plan.key]
    together = f"{positions} at a time" if positions else "each temperature in one load"
    duts = sum(each.duts for each in plan.groups)
    lines = [
        f"# {duts} DUTs, {together}: at most {duration(plan.total_s)} under stress.",
        f"# Each max_time is when {share(FAILING)} should have failed. Loading and oven ramps come on top.",
        "groups:",
    ]
    for group in plan.groups:
        stress, celsius = f"{'-' * negative}{group.at[plan.key]:g}", group.at.get(TEMPERATURE)
        hot = "" if celsius is None else f"{celsius:.4g}"
        keys = {
            "name": f"{hot + 'C-' if hot else ''}{stress.lstrip('-')}{unit.removesuffix('/cm')}",
            "structure": structure if structure.isidentifier() else json.dumps(structure),
            name: f"{stress} {unit}",
            "temperature": hot and f"{hot} C",
            "duts": group.duts,
            "max_time": _exact_time(group.max_time_s),
        }
        body = ", ".join(f"{key}: {value}" for key, value in keys.items() if value)
        lines.append(f"  - {{{body}}}  # eta {duration(group.life_s)}")
    return "\n".join(lines)


def _exact_time(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 600 else (1, "s")
    return f"{seconds / size:g} {unit}"
