"""Runs and life tables, gathered into one set of life data."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tddb_exec.analysis.life.data import AREA, FIELD, LENGTH, NAMES, TEMPERATURE, THICKNESS, VOLTAGE, LifeData
from tddb_exec.analysis.life.method import Method
from tddb_exec.analysis.life.models import default_model
from tddb_exec.analysis.life.study import Study, study
from tddb_exec.errors import InputError
from tddb_exec.record.life_columns import read_life_table
from tddb_exec.record.life_rows import LifeRow, complete, exclude_by
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run, is_run

_ELSEWHERE = {
    "hci": "try tddb drift",
    "electromigration": "try tddb drift",
    "bti": "try tddb bti fit",
    "vramp": "a ramp gives breakdown voltages, which are in its report.html and results.csv",
}
Progressive = float | Literal["measured"] | None


@dataclass(frozen=True)
class LeftOut:
    """Units that are counted and listed, but not fitted."""

    source: str
    dut: str
    status: str
    reason: str
    count: int


@dataclass
class Sources:
    """Every row of some runs and tables."""

    rows: list[LifeRow] = field(default_factory=list)
    runs: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    use: dict[str, float] = field(default_factory=dict)
    """What the runs' recipes agree on."""
    notes: list[str] = field(default_factory=list)
    progressive_ratio: float = 1.0

    @property
    def simulated(self) -> bool:
        return any(row.result.simulated for row in self.rows)

    @property
    def fitted(self) -> list[LifeRow]:
        return [row for row in self.rows if row.status in ("failed", "censored")]

    @property
    def left_out(self) -> list[LeftOut]:
        return [
            LeftOut(
                row.source, row.result.dut or f"line {row.line}", row.status, row.result.reason, row.count
            )
            for row in self.rows
            if row.status not in ("failed", "censored")
        ]

    def life_data(self) -> LifeData:
        """The rows that can be fitted."""
        rows = self.fitted
        if not rows:
            modes = {row.result.mode for row in self.rows}
            hint = "".join(f"; {advice}" for mode, advice in _ELSEWHERE.items() if mode in modes)
            raise InputError(
                f"there are no times to breakdown to fit ({tally(self.rows) or 'no units'}){hint}"
            )
        stresses = {key: values for key in NAMES if (values := _stress(rows, key)) is not None}
        low, high = zip(*map(_interval, rows), strict=True)
        set_points = [row.intended(TEMPERATURE) or 0.0 for row in rows]
        groups = [f"{row.source}\n{row.result.group}" for row in rows]
        return LifeData.of(
            low,
            high,
            [row.count for row in rows],
            stresses,
            groups if all(row.result.group for row in rows) else None,
            set_points if TEMPERATURE in stresses else None,
        )

    def study(self, **choices: Any) -> Study | InputError:
        """The analysis that the structure and the recipes call for, with `choices` (fields of Method) over
        it; or the reason why there can be none."""
        use = {key: abs(x) if key == VOLTAGE else x for key, x in self.use.items() if key in NAMES}
        inter_metal = all(row.result.kind == "inter_metal" for row in self.fitted)
        try:
            data = self.life_data()
            method = Method(
                default_model(data, "inter_metal" if inter_metal else "gate_oxide"),
                recorded_use=use,
                fraction=self.use.get("fraction", Method.fraction),
                target_life_s=self.use.get("life_s"),
                progressive_ratio=self.progressive_ratio,
            )
            return study(data, replace(method, **choices))
        except InputError as refusal:
            return refusal


def tally(rows: Iterable[LifeRow | LeftOut]) -> str:
    """`20 failed, 3 censored, 1 rejected`."""
    counts: Counter[str] = Counter()
    for row in rows:
        counts[row.status] += row.count
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def read_sources(
    paths: Iterable[Path],
    *,
    exclude: Sequence[str] = (),
    thickness_nm: float | None = None,
    progressive: Progressive = None,
    allow_mixed: bool = False,
) -> Sources:
    sources = Sources()
    uses: dict[str, set[float]] = {}
    for each in _without_repeats([_read(path) for path in paths], sources.notes):
        sources.rows += [row for row in each.rows if row.count]
        sources.notes += each.notes
        (sources.runs if is_run(each.path) else sources.tables).append(each.path)
        for key, value in each.use.items():
            uses.setdefault(key, set()).add(value)
    sources.use = {key: min(values) for key, values in uses.items() if len(values) == 1}
    if differing := sorted(uses.keys() - sources.use.keys()):
        sources.notes.append(
            f"The runs' recipes differ in their use {', '.join(differing)}, so none is assumed."
        )
    for row in sources.rows:
        complete(row, thickness_nm)
    for rule in exclude:
        exclude_by(sources.fitted, rule)
    if progressive is not None:
        _use_first_breakdowns(sources, progressive)
    elif marked := sum(row.count for row in sources.fitted if row.result.first_breakdown_s):
        sources.notes.append(
            f"The fit is to final breakdowns, but {marked} of the units had a first breakdown before: "
            "tddb analyze --progressive fits those."
        )
    _note_mixtures(sources, allow_mixed)
    return sources


