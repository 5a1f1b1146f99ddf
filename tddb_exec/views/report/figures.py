"""Figures in the report's style. Text is never taken as mathtext, so users' names are safe in any label."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence

import matplotlib as mpl
import matplotlib.figure
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator
from matplotlib.typing import LineStyleType

from tddb_exec.files.printable import printable
from tddb_exec.quantities import YEAR
from tddb_exec.views.report.page import Figure, si

INK, SOFT, RED = "#1c2530", "#56626f", "#b3261e"
# Told apart with any colour vision; markers tell them apart in grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#aa4499", "#b8860b", "#56b4e9", "#332288", "#882255", "#666666")
_MARKERS = "os^Dv<>PXh"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WIDTH = 8.0
_MOST_IN_LEGEND = 16
_STYLE_LOCK = threading.Lock()  # matplotlib has one style for the whole process
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": SOFT,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e8ec",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def draw(paint: Callable[[Axes], None], caption: str, height: float = 3.7) -> Figure:
    """A figure of one axes, `height` inches tall, with room for `legend` on its right."""

    def make() -> matplotlib.figure.Figure:
        figure = matplotlib.figure.Figure((_WIDTH, height))
        # Fixed margins: a layout engine would draw everything twice.
        paint(figure.add_axes((0.1, 0.5 / height, 0.655, 1 - 0.68 / height)))
        return figure

    return Figure(_svg(make), caption)


def embed(make: Callable[[], matplotlib.figure.Figure], caption: str, height: float = 3.7) -> Figure:
    """A figure that can also stand alone. Here the caption replaces its title."""

    def restyled() -> matplotlib.figure.Figure:
        figure = make()
        figure.set_size_inches(_WIDTH, height)
        figure.suptitle("")
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if axis.get_scale() == "log":
                log_axis(axis, axis.get_view_interval(), axis.get_label_text())
        return figure

    return Figure(_svg(restyled), caption)


def _svg(make: Callable[[], matplotlib.figure.Figure]) -> str:
    text = io.StringIO()
    with _STYLE_LOCK, mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has the fonts
        make().savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    return svg[svg.index("<svg") :]


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def key(colour: str, marker: str = "", line: LineStyleType = "-") -> Line2D:
    """A sample for the legend."""
    return Line2D([], [], color=colour, marker=marker, linestyle=line)


def legend(axes: Axes, entries: Iterable[tuple[Artist, str]]) -> None:
    entries = list(entries)
    if len(entries) > _MOST_IN_LEGEND:
        more = len(entries) - _MOST_IN_LEGEND + 1
        entries[_MOST_IN_LEGEND - 1 :] = [(key("none"), f"and {more} more")]
    if entries:
        # A leading space, since matplotlib hides a label that starts with an underscore.
        labels = [f" {_shortened(label)}" for _, label in entries]
        handles = [handle for handle, _ in entries]
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), handletextpad=0.5)


def _shortened(label: str) -> str:
    label = printable(label)
    return label if len(label) <= 28 else f"{label[:27]}…"


def _decades(values: Sequence[float] | np.ndarray) -> tuple[float, float]:
    """The ends, in log10, of an axis that spans the positive `values` and at least one decade."""
    usable = np.asarray(values, float)
    usable = np.log10(usable[np.isfinite(usable) & (usable > 0)]).clip(-130, 130)
    low, high = (usable.min(), usable.max()) if len(usable) else (0, 1)
    margin = max(0.04 * (high - low), (1 - (high - low)) / 2)
    return low - margin, high + margin


def time_axis(axis: Axis, seconds: Sequence[float] | np.ndarray, label: str) -> None:
    """A logarithmic axis for data in seconds, marked in the unit that reads best."""
    middle = 10 ** (sum(_decades(seconds)) / 2)
    name, size = ("years", YEAR) if middle > YEAR else ("h", 3600.0) if middle > 3e4 else ("s", 1.0)
    log_axis(axis, seconds, f"{label} ({name})", size=size)


def log_axis(
    axis: Axis, values: Sequence[float] | np.ndarray, label: str, unit: str = "", *, size: float = 1.0
) -> None:
    """A logarithmic axis marked in multiples of `size`. With a `unit`, ticks read like `10 nA`."""
    low, high = _decades(np.asarray(values, float) / size)
    axes, is_x = axis.axes, axis is axis.axes.xaxis
    (axes.set_xlim if is_x else axes.set_ylim)(size * 10**low, size * 10**high)
    (axes.set_xscale if is_x else axes.set_yscale)("log")
    stride = math.ceil((high - low) / 9)
    decades = range(math.floor(low / stride) * stride, math.ceil(high) + 1, stride)
    ticks = [step * 10.0**power for power in decades for step in ((1, 2, 5) if high - low < 2.5 else (1,))]
    ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
    plain = all(1e-3 <= tick <= 1e5 for tick in ticks)
    axis.set_major_locator(FixedLocator([tick * size for tick in ticks]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: si(x, unit) if unit else _tick(x / size, plain)))
    axis.set_label_text(label)


def _tick(value: float, plain: bool) -> str:
    if plain:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{'' if digit == '1' else digit + '×'}10{str(int(exponent)).translate(_SUPERSCRIPT)}"
