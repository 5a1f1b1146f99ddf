"""Numbers in table cells, under either decimal convention."""

import re
from collections.abc import Iterable, Sequence

from tddb_exec.quantities import QuantityError

Cell = str | float
"""Text, or a workbook's number."""

MISSING = frozenset(("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"))

_NUMBER = re.compile(
    r"([+\-−–]?) ?([0-9]{1,3}(?:[.,'’ \xa0\u202f\u2009][0-9]{3})+(?:[.,][0-9]*)?(?![0-9])"
    r"|[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)([eE][+\-−]?[0-9]{1,4})?\s*((?:[^\W\d_]|[%°]).{0,11})?"
)
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([^0-9])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?")
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-\0{mark}]") for mark in ".,"}
_SIMPLE = re.compile(r"[0-9]*([.,]?)[0-9]*")


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return not isinstance(cell, str) or _NUMBER.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show, beyond doubt, to be decimal marks."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    whole = "".join(texts)
    present, marks = {mark for mark in ".," if mark in whole}, set[str]()
    for cell in texts:
        if present <= marks:
            break
        if not (match := _NUMBER.fullmatch(cell)):
            continue
        if _EITHER.fullmatch(match[2]) and not match[3]:
            continue
        if simple := _SIMPLE.fullmatch(match[2]):
            marks.add(simple[1])
        elif grouped := _GROUPED.fullmatch(match[2]):
            marks.add(grouped[3] or "")
    return marks - {""}


def joined(cells: Sequence[Cell]) -> str | None:
    """The cells with NUL between them, if they are all text that holds none."""
    try:
        text = "\0".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return None
    return text if text.count("\0") == len(cells) - 1 else None


def plain_numbers(cells: Sequence[Cell], mark: str | None) -> list[float] | None:
    """What `split_number` would give, at once, if the cells are all bare numbers with this decimal mark."""
    text = joined(cells)
    if text is None or mark is None or _NOT_PLAIN[mark].search(text):
        return None
    try:
        return list(map(float, cells if mark == "." else (str(cell).replace(",", ".") for cell in cells)))
    except ValueError:
        return None


def split_number(text: str, mark: str | None) -> tuple[float, str]:
    """The number in `text` and the unit after it.

    `mark` is the decimal mark, if that is known. It decides only what `1,234` and `1.234` mean.
    """
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise QuantityError(f"{text[:40]!r} is not a number")
    sign, digits, exponent, unit = match.groups("")
    if _EITHER.fullmatch(digits) and not exponent and digits[-4] != mark:
        whole, part = digits[:-4], digits[-3:]
        raise QuantityError(
            f"{text!r} is ambiguous: it could mean {whole}{part} or {whole} and {part} thousandths;"
            " save the numbers without thousands separators, or with a fourth decimal"
        )
    if _SIMPLE.fullmatch(digits):
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or ''}"
    else:
        raise QuantityError(f"{text!r} is not a number")
    return float(("" if sign in ("", "+") else "-") + digits + exponent.replace("−", "-")), unit
