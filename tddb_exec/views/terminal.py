"""One frame of the live table, made to fit a terminal of any size. Its own characters are all ASCII."""

import math
from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.text import Text

from tddb_exec.files.printable import printable
from tddb_exec.record.model import DutRecord, Event
from tddb_exec.views.glance import ON_THE_BENCH, TROUBLE, Glance, clock_time, event_words, outcome, readings

_DUT_LOOKS = {
    "stress": ("#", "cyan"),
    "pretest": ("p", "cyan"),
    "suspended": ("=", "yellow"),
    "loaded": ("-", ""),
    "failed": ("X", "red"),
    "survived": ("o", "green"),
    "rejected": ("r", "magenta"),
    "invalid": ("!", "yellow"),
    "characterized": ("c", "blue"),
    "waiting": (".", "dim"),
}
_RUN_COLOURS = {"running": "cyan", "finished": "green", "waiting": "yellow", "paused": "yellow"}
_EVENT_STYLES = {"breakdown": "red", "mark": "red", "warning": "yellow", "gap": "yellow"}
_EVENT_STYLES |= dict.fromkeys(TROUBLE, "bold red")
_HEADINGS = ("DUT", "at", "state", "voltage", "current", "stress time", "reason")
_NUMBER_WIDTHS = {3: 9, 4: 8, 5: 11}
_LONGEST_NAME = 20
_GUTTER = "    "


def frame(glance: Glance, events: Sequence[Event], width: int, height: int, page: str | None = None) -> Text:
    """At most `height` lines of at most `width` cells."""
    head = _head(glance, width, page)
    room = height - len(head) - 2  # a blank line stands before each part
    log = [_event_line(each) for each in events[-max(2, room // 4) :]][-8:]
    room -= len(log)
    table = _table(glance.duts, width, room)
    if table is None:
        overview = _overview(glance.duts, width)
        overview = [*overview, Text()] if len(overview) <= room // 2 else []
        table = overview + _part_of_table(glance.duts, events, width, room - len(overview))
    lines = [*head, Text(), *table, Text(), *log][:height]
    return Text("\n").join(_cut(line, width) for line in lines)


def _cut(text: Text, width: int) -> Text:
    if text.cell_len > width:
        text.truncate(max(width - 1, 0), overflow="crop")
        text.append("~")
    return text


def _flow(items: Sequence[Text], width: int) -> list[Text]:
    """As many items on each line as fit."""
    lines: list[Text] = []
    for item in items:
        if lines and lines[-1].cell_len + 3 + item.cell_len <= width:
            lines[-1].append("   ").append(item)
        else:
            lines.append(Text.assemble(item))
    return lines


def _head(glance: Glance, width: int, page: str | None) -> list[Text]:
    title = Text.assemble((f" {glance.state.upper()} ", f"reverse {_RUN_COLOURS.get(glance.state, 'red')}"))
    title.append(" ").append(_cut(Text(printable(glance.info.name), "bold"), width // 3))
    if glance.info.simulated:
        title.append(" (simulated)", "magenta")
    title.append(f"  {printable(glance.progress.activity)}")
    facts = glance.facts() | ({"page": page} if page else {})
    counts = [Text.assemble(_DUT_LOOKS[state], f" {count} {state}") for state, count in glance.counts.items()]
    return [
        title,
        *([Text(printable(glance.alarm), "bold red")] if glance.alarm else []),
        *_flow([Text.assemble((label, "dim"), " ", words) for label, words in facts.items()], width),
        *_flow(counts, width),
    ]


def _overview(duts: Sequence[DutRecord], width: int) -> list[Text]:
    """One character a DUT, by group."""
    groups: dict[str, list[DutRecord]] = {}
    for dut in duts:
        groups.setdefault(printable(dut.result.group)[:_LONGEST_NAME], []).append(dut)
    label_width = max(map(cell_len, groups))
    size = max(10, (width - label_width - 1) // 10 * 10)
    widest = min(size, max(map(len, groups.values())))
    items = []
    for name, members in groups.items():
        for start in range(0, len(members), size):
            label = Text("" if start else name, "dim")
            label.align("left", label_width + 1)
            item = Text.assemble(label, *(_DUT_LOOKS[dut.state] for dut in members[start : start + size]))
            item.align("left", label_width + 1 + widest)
            items.append(item)
    return _flow(items, width)


def _cells(dut: DutRecord) -> list[Text]:
    names = [_cut(Text(printable(each)), _LONGEST_NAME) for each in (dut.result.dut, dut.result.position)]
    cells = [*names, Text(dut.state, _DUT_LOOKS[dut.state][1]), *map(Text, readings(dut))]
    if dut.state == "waiting":
        for cell in names:
            cell.stylize("dim")
    return [*cells, Text(printable(outcome(dut)), "dim")]


def _aligned(duts: Sequence[DutRecord], columns: int) -> list[Text]:
    rows = [[Text(each, "bold") for each in _HEADINGS], *map(_cells, duts)]
    for column in range(columns):
        size = max(_NUMBER_WIDTHS.get(column, 0), *(row[column].cell_len for row in rows))
        for row in rows:
            row[column].align("right" if column in _NUMBER_WIDTHS else "left", size)
    return [Text("  ").join(row[:columns]) for row in rows]


def _table(duts: Sequence[DutRecord], width: int, height: int) -> list[Text] | None:
    """Every one of `duts`, in several panels side by side if need be. None if they do not fit."""
    if len(duts) < height:
        return _aligned(duts, len(_HEADINGS))
    panels = math.ceil(len(duts) / max(height - 1, 1))
    if panels > _panels(duts, width):
        return None
    heading, *rows = _aligned(duts, len(_HEADINGS) - 1)
    size = math.ceil(len(rows) / panels)
    parts = [[heading, *rows[start : start + size]] for start in range(0, len(rows), size)]
    return [Text(_GUTTER).join(line) for line in zip_longest(*parts, fillvalue=Text())]


def _panels(duts: Sequence[DutRecord], width: int) -> int:
    """How many fit side by side, whichever of the DUTs they hold."""
    widest = [
        max(duts, key=lambda dut: cell_len(dut.result.dut)),
        max(duts, key=lambda dut: cell_len(dut.result.position)),
        max(duts, key=lambda dut: len(dut.state)),
    ]
    panel = _aligned(widest, len(_HEADINGS) - 1)[0].cell_len
    return max(1, (width + len(_GUTTER)) // (panel + len(_GUTTER)))


def _part_of_table(duts: Sequence[DutRecord], events: Sequence[Event], width: int, height: int) -> list[Text]:
    """Those on the bench, then those that ended last, then those that come next."""
    latest = {event.dut: event.id for event in events}

    def interest(dut: DutRecord) -> tuple[int, int, int]:
        if dut.state in ON_THE_BENCH:
            return (0, 0, 0)
        return (2, 0, 0) if dut.state == "waiting" else (1, -dut.batch, -latest.get(dut.result.dut, 0))

    if height < 3:
        return []
    chosen = {id(dut) for dut in sorted(duts, key=interest)[: (height - 2) * _panels(duts, width)]}
    table = _table([dut for dut in duts if id(dut) in chosen], width, height - 1) or []
    return [*table, Text(f"and {len(duts) - len(chosen)} more: `tddb status` lists them all", "dim")]


def _event_line(event: Event) -> Text:
    return Text.assemble(
        (f"{clock_time(event.run_time_s):>9}  ", "dim"),
        (event_words(event), _EVENT_STYLES.get(event.kind, "")),
    )
