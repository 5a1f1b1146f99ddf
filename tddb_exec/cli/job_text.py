"""A job in words, for `tddb check` and for the question before a run."""

from collections import Counter
from collections.abc import Iterator

from tddb_exec.files.printable import printable
from tddb_exec.quantities import MV_PER_CM, format_duration, format_si
from tddb_exec.recipe import stress as modes
from tddb_exec.recipe.estimate import longest_duration, stored_readings
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.model import Group, Recipe
from tddb_exec.recipe.plan import loaded_with, max_time, ramp_start
from tddb_exec.record.schema import BYTES_A_READING
from tddb_exec.views.text import columns


def describe_job(job: Job) -> str:
    recipe, station = job.recipe, job.station
    counts = Counter(dut.group.name for dut in job.duts if not dut.characterizing)
    one, many = ("touchdown", "touchdowns") if recipe.wafer else ("batch", "batches")
    batches = f"{len(job.batches)} {one if len(job.batches) == 1 else many}"
    rows: list[tuple[str, ...]] = [
        ("group", "DUTs", "structure", "stress", "field", "temperature", "at most")
    ]
    rows += [_row(recipe, group, counts[group.name]) for group in recipe.groups]
    forces_current = isinstance(recipe.stress, modes.Electromigration)
    facts = [("compliance", format_si(recipe.stress.compliance, "V" if forces_current else "A"))]
    if recipe.characterize:
        facts.append(("characterise", f"{len(job.duts) - counts.total()} more devices, first"))
    if recipe.pretest:
        facts.append(("pre-test", f"at {recipe.use.voltage:g} V"))
    if sites := [dut.site for dut in job.duts if dut.site]:
        subsites = ", ".join(map(str, sorted({site.subsite for site in sites})))
        facts.append(("wafer", f"{len({site[:2] for site in sites})} dies, at subsite {subsites}"))
    facts += _method(recipe)
    facts += [("fails on", str(rule)) for rule in recipe.criteria.rules()]
    facts.append(
        ("temperature", f"controlled by {station.thermal}" if station.thermal else "declared, not controlled")
    )
    facts.append(("longest", f"{format_duration(longest_duration(job))}, besides heating and handling"))
    facts.append(("disk", f"up to {stored_readings(job) * BYTES_A_READING / 1e6 + 1:,.0f} MB"))
    if any(station.positions[dut.position].rack for dut in job.duts):
        facts.append(("rack", "a failed DUT stays biased, through its resistor, until the rack is done"))
    facts += [("host lost", words) for words in _on_host_loss(job)]
    title = f"{printable(recipe.name)}: {recipe.stress.mode}, {counts.total()} DUTs in {batches}"
    return "\n\n".join([title, columns(rows, indent=2), columns(facts, indent=2)])


def first_load(job: Job) -> str:
    if job.recipe.wafer:
        return "The wafer must be loaded and aligned, with its contact height set."
    duts = [dut for batch in loaded_with(job.batches, job.batches[0], job.station) for dut in batch.duts]
    return printable(f"Load {', '.join(f'{dut.name} in {dut.position}' for dut in duts)}.")


def _method(recipe: Recipe) -> Iterator[tuple[str, str]]:
    """Every bias and temperature that the table of groups leaves out."""
    stress = recipe.stress
    if interval := getattr(stress, "interval", None):
        yield "readings", str(interval)
    if isinstance(stress, modes.ConstantVoltage):
        if silc := stress.silc:
            yield "SILC", f"at {silc.voltage:g} V every {format_duration(silc.every)}"
        if recipe.criteria.rules("use"):
            yield "use readings", f"at {recipe.use.voltage:g} V"
    elif isinstance(stress, modes.VoltageRamp):
        ramp = stress.ramp
        yield "ramp", f"from {ramp_start(recipe, ramp):g} V at {ramp.rate:g} V/s, in steps of {ramp.step:g} V"
    elif isinstance(stress, modes.Electromigration):
        yield "sensed at", format_si(stress.sense_current, "A")
        if stress.line_temperature is not None:
            yield "line", f"held at {stress.line_temperature:g} C, by at most its group's current"
    else:
        read = stress.measure
        drains = " and ".join(f"{each:g} V" for each in (read.linear_drain, read.saturation_drain) if each)
        yield "read at", f"gate {read.gate:g} V, drain {drains}"
    if drift := getattr(stress, "drift", None):
        yield "fails on", f"a drift of {drift.limit * 100:g} %"
    if hotter := getattr(stress, "accelerate", None):
        yield "recoveries", f"heated to {hotter.recovery_temperature:g} C"
        if hotter.stress_temperature is not None:
            yield (
                "stresses",
                f"over {format_duration(hotter.hot_stress_above)} at {hotter.stress_temperature:g} C",
            )


def _row(recipe: Recipe, group: Group, count: int) -> tuple[str, ...]:
    level = recipe.level(group)
    stress, field = f"{level:g} V", recipe.field_at(group.structure, level)
    if group.current is not None:
        stress, field = format_si(level, "A"), None
    elif group.gate is not None:
        stress, field = f"drain {level:g} V, gate {group.gate:g} V", None
    elif isinstance(recipe.stress, modes.VoltageRamp):
        stress = f"ramp to {stress}"
    return (
        group.name,
        str(count),
        group.structure,
        stress,
        "" if field is None else f"{field / MV_PER_CM:.4g} MV/cm",
        "" if group.temperature is None else f"{group.temperature:g} C",
        format_duration(max_time(recipe, group)),
    )


def _on_host_loss(job: Job) -> list[str]:
    if job.recipe.on_host_loss == "keep_stressing":
        return ["the stress stays on, unwatched, until `tddb resume` or `tddb off`"]
    smus: dict[str, list[str]] = {}
    for name in job.instruments:
        instrument = job.station.instruments[name]
        if "smu" in instrument.driver.roles:
            smus.setdefault(instrument.driver.on_host_loss(instrument.options), []).append(name)
    return [
        "if this program dies, its guard turns every output off. If the whole computer does:",
        *(f"{', '.join(names)}: {words}" for words, names in smus.items()),
        *([f"{job.station.thermal}: stays at its temperature."] if job.station.thermal else []),
    ]
