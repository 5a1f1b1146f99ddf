"""`tddb replay`."""

import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tddb_exec.cli.flags import AsJson, json_text, option, quantity
from tddb_exec.errors import InputError, Problem
from tddb_exec.files.printable import printable
from tddb_exec.quantities import TIME, format_si
from tddb_exec.views.text import columns

if TYPE_CHECKING:
    from tddb_exec.detect import Rule
    from tddb_exec.record.replay import Outcome

_HEADINGS = (
    "Trace",
    "Status",
    "Reason",
    "Last good (s)",
    "Time (s)",
    "Row",
    "Current",
    "First breakdown (s)",
)


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="FILE_OR_RUN...", help="Runs and recorded traces.")
    ],
    criteria: Annotated[
        str | None, option("YAML", "As in '{current: 10 uA, jump: 10}', or a file of them.")
    ] = None,
    recipe: Annotated[Path | None, option("FILE", "Take the criteria from this recipe.")] = None,
    time: Annotated[str | None, option("COL", "The time column, if it is not found by its name.")] = None,
    current: Annotated[str | None, option("COL", "The current column, if there are several.")] = None,
    settle: Annotated[str | None, option("Q", "How long a charging transient may last, as in '2 s'.")] = None,
    as_json: AsJson = False,
) -> None:
    """Judge recorded traces again, by any criteria."""
    from tddb_exec.record.replay import replay

    rules, seconds = _rules(criteria, recipe), _settle(settle)
    outcomes: list[Outcome] = []
    problems: list[Problem] = []
    warnings: list[str] = []
    for source in sources:
        try:
            found = replay(source, rules, time=time, current=current, settle=seconds)
        except InputError as error:
            problems += error.problems
        else:
            outcomes += found
            warnings += _warnings(source, found)
    if problems:
        raise InputError(problems)
    if as_json:
        print(json_text([{name: _strict(value) for name, value in asdict(o).items()} for o in outcomes]))
    else:
        _print_table(outcomes, rules)
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _rules(criteria: str | None, recipe: Path | None) -> tuple["Rule", ...]:
    from tddb_exec.recipe import load_criteria, parse_criteria

    if recipe is not None and criteria is None:
        return load_criteria(recipe)
    if recipe is not None or criteria is None:
        raise InputError("give either --criteria, as in --criteria '{current: 10 uA}', or --recipe")
    if criteria.lower().endswith((".yaml", ".yml")) or (
        ":" not in criteria[2:] and len(criteria) < 250 and Path(criteria).is_file()
    ):
        return load_criteria(Path(criteria))
    return parse_criteria(criteria)


def _settle(text: str | None) -> float | None:
    seconds = quantity("--settle", text, TIME)
    if seconds is not None and seconds < 0:
        raise InputError("--settle cannot be negative")
    return seconds


def _warnings(source: Path, outcomes: Sequence["Outcome"]) -> list[str]:
    """Each once, under its file's name if it holds for every trace of the file."""
    holders: dict[str, list[str]] = {}
    for outcome in outcomes:
        for warning in outcome.warnings:
            holders.setdefault(warning, []).append(outcome.name)
    return [
        f"{source}: {warning}" if len(names) == len(outcomes) else f"{source} ({', '.join(names)}): {warning}"
        for warning, names in holders.items()
    ]


def _strict(value: object) -> object:
    """JSON has no infinity, so an overflow is null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_table(outcomes: Sequence["Outcome"], rules: Sequence["Rule"]) -> None:
    print("Criteria:", *(f"  {rule}" for rule in rules), sep="\n")
    read = dict.fromkeys(f"{outcome.current_column} against {outcome.time_column}" for outcome in outcomes)
    print("Columns:", printable("; ".join(read)))
    rows = [_HEADINGS, *map(_cells, outcomes)]
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    print()
    print(columns(list(zip(*filled, strict=True))))
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    print(f"\n{failed} of {len(outcomes)} broke down.")


def _cells(outcome: "Outcome") -> tuple[str, ...]:
    times = (outcome.time_low_s, outcome.time_s, outcome.first_breakdown_s)
    low, high, first = (
        "" if time is None else f"{time:.10g}" if time >= 1e5 else f"{time:.6g}" for time in times
    )
    currents = (outcome.current_before_A, outcome.current_after_A)
    change = " -> ".join(format_si(current, "A", 3) for current in currents if current is not None)
    source = outcome.source + (" (simulated)" if outcome.simulated else "")
    return source, outcome.status, outcome.reason, low, high, str(outcome.row or ""), change, first
