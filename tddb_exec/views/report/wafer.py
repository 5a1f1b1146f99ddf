"""The wafer map."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from tddb_exec.record.model import Result
from tddb_exec.views.report.figures import RED, draw, legend, log_axis
from tddb_exec.views.report.page import Figure

_OTHERS = {
    "censored": ("#dfe5ea", "", "survived"),
    "rejected": ("#f3c1bd", "xxx", "rejected"),
    "invalid": ("#f7dfae", "///", "invalid"),
    "failed": (RED, "", "failed"),
    "untested": ("white", "", "untested"),
}


def maps(results: Sequence[Result]) -> Iterator[Figure]:
    """One map, or none if no DUT has a die."""
    dies: dict[tuple[float, float], list[Result]] = {}
    for each in results:
        if each.die_col is not None and each.die_row is not None:
            dies.setdefault((each.die_col, each.die_row), []).append(each)
    if not dies:
        return
    ramp = results[0].mode == "vramp"
    values = {id(each): _value(each, ramp) for each in results}
    relative = not ramp and len({each.group for each in results}) > 1
    if relative:
        values = _over_group_medians(results, values)
    label = "Breakdown voltage (V)" if ramp else "Time to breakdown (s)"
    label = "Time to breakdown / median of its group" if relative else label
    known = [value for value in values.values() if value]
    ends = (min(known, default=1), max(known, default=1))
    ends = ends if ramp else (ends[0] / 1.2, ends[1] * 1.2)
    scale = ScalarMappable((Normalize if ramp else LogNorm)(*ends), "viridis")

    def paint(axes: Axes) -> None:
        tiles: dict[str, list[Rectangle]] = {}
        for (column, row), members in dies.items():
            width = 0.92 / len(members)
            for number, each in enumerate(members):
                tile = Rectangle((column - 0.46 + number * width, row - 0.46), width, 0.92)
                value = values[id(each)]
                tile.set_facecolor(scale.to_rgba(np.array([value]))[0] if value else _OTHERS[each.status][0])
                tiles.setdefault("" if value else each.status, []).append(tile)
        for status, patches in tiles.items():
            shades, hatch = [each.get_facecolor() for each in patches], _OTHERS[status][1] if status else ""
            axes.add_collection(
                PatchCollection(patches, facecolors=shades, edgecolors="#8894a0", linewidths=0.4, hatch=hatch)
            )
        axes.autoscale_view()
        axes.set(aspect="equal", xlabel="Die column", ylabel="Die row")
        axes.grid(visible=False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        others = [_OTHERS[status] for status in tiles if status]
        legend(
            axes,
            [
                (Patch(facecolor=shade, hatch=hatch, edgecolor="#8894a0"), name)
                for shade, hatch, name in others
            ],
        )
        if known:
            bar = axes.figure.colorbar(scale, cax=axes.figure.add_axes((0.8, 0.12, 0.02, 0.55)))
            bar.set_label(label)
            if not ramp:
                log_axis(bar.ax.yaxis, known, label)
                bar.ax.set_ylim(*ends)

    caption = f"Each die, coloured by {'breakdown voltage' if ramp else 'time to breakdown'}."
    if max(map(len, dies.values())) > 1:
        caption += " The DUTs of one die stand side by side, in the order tested."
    if relative:
        caption += " Groups differ in stress, so each time is divided by the median breakdown of its group."
    yield draw(paint, caption, 4.6)


def _over_group_medians(
    results: Sequence[Result], values: dict[int, float | None]
) -> dict[int, float | None]:
    groups: dict[str, dict[int, float]] = {}
    for each in results:
        if value := values[id(each)]:
            groups.setdefault(each.group, {})[id(each)] = value
    ratios = dict(values)
    for members in groups.values():
        middle = median(members.values())
        ratios |= {name: value / middle for name, value in members.items()}
    return ratios


def _value(result: Result, ramp: bool) -> float | None:
    if result.status != "failed":
        return None
    return abs(result.breakdown_voltage_V or 0) if ramp else result.time_s
