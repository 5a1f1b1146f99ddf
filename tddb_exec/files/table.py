"""The one reader of users' tables: CSV in any dialect, xlsx and xls.

    table = read_table(path, wanted=("time", "status"))
    seconds = table.require("time", "ttf").numbers(TIME)    # from `Time (h)`, `time_s`, ...
    status = table.find("status")                           # a Column, or None
    raise table.error("the time is negative", row)          # names the file and that row's line

Names are compared without their unit, letter case, spaces and punctuation: `time_low` finds `Time low (h)`.
Whatever could be read in two ways raises InputError. The limits on size are in `grid`.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, zip_longest
from pathlib import Path

from tddb_exec.errors import InputError
from tddb_exec.files import grid, layout
from tddb_exec.files.cells import unprotect
from tddb_exec.files.grid import Row, Sheet
from tddb_exec.files.headers import joined_unit, key, spelling, split_header, unit_place
from tddb_exec.files.numerals import MISSING, Cell, decimal_marks, joined, plain_numbers, split_number
from tddb_exec.quantities import NUMBER, Dimension, QuantityError

YES = frozenset(("t", "true", "1", "yes"))
NO = frozenset(("f", "false", "0", "no", ""))

_BLOCK = 10_000  # rows
_DECIMALS = re.compile(r"[0-9]+(?:[eE][+-]?[0-9]+)?")
_INFINITE = frozenset(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity"))


class Column:
    """One column. Its lists have an item for each data row of the table."""

    def __init__(self, table: "Table", header: str, unit_below: str, index: int):
        self.header = header
        """As written."""
        self.name, self.unit = split_header(header)
        """The header's two parts. The unit may come from a units row, and is empty if none is given."""
        self._other_unit = unit_below if self.unit else ""
        self.unit = self.unit or unit_below
        self._table = table
        self._index = index
        self._blocks: list[str | list[Cell]] = []

    def extend(self, rows: Sequence[Row]) -> None:
        """Keep this column's part of more rows. Joined, text takes a fifth of the memory."""
        cells = [each[self._index] if self._index < len(each) else "" for _, each in rows]
        self._blocks.append(joined(cells) or cells)

    def _cells(self) -> Iterator[Cell]:
        return chain.from_iterable(
            block.split("\0") if isinstance(block, str) else block for block in self._blocks
        )

    def is_called(self, *aliases: str) -> bool:
        """Whether the header, with or without its unit, is one of `aliases`."""
        return not {key(self.header), key(self.name)}.isdisjoint(map(key, aliases))

    def texts(self) -> list[str]:
        """The trimmed cells. A workbook's 7.0 is `7`."""
        return [unprotect(c) if isinstance(c, str) else repr(c).removesuffix(".0") for c in self._cells()]

    def numbers(
        self, dimension: Dimension = NUMBER, *, default_unit: str = "", infinite: bool = False
    ) -> list[float | None]:
        """The values in the base unit of `dimension`; None for an empty cell, `-`, `NaN` or `n/a`.

        The unit is the cell's own (`10 uA`), else the header's, else `default_unit`. With none of them, a
        dimension that needs one is refused. With no `dimension` the values are as written, whatever the
        header's unit. `inf` is refused unless `infinite`.
        """
        unit = "" if dimension is NUMBER else self._known_unit(dimension) or default_unit
        cells: Sequence[Cell] = list(self._cells())
        mark = self._table.decimal_mark(cells)
        if (plain := plain_numbers(cells, mark)) and math.isfinite(sum(plain)):
            if _is_base(unit, dimension):
                return list(plain)
            cells = plain
        values = []
        for row, cell in enumerate(cells):
            try:
                value = self._value(cell, dimension, unit, mark)
                if value is not None and not infinite and not math.isfinite(value):
                    raise QuantityError(f"{cell!r} is not a finite number")
            except QuantityError as error:
                raise self._table.error(f"column {self.header!r}: {error}", row) from None
            values.append(value)
        return values

    def _known_unit(self, dimension: Dimension) -> str | None:
        within = None if self.unit else joined_unit(self.header, dimension)
        unit = self.unit or unit_place(self.header)
        if within or not unit:
            return within
        known = spelling(unit, dimension, caseless=self.header.isupper() or self.header.islower())
        if known is None:
            problem = f"{unit!r} is not a unit of {dimension.name} (as in {dimension.example})"
        elif self._other_unit and dimension.find(self._other_unit) != known:
            problem = f"the row below gives another unit, {self._other_unit!r}"
        else:
            return known
        raise self._table.error(f"column {self.header!r}: {problem}")

    def _value(self, cell: Cell, dimension: Dimension, unit: str, mark: str | None) -> float | None:
        if not isinstance(cell, str):
            number = cell
        elif (word := cell.lower()) in MISSING:
            return None
        elif word in _INFINITE:
            return float(word)
        else:
            number, own_unit = split_number(cell.removeprefix("'"), mark)
            unit = own_unit or unit
        if _is_base(unit, dimension):
            return number
        if not unit:
            example = f"{self.name} ({dimension.example.split()[-1]})"
            raise QuantityError(
                f"no unit of {dimension.name} is given; put one in the header, as in {example!r}"
            )
        return dimension.convert(number, unit)


def _is_base(unit: str, dimension: Dimension) -> bool:
    return dimension.units.get(unit) == 1.0 and unit not in dimension.offsets


