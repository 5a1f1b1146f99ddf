"""The sections that every run has: what was done, with what, and what happened."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from tddb_exec.analysis.life import words
from tddb_exec.analysis.life.data import NAMES, describe
from tddb_exec.quantities import format_duration
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run
from tddb_exec.views.curves import by_group
from tddb_exec.views.glance import DISTURBANCES
from tddb_exec.views.report import histories, wafer
from tddb_exec.views.report.page import Block, Facts, Section, Table, Text, section, si, timestamp
from tddb_exec.views.summary import counts

_ROUTINE = ("state", "breakdown", "mark", "move", "load", "batch")
_MOST_EVENTS, _MOST_DUTS = 150, 2000


def byline(run: Run) -> str:
    progress = run.progress()
    ending = {RunState.FAULT: "ended by a fault"}.get(progress.state, str(progress.state))
    return (
        f"Started {timestamp(run.info().started_utc)}; {ending} after {words.duration(progress.run_time_s)}"
    )


def alarms(run: Run) -> list[str]:
    """What a reader must know about how the run went."""
    progress, found = run.progress(), []
    if progress.outputs_off is False:
        found.append("The outputs were NOT confirmed off when the run ended.")
    if progress.state is not RunState.FINISHED:
        found.append(f"The run is not finished ({progress.state}): these are its results so far.")
    if progress.state is RunState.CRASHED:
        found.append("The run's process ended without closing the record.")
    if serious := sum(each.kind in DISTURBANCES for each in run.events()):
        found.append(
            f"The event log holds {serious} bench fault{'s' * (serious > 1)} or gap{'s' * (serious > 1)}."
        )
    return found


def sections(run: Run) -> list[Section]:
    makers = {
        "Current traces": histories.traces,
        "Wafer map": lambda run: wafer.maps(run.results()),
        "Temperature": histories.temperature,
        "Test statement": _statement,
        "Pre-characterisation": _characterisation,
        "Events": _events,
        "Results by DUT": _duts,
    }
    return [section(title, partial(make, run)) for title, make in makers.items()]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name.replace('_', ' ')}: {_text(each)}" for name, each in value.items())
    return ", ".join(map(_text, value)) if isinstance(value, list) else "" if value is None else str(value)


def _plain(value: float | None, unit: str) -> str:
    return "" if value is None else f"{value:.4g} {unit}"


def _statement(run: Run) -> Iterator[Block]:
    info, progress, results = run.info(), run.progress(), run.results()
    use = [describe({key: value for key, value in info.use.items() if key in NAMES})]
    use += [f"{words.share(info.use['fraction'])} failed"] if "fraction" in info.use else []
    use += [f"target {format_duration(info.use['life_s'])}"] if "life_s" in info.use else []
    off = {True: "read back as off", False: "NOT confirmed off", None: ""}[progress.outputs_off]
    yield Facts(
        [
            *((str(name), _text(value)) for name, value in info.info.items()),
            ("Sample size", f"{len(results)} DUTs: {counts(results)}"),
            (
                "Lot size",
                "" if any(re.fullmatch("lot.?size", name, re.I) for name in info.info) else "not stated",
            ),
            *((f"Structure {name}", _text(keys)) for name, keys in info.structures.items()),
            *(
                (name.replace("_", " ").capitalize(), text)
                for name, text in ({"mode": info.mode} | info.stress).items()
            ),
            *(("Failure criterion", rule) for rule in info.criteria),
            ("Use condition", ", ".join(filter(None, use))),
            ("Temperature", "controlled" if info.temperature_controlled else "declared, not controlled"),
            ("Outputs at the end", off),
            (
                "Software",
                f"tddb-exec {info.version}" + ("" if info.seed is None else f", simulation seed {info.seed}"),
            ),
        ]
    )
    rows = []
    for name, members in by_group(results).items():
        first = members[0]
        stress = [
            _range([each.voltage_V for each in members], "V"),
            _range([each.field_MV_cm for each in members], "MV/cm"),
        ]
        heat = [
            _plain(first.set_temperature_C, "°C"),
            _range([each.temperature_C for each in members], "°C") * info.temperature_controlled,
        ]
        rows.append([name, first.structure, *stress, *heat, counts(members)])
    yield Table(
        ["Group", "Structure", "Voltage", "Field", "Temperature", "Measured", "DUTs"],
        rows,
        "Stress conditions",
    )
    yield Facts(list(info.instruments.items()), "Instruments")
    yield Table(["Advice that the recipe does not follow"], [[each] for each in info.advice])


def _range(values: list[float | None], unit: str) -> str:
    known = sorted(value for value in values if value is not None)
    ends = dict.fromkeys(f"{value:.4g}" for value in known[:1] + known[-1:])
    return f"{' to '.join(ends)} {unit}" if known else ""


def _characterisation(run: Run) -> Iterator[Block]:
    rows = []
    for each in run.duts():
        if each.characterizing:
            currents = [
                si(each.details.get(name), "A") for name in ("use_current_A", "stress_current_A", "noise_A")
            ]
            reason = "" if each.state == "characterized" else each.result.reason
            outcome = ": ".join(filter(None, (each.state, reason)))
            rows.append([each.result.dut, _plain(each.details.get("voltage_V"), "V"), *currents, outcome])
    if rows:
        yield Text(
            "Known good devices, read before the test. They have been stressed, so they give no life data."
        )
        yield Table(["DUT", "Stress", "Use current", "Stress current", "Noise", "Outcome"], rows)


def _events(run: Run) -> Iterator[Block]:
    events = [each for each in run.events() if each.kind not in _ROUTINE]
    # Where there are too many, the serious ones and the two ends of the run are kept.
    kept = ("start", "end", "resume", "unsafe")
    ranked = sorted(events, key=lambda each: (each.kind not in kept, each.kind not in DISTURBANCES))
    shown = sorted(ranked[:_MOST_EVENTS], key=lambda each: each.id)
    rows = [[words.duration(each.run_time_s), each.kind, each.dut or "", each.message] for each in shown]
    if rows:
        yield Table(["Run time", "Kind", "DUT", "What happened"], rows)
        more = f", and so are {len(events) - len(shown)} more events" if len(events) > len(shown) else ""
        yield Text(f"Loads, moves and each DUT's steps are in the run's record{more}.")


def _duts(run: Run) -> Iterator[Block]:
    results = run.results()
    rows = [
        [
            *(each.dut, each.group, each.position, each.status, each.reason.replace("_", " ")),
            *(
                "" if x is None else f"{x:.6g}"
                for x in (each.time_low_s, each.time_s, each.first_breakdown_s)
            ),
            *(
                _plain(each.breakdown_voltage_V, "V"),
                each.breakdown_class.replace("_", " "),
                si(each.charge_C, "C"),
            ),
            *(si(x, "A") for x in (each.pretest_current_A, each.current_before_A, each.current_after_A)),
        ]
        for each in results[:_MOST_DUTS]
    ]
    headers = [
        "DUT",
        "Group",
        "Position",
        "Status",
        "Reason",
        "Last good (s)",
        "Time (s)",
        "First breakdown (s)",
    ]
    yield Table([*headers, "Breakdown", "Class", "Charge", "Pre-test", "Before", "After"], rows)
    if len(results) > _MOST_DUTS:
        yield Text(f"The other {len(results) - _MOST_DUTS} DUTs are in results.csv.")
