"""What the live page and the report both draw from a run."""

import math
from collections.abc import Iterable, Sequence

from tddb_exec.analysis.life.data import LifeData
from tddb_exec.record.model import Result

Pair = tuple[float, float]


def by_group(results: Iterable[Result]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for each in results:
        groups.setdefault(each.group, []).append(each)
    return groups


def thinned(points: Sequence[Pair], most: int) -> list[Pair]:
    """The least and the greatest value of each stretch, the start, and the last step: often the breakdown."""
    if len(points) <= most:
        return list(points)
    size = math.ceil(2 * len(points) / most)
    values = [value for _, value in points]
    kept = {0, len(points) - 2, len(points) - 1}
    for start in range(0, len(points), size):
        stretch = range(start, min(start + size, len(points)))
        kept |= {pick(stretch, key=values.__getitem__) for pick in (min, max)}
    return [points[index] for index in sorted(kept)]


def drawable(trace: Iterable[Pair]) -> list[Pair]:
    """The currents that a logarithmic axis can show."""
    return [each for each in trace if 0 < each[1] < math.inf]


def breakdown_marks(result: Result, trace: Sequence[Pair]) -> list[tuple[str, float, float]]:
    """The name and the time of each of a DUT's breakdowns, with the nearest current on its trace."""
    times = {
        "breakdown": result.time_s if result.status == "failed" else None,
        "first breakdown": result.first_breakdown_s,
    }
    return [
        (name, time, min(trace, key=lambda each: abs(each[0] - time))[1])
        for name, time in times.items()
        if time and trace
    ]


def failure_data(results: Iterable[Result], *, ramp: bool) -> LifeData:
    """Times to breakdown, or a ramp's breakdown voltages, with the DUTs that are known to have lasted."""
    spans = [span for result in results if (span := _span(result, ramp))]
    return LifeData.of([low for low, _ in spans], [high for _, high in spans])


def _span(result: Result, ramp: bool) -> Pair | None:
    """Between which a DUT failed. One that has not, so far, fails by infinity."""
    if result.status == "failed":
        high = abs(result.breakdown_voltage_V or 0) if ramp else result.time_s
        low = high if ramp or result.time_low_s is None else result.time_low_s
        return (low or 0.0, high) if high else None
    if ramp:  # one that is still on its way up has not withstood the top of the ramp
        reached = abs(result.voltage_V or 0) if result.reason == "max_voltage" else None
    else:
        reached = result.time_s
    return (reached, math.inf) if result.status == "censored" and reached else None
