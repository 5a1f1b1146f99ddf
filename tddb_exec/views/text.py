"""Plain text for a terminal."""

from collections.abc import Sequence

from tddb_exec.files.printable import printable


def columns(rows: Sequence[Sequence[str]], indent: int = 0) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((" " * indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)
