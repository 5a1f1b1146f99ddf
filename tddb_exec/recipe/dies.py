"""Which dies a `wafer:` section names."""

import math
from collections.abc import Callable

from tddb_exec.quantities import LENGTH
from tddb_exec.recipe.kinds import MOST_DUTS
from tddb_exec.recipe.model import Wafer

Die = tuple[int, int]

_COLUMN = ("die_col", "col", "column", "die_column", "die_x", "x")
_ROW = ("die_row", "row", "die_y", "y")


def dies_of(wafer: Wafer, from_table: Callable[[str], list[Die]]) -> list[Die]:
    """The dies in stepping order: row by row, back and forth."""
    if (wafer.dies is None) == (wafer.diameter is None):
        raise wafer.where.error("dies", "a wafer needs either 'dies', or 'diameter' and 'die_size'")
    if wafer.dies is None:
        dies = _drawn(wafer)
    elif isinstance(wafer.dies, str):
        dies = from_table(wafer.dies)
    else:
        dies = _listed(wafer, wafer.dies)
    if not dies:
        raise wafer.where.error("dies", "the wafer has no dies")
    rows = {row: index for index, row in enumerate(sorted({row for _, row in dies}))}
    return sorted(dies, key=lambda die: (die[1], -die[0] if rows[die[1]] % 2 else die[0]))


def read_dies(path: str) -> list[Die]:
    from tddb_exec.files.table import read_table

    table = read_table(path, (*_COLUMN, *_ROW))
    dies: dict[Die, None] = {}
    columns = table.require(*_COLUMN), table.require(*_ROW)
    for column in columns:
        if LENGTH.find(column.unit):
            raise table.error(f"column {column.header!r} holds distances; give each die's column and row")
    pairs = zip(*(column.numbers() for column in columns), strict=True)
    for index, (col, row) in enumerate(pairs):
        if col is None or row is None or not (col.is_integer() and row.is_integer()):
            raise table.error("a die's column and row must be whole numbers", index)
        if (die := (int(col), int(row))) in dies:
            raise table.error(f"die {die} is listed twice", index)
        dies[die] = None
    return list(dies)


def spread(dies: list[Die], count: int) -> list[Die]:
    """`count` dies far from one another: the most central, then each time the farthest from those chosen."""
    middle = [sum(axis) / len(dies) for axis in zip(*dies, strict=True)]
    chosen = [min(dies, key=lambda die: math.dist(die, middle))]
    distance = dict.fromkeys(dies, math.inf)
    while len(chosen) < min(count, len(dies)):
        distance = {die: min(least, math.dist(die, chosen[-1])) for die, least in distance.items()}
        chosen.append(max(distance, key=distance.__getitem__))
    return chosen


def _listed(wafer: Wafer, pairs: tuple[tuple[int, ...], ...]) -> list[Die]:
    dies: dict[Die, None] = {}
    for pair in pairs:
        if len(pair) != 2:
            raise wafer.where.error("dies", "each die is a [column, row] pair")
        if (die := (pair[0], pair[1])) in dies:
            raise wafer.where.error("dies", f"die {die} is listed twice")
        dies[die] = None
    return list(dies)


def _drawn(wafer: Wafer) -> list[Die]:
    """The whole dies inside the edge exclusion, with the die `center` centred on the wafer."""
    if len(wafer.die_size) not in (1, 2):
        raise wafer.where.error("die_size", "die_size is one length, or [width, height]")
    if len(wafer.center) != 2:
        raise wafer.where.error("center", "center is a [column, row] pair")
    width, height = wafer.die_size[0], wafer.die_size[-1]
    radius = (wafer.diameter or 0) / 2 - wafer.edge_exclusion
    if (
        radius / width > MOST_DUTS
        or radius / height > MOST_DUTS
        or math.pi * radius**2 > 10 * MOST_DUTS * width * height
    ):
        raise wafer.where.error("die_size", "that makes too many dies; list the ones to test")
    cols, rows = int(radius / width), int(radius / height)
    return [
        (wafer.center[0] + col, wafer.center[1] + row)
        for row in range(-rows, rows + 1)
        for col in range(-cols, cols + 1)
        if math.hypot((abs(col) + 0.5) * width, (abs(row) + 0.5) * height) <= radius
    ]
