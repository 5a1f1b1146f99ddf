"""The numbers behind the page's plots. Their size does not grow with the length of a run."""

import math
from collections.abc import Sequence

from tddb_exec.analysis.life.conditions import fit_conditions, median_ranks
from tddb_exec.analysis.life.distributions import WEIBULL
from tddb_exec.analysis.life.words import duration
from tddb_exec.quantities import format_duration, format_si
from tddb_exec.record.degradation.points import is_finite
from tddb_exec.record.model import DutRecord, Point, Result
from tddb_exec.record.reader import Run
from tddb_exec.views.curves import Pair, breakdown_marks, by_group, drawable, failure_data, thinned
from tddb_exec.views.glance import ON_THE_BENCH
from tddb_exec.views.live.status import Json, group_of

_PHASES = ("stress", "ramp", "silc", "use")
_MOST_TRACES = 64
_POINTS_IN_ALL = 8000
_POINTS_A_CURVE = 2000
_FEWEST_FAILURES_FOR_A_LINE = 3


def _columns(points: Sequence[Pair]) -> Json:
    return {"x": [x for x, _ in points], "y": [float(f"{y:.7g}") for _, y in points]}


def currents(run: Run, name: str | None, phase: str | None, window: Pair | None) -> Json:
    """One DUT's trace, in more detail within `window`; or else the traces of many."""
    counts = run.reading_counts()
    duts = [dut for dut in run.duts() if dut.result.dut in counts and name in (None, dut.result.dut)]
    phases = [each for each in _PHASES if any(each in counts[dut.result.dut] for dut in duts)]
    phase = phase if phase in phases else next(iter(phases), _PHASES[0])
    duts = [dut for dut in duts if phase in counts[dut.result.dut]]
    shown = sorted(duts, key=lambda dut: (dut.state not in ON_THE_BENCH, -dut.batch))[:_MOST_TRACES]
    traces = []
    for dut in shown:
        points = run.trace(dut.result.dut, phase)
        if name is None:
            points = thinned(points, _POINTS_IN_ALL // len(shown))
        elif window:
            outside = [each for each in points if not window[0] <= each[0] <= window[1]]
            inside = [each for each in run.trace(name, phase, window) if window[0] <= each[0] <= window[1]]
            points = sorted(outside + inside)
        traces.append(_trace(dut, points))
    readings = sum(counts[dut.result.dut][phase] for dut in shown)
    return {"phase": phase, "phases": phases, "traces": traces, "duts": len(duts), "readings": readings}


def _trace(dut: DutRecord, points: list[Pair]) -> Json:
    shown = drawable(points)
    return {
        "dut": dut.result.dut,
        "group": group_of(dut),
        "marks": breakdown_marks(dut.result, shown),
        "overflows": [time for time, current in points if current == math.inf],
        **_columns(shown),
    }


def temperature(run: Run) -> Json:
    rows = run.temperatures(_POINTS_A_CURVE // 2)
    return {key: [row[column] for row in rows] for column, key in enumerate(("x", "y", "set_point"))}


def findings(run: Run) -> Json:
    """What the test is for: a Weibull plot, or a parameter's drift."""
    mode = run.info().mode
    if mode == "bti":
        return {"kind": "recovery", "curves": _recoveries(run.points("shift"))}
    if mode in ("hci", "electromigration"):
        parameter = next(filter(None, (dut.details.get("parameter") for dut in run.duts())), "")
        return {"kind": "drift", "parameter": parameter, "curves": _drifts(run.points(parameter))}
    groups, ramp = by_group(run.results()), mode == "vramp"
    curves = [{"group": name, **curve} for name, own in groups.items() if (curve := _weibull(own, ramp))]
    return {"kind": "weibull", "unit": "V" if ramp else "s", "curves": curves}


def _weibull(results: list[Result], ramp: bool) -> Json | None:
    data = failure_data(results, ramp=ramp)
    if not data.failures:
        return None
    times, fractions = median_ranks(data)
    curve = _columns([(float(x), WEIBULL.quantile(each)) for x, each in zip(times, fractions, strict=True)])
    curve |= {"words": [f"{data.failures} of {data.units}"], "line": None}
    if data.failures >= _FEWEST_FAILURES_FOR_A_LINE:
        [fit] = fit_conditions(data, WEIBULL)
        if fit.shape and fit.life_s and math.isfinite(fit.life_s):
            scale = format_si(fit.life_s, "V", 3) if ramp else duration(fit.life_s)
            curve["words"].append(f"β {fit.shape:.3g}, η {scale}")
            ends = (min(curve["y"]) - 0.3, max(curve["y"]) + 0.3)
            curve["line"] = _columns([(fit.life_s * math.exp(z / fit.shape), z) for z in ends])
    return curve


def _known(points: list[Point]) -> list[Point]:
    return [each for each in points if is_finite(each.value)]


def _drifts(points: list[Point]) -> list[Json]:
    """Per cent from the mean of the readings before stress."""
    by_dut: dict[str, list[Point]] = {}
    for point in _known(points):
        by_dut.setdefault(point.dut, []).append(point)
    curves = []
    for name, own in list(by_dut.items())[-_MOST_TRACES:]:
        before = [each.value for each in own if not each.time_s] or [own[0].value]
        fresh = sum(before) / len(before)
        drift = [(each.time_s, 100 * (each.value / fresh - 1)) for each in own if each.time_s and fresh]
        if drift:
            curves.append({"dut": name, "name": name, **_columns(thinned(drift, _POINTS_A_CURVE))})
    return curves


def _recoveries(points: list[Point]) -> list[Json]:
    """Millivolts of threshold shift against the time since the stress ended, a curve for each stress."""
    by_stress: dict[tuple[str, object], list[Point]] = {}
    for point in _known(points):
        if point.delay_s:
            by_stress.setdefault((point.dut, point.data.get("cycle")), []).append(point)
    return [
        {
            "dut": name,
            "name": f"{name} after {format_duration(float(f'{own[0].time_s:.3g}'))} in all",
            **_columns(thinned([(each.delay_s or 0.0, 1e3 * each.value) for each in own], _POINTS_A_CURVE)),
        }
        for (name, _), own in list(by_stress.items())[-_MOST_TRACES:]
    ]
