"""Finding the header, the units and the data among a file's rows."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from tddb_exec.errors import InputError
from tddb_exec.files import grid
from tddb_exec.files.grid import Row
from tddb_exec.files.headers import is_unit, key, split_header
from tddb_exec.files.numerals import MISSING, Cell, is_number

HEADER_WITHIN = 500  # rows

_NEAR = 50  # rows below a header that show what it is
_COMMENT = re.compile(r"#(?!N/A|REF|DIV/0|VALUE|NUM|NAME|NULL|ERROR)|//")
_TOO_NARROW = re.compile(r"#{3,}")  # what a spreadsheet shows for a number that does not fit
_SUMMARY = frozenset(("total", "totals", "grandtotal", "sum", "average", "mean", "median", "stdev", "stddev"))
_FOOTER = re.compile(r"[^\W\d]|[-=*`]{3}")


class Header(NamedTuple):
    """A row that could be the header. The greater is the likelier."""

    wanted: int
    """How many of the wanted names it holds."""
    above_data: bool
    width: int
    before: int
    """Minus its index, so that the first of equals wins."""


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header | None:
    """The likeliest header. `wanted` holds the keys of the names to look for."""
    found = []
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        names = [cell for cell in row.cells if isinstance(cell, str) and cell and not is_number(cell)]
        hits = len({each for name in names for each in (key(name), key(split_header(name)[0]))} & {*wanted})
        if not names or (hits < 2 and _numbers_at(row)):
            continue
        below = [each for each in rows[index + 1 : index + _NEAR] if not _is_comment(each)][:2]
        if below and _is_units(below[0]):
            del below[0]
        above_data = bool(below and _numbers_at(below[0]) and _filled(below[0]) <= len(row.cells))
        found.append(Header(hits, above_data, len(names) if hits or above_data else 0, -index))
    return max(found, default=None)


def find_separator(text: str, wanted: Collection[str], path: str | Path) -> str:
    """The separator that gives the likeliest header."""
    if declared := grid.declared_separator(text):
        return declared
    best, chosen = Header(0, False, 0, -HEADER_WITHIN), ","
    start = "\n".join(text[:500_000].split("\n")[: 4 * HEADER_WITHIN])
    for separator in grid.SEPARATORS:
        rows: list[Row] = []
        with suppress(InputError):  # judge by the rows before a fault; it is reported if this separator wins
            rows.extend(islice(grid.split_rows(start, separator, path), HEADER_WITHIN))
        header = find_header(rows, wanted)
        if header is None or (separator == " " and not _is_aligned(rows[-header.before :])):
            continue
        if header[:3] > best[:3]:
            best, chosen = header, separator
    return chosen


def _is_aligned(rows: Sequence[Row]) -> bool:
    """Blanks separate columns only if every row has as many cells: an empty cell would leave no trace."""
    return len({len(row.cells) for row in rows if not _is_comment(row)}) == 1


def split_table(rows: Iterable[Row], at: int, path: str | Path) -> tuple[Row, list[str], Iterator[Row]]:
    """The header, which is row `at`; the units row, empty if there is none; and the data rows."""
    rows = iter(rows)
    *above, header = islice(rows, at + 1)
    start, body = peek(_without_comments((row for row in rows if row.cells != header.cells), path), _NEAR)
    units = []
    if start and _is_units(start[0]) and not _is_a_name(start[0], start[1:]):
        units = [_unit(cell) for cell in start[0].cells]
        body = (row for row in body if row.cells != start[0].cells)
    first, body = peek(_without_footer(body) if _filled(header) > 1 else body, 1)
    if first and len(pattern := _numbers_at(first[0])) > 1:
        alike = [row for row in above if _numbers_at(row) == pattern and not _is_comment(row)]
        if len(alike) > 1:
            message = f"there is data above the header on line {header.line}; keep one table in a file"
            raise InputError(message, path, alike[0].line)
    return header, units, body


def peek(rows: Iterable[Row], count: int = HEADER_WITHIN + _NEAR) -> tuple[list[Row], Iterator[Row]]:
    """The first rows, by default all that `find_header` looks at; and every row, those included."""
    rows = iter(rows)
    start = list(islice(rows, count))
    return start, chain(start, rows)


def _without_comments(rows: Iterator[Row], path: str | Path) -> Iterator[Row]:
    """Rows that start with `#` are comments, unless they may be devices with names like `#7`."""
    start = []
    for row in rows:
        start.append(row)
        if not _is_comment(row) and _numbers_at(row):
            break
    else:  # there is no other data
        yield from (row for row in start if not _is_comment(row) or _may_be_a_device(row))
        return
    doubtful, nameless = None, False
    for row in chain(start, rows):
        if not _is_comment(row):
            nameless = nameless or is_number(row.cells[0])
            yield row
        elif doubtful is None and _may_be_a_device(row):
            doubtful = row
    if doubtful and not nameless:
        raise InputError(
            f"{doubtful.cells[0]!r} could be a name or the start of a comment;"
            " take the # away, or put a space after it to leave the row out",
            path,
            doubtful.line,
        )


def _without_footer(rows: Iterable[Row]) -> Iterator[Row]:
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if not _is_footer(row):
            yield from held
            held.clear()


def _may_be_a_device(comment: Row) -> bool:
    return bool(re.match(r"#\w+$", str(comment.cells[0])) and _numbers_at(comment))


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if first == "":
        first = next(cell for cell in row.cells if cell != "") if _filled(row) == 1 else ""
    if not isinstance(first, str) or not _COMMENT.match(first):
        return False
    return not (_TOO_NARROW.fullmatch(first) and _numbers_at(row))


def _is_footer(row: Row) -> bool:
    first = str(row.cells[0] or next((cell for cell in row.cells if cell != ""), ""))
    if first[:1].isdigit():
        return False
    return key(first) in _SUMMARY or (_filled(row) == 1 and _FOOTER.match(first) is not None)


def _is_units(row: Row) -> bool:
    units = [unit for cell in row.cells if (unit := _unit(cell))]
    return bool(units) and 2 * sum(map(is_unit, units)) >= len(units) and not _numbers_at(row)


def _is_a_name(row: Row, below: Sequence[Row]) -> bool:
    """Whether what look like units, as a device called `A` does, stand only above words."""
    places = {index for index, cell in enumerate(row.cells) if is_unit(_unit(cell))}
    return bool(below) and all(places.isdisjoint(_numbers_at(each)) for each in below)


def _unit(cell: Cell) -> str:
    text = str(cell).strip("()[]{} ")
    return text if text == "nA" or text.lower() not in MISSING else ""


def _numbers_at(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row.cells) if is_number(cell)]


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")
