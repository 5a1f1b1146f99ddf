"""Plots of what a run recorded over time: currents and temperature."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tddb_exec.record.model import Result
from tddb_exec.record.reader import Run
from tddb_exec.views.curves import Pair, breakdown_marks, drawable, thinned
from tddb_exec.views.glance import DISTURBANCES
from tddb_exec.views.report.figures import INK, RED, SOFT, colour, draw, key, legend, log_axis, time_axis
from tddb_exec.views.report.page import Block, Text

_MOST_TRACES, _MOST_FIGURES, _GROUPS_A_FIGURE = 256, 3, 3
_POINTS_IN_ALL = 20_000
_CURRENTS = {
    "stress": "Current under stress",
    "ramp": "Current during the ramp",
    "silc": "Current at the SILC voltage",
    "use": "Current at the use voltage",
}
_MARKS = {"breakdown": ("x", INK), "first breakdown": ("+", RED)}

_Trace = tuple[Result, list[Pair]]


def traces(run: Run) -> Iterator[Block]:
    counts, results = run.reading_counts(), run.results()
    for phase, title in _CURRENTS.items():
        read = [each for each in results if counts.get(each.dut, {}).get(phase)]
        read.sort(key=lambda each: (each.set_temperature_C or 0, abs(each.voltage_V or 0)))
        shown = read[:: math.ceil(len(read) / _MOST_TRACES) or 1]
        groups: dict[str, list[_Trace]] = {}
        for each in shown:
            trace = [point for point in drawable(run.trace(each.dut, phase)) if point[0] > 0]
            if points := thinned(trace, min(400, _POINTS_IN_ALL // len(shown))):
                groups.setdefault(each.group, []).append((each, points))
        names = list(groups)
        size = max(_GROUPS_A_FIGURE, math.ceil(len(names) / _MOST_FIGURES))
        for first in range(0, len(names), size):
            chosen = {name: groups[name] for name in names[first : first + size]}
            caption = f"{title}, one line a DUT, thinned so that the extremes remain."
            yield draw(partial(_paint_traces, groups=chosen, phase=phase), caption, 3.2)
        if len(shown) < len(read):
            yield Text(f"{len(shown)} of the {len(read)} traces are drawn, evenly chosen.")


def _paint_traces(axes: Axes, groups: dict[str, list[_Trace]], phase: str) -> None:
    everything = np.vstack([points for members in groups.values() for _, points in members])
    log_axis(axes.yaxis, everything[:, 1], "Current, magnitude", "A")
    if phase == "ramp":
        axes.set(xlabel="Time into the ramp (s)", xlim=(0, everything[:, 0].max() * 1.04))
    else:
        time_axis(axes.xaxis, everything[:, 0], "Time under stress")
    marks = []
    for number, members in enumerate(groups.values()):
        lines = [points for _, points in members]
        axes.add_collection(
            LineCollection(lines, colors=colour(number), linewidths=0.7, alpha=0.7), autolim=False
        )
        marks += [mark for member in members for mark in breakdown_marks(*member)]
    entries = [(key(colour(number)), name) for number, name in enumerate(groups)]
    for name, (shape, shade) in _MARKS.items():
        if own := [(time, current) for kind, time, current in marks if kind == name]:
            axes.plot(*zip(*own, strict=True), shape, color=shade)
            entries.insert(0, (key(shade, shape, ""), name))
    legend(axes, entries)


def temperature(run: Run) -> Iterator[Block]:
    history = np.array(run.temperatures(1500), float).reshape(-1, 3)
    if not np.isfinite(history[:, 1]).any():
        if not run.info().temperature_controlled:
            yield Text("The temperature was declared in the recipe, and neither controlled nor measured.")
        return
    unit, size = ("h", 3600) if history[-1, 0] >= 7200 else ("min", 60)
    faults = [each.run_time_s / size for each in run.events() if each.kind in DISTURBANCES]

    def paint(axes: Axes) -> None:
        axes.plot(
            history[:, 0] / size, history[:, 2], "--", color=SOFT, drawstyle="steps-post", linewidth=0.9
        )
        axes.plot(history[:, 0] / size, history[:, 1], color=colour(1))
        entries = [(key(colour(1)), "measured"), (key(SOFT, line="--"), "set point")]
        if faults:
            axes.plot(faults, [0.03] * len(faults), "^", color=RED, transform=axes.get_xaxis_transform())
            entries.append((key(RED, "^", ""), "fault or gap"))
        low, high = axes.get_ylim()
        axes.set_ylim(low - 1, high + 1)  # so that a steady oven looks steady
        axes.set(xlabel=f"Time into the run ({unit})", ylabel="Temperature (°C)")
        legend(axes, entries)

    yield draw(paint, "Temperature through the run.", 2.7)
