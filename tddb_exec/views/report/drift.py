"""The findings of a hot-carrier or electromigration test."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from tddb_exec.analysis.drift import CLEAR, Assessment
from tddb_exec.analysis.life.words import duration
from tddb_exec.quantities import format_duration
from tddb_exec.record.degradation import Series, drift_series
from tddb_exec.record.reader import Run
from tddb_exec.views.report.figures import INK, RED, SOFT, colour, draw, key, legend, log_axis, time_axis
from tddb_exec.views.report.page import Block, Findings, Table, Verdict, section, si

_TITLES = {"hci": "Hot-carrier drift", "electromigration": "Electromigration drift"}
_MOST_TRACES, _MOST_POINTS, _MOST_NAMED = 100, 200, 6


class _Dut(NamedTuple):
    group: str
    series: Series
    test: Assessment

    @property
    def to_limit_s(self) -> float | None:
        """From the start of stress."""
        time = self.test.chosen and self.test.chosen.time_to_limit_s
        return time + self.test.trend.origin_s if time else None


def of_run(run: Run) -> Findings:
    groups = {each.dut: each.group for each in run.results()}
    duts, notes, awaited = [], [], 0
    for series in drift_series(run):
        if obstacle := series.obstacle():
            notes.append((series.dut, f"Not assessed: {obstacle}."))
            awaited += not series.void
        else:
            duts.append(_Dut(groups.get(series.dut or "", ""), series, series.assess()))
            notes += [(series.dut, note) for note in duts[-1].test.notes]
    sections = [section("Drift", partial(_blocks, duts))]
    return Findings(_TITLES[run.info().mode], _verdict(duts, len(groups), awaited), sections, _merged(notes))


def _merged(notes: list[tuple[str | None, str]]) -> list[str]:
    """Each note once, with the DUTs that it is about."""
    about: dict[str, list[str]] = {}
    for name, note in notes:
        about.setdefault(note, []).append(name or "")
    merged = [
        f"{', '.join(names) if len(names) <= _MOST_NAMED else f'{len(names)} DUTs'}: {note}"
        for note, names in sorted(about.items(), key=lambda each: -len(each[1]))
    ]
    rest = len(merged) - 2 * _MOST_NAMED
    return merged[: 2 * _MOST_NAMED] + [f"tddb drift prints {rest} more notes on single DUTs."] * (rest > 0)


def _verdict(duts: list[_Dut], planned: int, awaited: int) -> Verdict:
    """`awaited` DUTs were not set aside by the run, yet could not be assessed."""
    if not duts:
        return Verdict(f"No drift could be assessed on {planned} DUTs")
    counts, life = Counter(each.test.verdict for each in duts), format_duration(duts[0].test.life_s)
    figures = [(name.capitalize(), str(counts[name]), "") for name in ("passes", "fails", "inconclusive")]
    figures += [("Not assessed", str(planned - len(duts)), "")] * (planned > len(duts))
    if worst := _worst(duts):
        figures.append(("Soonest at the limit", duration(worst.to_limit_s), worst.series.dut or ""))
    first = duts[0].series
    limit = si(first.limit_abs, first.unit) if first.limit_abs else f"{first.limit * 100:g} %"
    lines = [
        f"The limit is a change of {limit} in {first.parameter}.",
        "Each DUT is extrapolated in time at its own stress; no acceleration is applied.",
    ]
    if counts["fails"]:
        return Verdict(
            f"{counts['fails']} of {len(duts)} DUTs reach the limit within {life}", lines, "bad", figures
        )
    if counts["inconclusive"] or awaited:
        headline = f"A life of {life} is not demonstrated: {counts['passes']} of {planned} DUTs pass"
        return Verdict(headline, lines, "open", figures)
    return Verdict(f"Every DUT assessed stays within the limit for {life}", lines, "good", figures)


def _worst(duts: list[_Dut]) -> _Dut | None:
    return min(
        (each for each in duts if each.to_limit_s), key=lambda each: each.to_limit_s or 0, default=None
    )


def _blocks(duts: list[_Dut]) -> Iterator[Block]:
    drawn = [each for each in duts if each.test.limit and any(x > 0 for _, x in each.test.trend.points)]
    if drawn:
        caption = "Drift from the turning point, one line a DUT."
        caption += f" The first {_MOST_TRACES} are drawn." * (len(drawn) > _MOST_TRACES)
        yield draw(partial(_paint_all, duts=drawn[:_MOST_TRACES]), caption)
    if worst := _worst(duts):
        caption = f"{worst.series.dut}, the soonest at the limit. The solid law gives the verdict."
        yield draw(partial(_paint_laws, test=worst.test, unit=worst.series.unit), caption)
    rows = []
    for each in duts:
        series, test, chosen, stop = each.series, each.test, each.test.chosen, each.test.stop
        least = test.time_to_limit_at_least_s
        rows.append(
            [
                *(series.dut or "", each.group, si(test.trend.turning_value, series.unit, 4)),
                si(test.noise, series.unit),
                *map(duration, (stop.t_noise_s, stop.t_min_s) if stop else (None, None)),
                *((chosen.law.name, si(chosen.value_at_life, series.unit, 4)) if chosen else ("", "")),
                f"over {duration(least)}" if least else duration(each.to_limit_s),
                test.verdict,
            ]
        )
    headers = ["DUT", "Group", "Turning point", "Noise", "Clear of noise", "Test needed", "Law"]
    yield Table([*headers, "At end of life", "Time to limit", "Verdict"], rows)


def _paint_all(axes: Axes, duts: list[_Dut]) -> None:
    groups = list(dict.fromkeys(each.group for each in duts))
    times: list[float] = []
    shares = [100.0]
    for each in duts:
        points = [(time, 100 * x / each.test.limit) for time, x in each.test.trend.points if x > 0]
        at, drift = zip(*points[:: len(points) // _MOST_POINTS + 1], points[-1], strict=True)
        axes.plot(at, drift, ".-", color=colour(groups.index(each.group)), linewidth=0.7, markersize=3)
        times += at
        shares += [max(drift), 100 * each.test.noise / each.test.limit]
    axes.axhline(100, color=RED, linestyle="--")
    time_axis(axes.xaxis, times, _time_label(duts[0].test))
    log_axis(axes.yaxis, shares, "Drift (% of the limit)")
    legend(
        axes,
        [(key(RED, line="--"), "limit"), *((key(colour(i), "."), name) for i, name in enumerate(groups))],
    )


def _paint_laws(axes: Axes, test: Assessment, unit: str) -> None:
    """One DUT's drift, with both laws carried on to the end of life."""
    times, drifts = zip(*((time, drift) for time, drift in test.trend.points if drift > 0), strict=True)
    axes.plot(times, drifts, "o", color=colour(0), markersize=3, label="readings")
    span = np.geomspace(test.trend.clear[0][0], max(test.life_s, times[-1]), 100)
    for number, each in enumerate(test.extrapolations, 1):
        curve = np.ma.masked_less_equal([each.law.drift(time) for time in span], 0)
        line = "-" if each is test.chosen else "--"
        axes.plot(span, curve, line, color=colour(number), label=f"{each.law.name} law")
    axes.axhline(test.limit, color=RED, linestyle="--", label="limit")
    axes.axhline(CLEAR * test.noise, color=SOFT, linestyle=":", label=f"{CLEAR} × noise")
    axes.axvline(test.life_s, color=INK, linewidth=0.8, label="life")
    if test.stop:
        axes.axvline(test.stop.t_min_s, color=SOFT, linestyle="-.", linewidth=0.8, label="test needed")
    time_axis(axes.xaxis, [*times, test.life_s], _time_label(test))
    log_axis(axes.yaxis, [test.noise, 5 * max(test.limit, *drifts)], "Drift", unit)
    legend(axes, zip(*axes.get_legend_handles_labels(), strict=True))


def _time_label(test: Assessment) -> str:
    return "Time from the minimum" if test.trend.origin_s else "Time under stress"
