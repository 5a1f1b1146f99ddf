"""The findings of a voltage ramp: breakdown voltages, charges and classes."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from statistics import median

from matplotlib.axes import Axes

from tddb_exec.analysis.life.conditions import median_ranks
from tddb_exec.analysis.life.data import LifeData
from tddb_exec.record.model import Result
from tddb_exec.record.reader import Run
from tddb_exec.views.curves import by_group, failure_data
from tddb_exec.views.report.figures import colour, draw, key, legend, log_axis, marker
from tddb_exec.views.report.page import Block, Findings, Table, Verdict, section, si

_TITLE = "Voltage ramp to breakdown"
_MEANINGS = {
    "initial_failure": "failed the pre-test",
    "catastrophic": "breakdown was detected, and the post-test failed",
    "masked": "no breakdown was detected, but the post-test failed",
    "non_catastrophic": "breakdown was detected, but the post-test passed",
    "other": "no breakdown was detected, and the post-test passed",
}


def of_run(run: Run) -> Findings:
    results = run.results()
    voltages = _voltages(results)
    sections = [section("Breakdown voltage and charge", partial(_blocks, results))]
    if not voltages:
        return Findings(
            _TITLE, Verdict(f"No breakdown voltage was measured on {len(results)} DUTs"), sections
        )
    classes = Counter(each.breakdown_class for each in results if each.breakdown_class)
    survivors = sum(each.status == "censored" for each in results)
    verdict = Verdict(
        f"Median breakdown voltage {median(voltages):.4g} V, from {len(voltages)} of {len(results)} DUTs",
        [
            f"Range: {voltages[0]:.4g} to {voltages[-1]:.4g} V.",
            f"The median and the range leave out the {survivors} that did not break down." * bool(survivors),
            "A ramp screens a dielectric; it gives no lifetime.",
        ],
        "plain",
        [(name.replace("_", " ").capitalize(), str(count), "") for name, count in classes.most_common()],
    )
    return Findings(_TITLE, verdict, sections)


def _broken(results: list[Result]) -> list[Result]:
    return [each for each in results if each.status == "failed" and each.breakdown_voltage_V]


def _voltages(results: list[Result]) -> list[float]:
    return sorted((each.breakdown_voltage_V or 0 for each in _broken(results)), key=abs)


def _charges(results: list[Result]) -> list[float]:
    return [abs(each.charge_C) for each in _broken(results) if each.charge_C]


def _charge_data(results: list[Result]) -> LifeData:
    """A survivor is known to take more charge than it was given."""
    broken = _charges(results)
    withstood = [abs(each.charge_C) for each in results if each.status == "censored" and each.charge_C]
    return LifeData.of(broken + withstood, broken + [math.inf] * len(withstood))


def _cumulative(axes: Axes, groups: dict[str, list[Result]], charge: bool) -> None:
    everything: list[float] = []
    for number, members in enumerate(groups.values()):
        data = _charge_data(members) if charge else failure_data(members, ramp=True)
        if data.failures:
            values, fractions = median_ranks(data)
            axes.plot(values, 100 * fractions, marker(number), color=colour(number))
            everything += list(values)
    axes.set(ylim=(0, 100), ylabel="Broken down (%)", xlabel="Breakdown voltage, magnitude (V)")
    if charge:
        log_axis(axes.xaxis, everything, "Charge to breakdown", "C")
    legend(axes, [(key(colour(i), marker(i), ""), name) for i, name in enumerate(groups)])


def _blocks(results: list[Result]) -> Iterator[Block]:
    groups = by_group(results)
    if _voltages(results):
        yield draw(
            partial(_cumulative, groups=groups, charge=False),
            "Breakdown voltages at their median ranks.",
            3.2,
        )
    if _charges(results):
        yield draw(partial(_cumulative, groups=groups, charge=True), "Charges to breakdown, likewise.", 3.2)
    rows = []
    for name, members in groups.items():
        volts, charges = _voltages(members), _charges(members)
        spread = [f"{x:.4g} V" for x in (volts[0], median(volts), volts[-1])] if volts else [""] * 3
        charge = si(median(charges), "C") if charges else ""
        rows.append([name, str(len(members)), str(len(volts)), *spread, charge])
    yield Table(
        ["Group", "DUTs", "Broke down", "Lowest", "Median", "Highest", "Median charge"], rows, "Groups"
    )
    classes = Counter(each.breakdown_class or each.status for each in results)
    rows = [
        [name.replace("_", " "), str(count), _MEANINGS.get(name, "")] for name, count in classes.most_common()
    ]
    yield Table(["Class", "DUTs", "Meaning"], rows, "Classes")