@dataclass(eq=False)
class _Source:
    path: Path
    rows: list[LifeRow]
    notes: list[str]
    use: dict[str, float] = field(default_factory=dict)

    @cached_property
    def units(self) -> Counter[object]:
        return Counter(row.fingerprint for row in self.rows)

    @cached_property
    def failures(self) -> Counter[object]:
        """Those with a charge to breakdown, which no two real units share."""
        return Counter(row.fingerprint for row in self.rows if row.status == "failed" and row.result.charge_C)

    def repeats(self, other: "_Source") -> bool:
        """Whether it is a copy of `other`, or that run's own results, perhaps from earlier on."""
        if self.path.name == "results.csv" and other.path.resolve() == self.path.resolve().parent:
            return True
        if self.failures and self.failures <= other.failures:
            return {row.result.dut for row in self.rows} <= {row.result.dut for row in other.rows}
        return self.units == other.units


def _read(path: Path) -> _Source:
    if not (path.is_dir() or is_run(path)):
        return _Source(path, *read_life_table(path))
    with Run(path) as run:
        info, state = run.info(), run.progress().state
        results = [replace(each, simulated=each.simulated or info.simulated) for each in run.results()]
    notes = []
    if state is not RunState.FINISHED:
        notes.append(
            f"The run {info.name} is not finished ({state}): DUTs still intact count as survivors so far."
        )
    return _Source(path, [LifeRow(each, each.status, str(path)) for each in results], notes, info.use)


def _without_repeats(read: list[_Source], notes: list[str]) -> list[_Source]:
    """Drops a source that repeats another. A run is kept before a table, and the later copy of either."""
    kept: list[_Source] = []
    for one in sorted(read, key=lambda each: (not is_run(each.path), -each.failures.total())):
        first = next((other for other in kept if one.repeats(other)), None)
        if first is None:
            kept.append(one)
        else:
            notes.append(f"{one.path} holds the same units as {first.path}; they are counted once.")
    return [one for one in read if one in kept]


def _interval(row: LifeRow) -> tuple[float, float]:
    time = row.result.time_s or 0.0
    if row.status == "censored":
        return time, math.inf
    return time if row.result.time_low_s is None else row.result.time_low_s, time


def _stress(rows: list[LifeRow], key: str) -> list[float] | None:
    values = [value for row in rows if (value := row.stress(key)) is not None]
    if len(values) == len(rows):
        return values
    stand_in = {
        VOLTAGE: [FIELD],
        FIELD: [VOLTAGE],
        THICKNESS: [VOLTAGE, FIELD],
        AREA: [LENGTH],
        LENGTH: [AREA],
    }
    if not values or any(all(getattr(row.result, other) for row in rows) for other in stand_in.get(key, [])):
        return None
    row = next(row for row in rows if row.stress(key) is None)
    name = NAMES[key][0]
    raise InputError(
        f"no {name} is given here, but other units have one: they cannot be fitted together",
        row.source,
        row.line,
    )


def _use_first_breakdowns(sources: Sources, ratio: float | Literal["measured"]) -> None:
    marked = [(row, first) for row in sources.fitted if (first := row.result.first_breakdown_s)]
    if ratio == "measured":
        ratios = [(row.result.time_s or first) / first for row, first in marked if row.status == "failed"]
        if not ratios:
            raise InputError(
                "no unit has both a first and a final breakdown time, so their ratio cannot be measured"
            )
        ratio = statistics.median(ratios)
    for row, first in marked:
        row.status, row.result.time_low_s, row.result.time_s = "failed", None, first
    sources.progressive_ratio = ratio
    sources.notes.append(
        f"Progressive breakdown: the fit is to first breakdowns, and the lifetime is {ratio:.3g} times "
        "theirs. The bounds take that ratio as exact."
    )


def _note_mixtures(sources: Sources, allow_mixed: bool) -> None:
    rows, notes = sources.fitted, sources.notes
    origins = {row.result.simulated: row.source for row in rows}
    if len(origins) > 1:
        if not allow_mixed:
            raise InputError(
                f"{origins[True]} is simulated and {origins[False]} is not; "
                "to fit them together give --allow-mixed"
            )
        notes.append("Simulated and measured data are mixed in this fit.")
    elif sources.simulated:
        notes.append("The data is simulated: it says nothing about any real dielectric.")
    signs = [[row for row in rows if sign * (row.result.voltage_V or 0) > 0] for sign in (1, -1)]
    if all(signs):
        odd = min(signs, key=len)[0].result
        notes.append(
            "Both polarities of stress are fitted together, by magnitude; life often differs between them. "
            f"Fewer are of the sign of {odd.voltage_V:+.4g} V{f' (group {odd.group})' if odd.group else ''}."
        )
    if len({row.result.kind for row in rows} - {""}) > 1:
        notes.append("Different kinds of structure are fitted together.")
    seen = Counter(row.fingerprint for row in rows if row.status == "failed" and row.result.dut)
    if twice := [str(key[0]) for key, count in seen.items() if count > 1]:
        notes.append(
            f"{len(twice)} DUTs, such as {twice[0]}, appear twice with the same failure, "
            "and are fitted twice."
        )
    if initial := sum(row.count for row in sources.rows if row.status == "initial failure"):
        notes.append(f"{initial} failed at time zero: set aside as initial failures, and not fitted.")