class Table:
    """Named columns, and where in the file each data row stands."""

    def __init__(
        self, path: str | Path, rows: Iterable[Row], at: int = 0, *, separator: str = "", sheet: str = ""
    ):
        """Row `at` is the header. A workbook has no `separator`."""
        self.path = str(path)
        self.sheet = sheet
        """The sheet's name, in a workbook."""
        self._separator = separator
        (self.header_line, names), units, body = layout.split_table(rows, at, path)
        headers = [str(cell) for cell in names]
        if headers[0].startswith("#") and key(headers[0]):
            headers[0] = headers[0].lstrip("# ")
        self.columns = [
            Column(self, header, unit, index)
            for index, (header, unit) in enumerate(zip_longest(headers, units, fillvalue=""))
            if header
        ]
        self.lines = array("l")
        """The line, or the sheet's row number, of each data row."""
        self._start, body = layout.peek(body, _BLOCK)
        while block := list(islice(body, _BLOCK)):
            self.lines.extend(row.line for row in block)
            grid.check_size(path, cells=len(self) * len(self.columns))
            if separator:
                self._check_widths(headers, block)
            for column in self.columns:
                column.extend(block)

    def __len__(self) -> int:
        return len(self.lines)

    def matching(self, *aliases: str) -> list[Column]:
        """Every column that goes by one of `aliases`."""
        return [column for column in self.columns if column.is_called(*aliases)]

    def find(self, *aliases: str) -> Column | None:
        """The column that goes by one of `aliases`, if there is one. Two such columns are refused."""
        found = self.matching(*aliases)
        if len(found) > 1:
            raise self.error(f"{listed(found)} could each be the {aliases[0]} column; keep or rename one")
        return found[0] if found else None

    def require(self, *aliases: str) -> Column:
        """Like `find`, but no such column is refused too."""
        column = self.find(*aliases)
        if column is None:
            raise self.error(f"there is no {aliases[0]} column; the columns are {listed(self.columns)}")
        return column

    def affirms(self, name: str) -> bool:
        """Whether such a column holds anything but plain denials: a spreadsheet may translate TRUE."""
        column = self.find(name)
        return column is not None and any(text.lower() not in NO for text in column.texts())

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error to raise about a data row (from 0), or else about the header."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(f"sheet {self.sheet!r}: {message}" if self.sheet else message, self.path, line)

    def decimal_mark(self, cells: Iterable[Cell]) -> str | None:
        """The decimal mark that a column's cells show, else the whole table's; None if it is in doubt."""
        marks = decimal_marks(cells) or self._marks
        if not marks:
            return None if self._separator == ";" else "."
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for row in self._start for cell in row.cells)

    def _check_widths(self, headers: list[str], last: Sequence[Row]) -> None:
        named = max(index for index, header in enumerate(headers) if header) + 1
        for index, row in enumerate(last, len(self) - len(last)):
            if len(row.cells) == named:
                continue
            # A note may stand under an empty header, but digits there may be the rest of a decimal.
            spill = self._separator == "," and _DECIMALS.fullmatch("".join(map(str, row.cells[named:])))
            if spill or (len(row.cells) > len(headers) and any(row.cells[named:])):
                hint = "; is a comma in a number or a name splitting it?" if self._separator == "," else ""
                raise self.error(f"{len(row.cells)} cells, but the header has {named}{hint}", index)
            if len(row.cells) < named and self._separator == " ":
                raise self.error(f"{len(row.cells)} cells, but the header has {named}", index)


def listed(columns: Iterable[Column]) -> str:
    """Headers, for a message."""
    names = [repr(column.header[:60]) for column in columns]
    return ", ".join(names[:30]) + (", ..." if names[30:] else "")


def read_table(path: str | Path, wanted: Iterable[str]) -> Table:
    """The table in a file. It may have no data rows.

    `wanted` holds every name that the caller will look for. The header is the row with the most of them,
    which tells it from title rows, and its sheet from a workbook's other sheets.
    """
    tables = find_tables(grid.load(path), path, wanted)
    if len(tables) > 1:
        sheets = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(f"sheets {sheets} each hold such a table; save the one you mean on its own", path)
    return tables[0]


def find_tables(content: str | list[Sheet], path: str | Path, wanted: Iterable[str]) -> list[Table]:
    """The table in a text, or one for each sheet of a workbook that has such a table. At least one."""
    keys = {key(name) for name in wanted} - {""}
    separator = ""
    if isinstance(content, str):
        separator = layout.find_separator(content, keys, path)
        content = [Sheet("", grid.split_rows(content, separator, path))]
    sheets = [(sheet.name, *layout.peek(sheet.rows)) for sheet in content]
    if not any(start for _, start, _ in sheets):
        raise InputError("the file is empty", path)
    found = [
        (header, Sheet(name, rows))
        for name, start, rows in sheets
        if (header := layout.find_header(start, keys))
    ]
    if not found:
        raise InputError("there is no header: put a row of column names above the numbers", path)
    best = max(found, key=lambda pair: pair[0][:2])
    enough = max(1, min(2, best[0].wanted))
    chosen = [pair for pair in found if pair[0].wanted >= enough and pair[0].above_data] or [best]
    return [
        Table(path, sheet.rows, -header.before, separator=separator, sheet=sheet.name)
        for header, sheet in chosen
    ]
