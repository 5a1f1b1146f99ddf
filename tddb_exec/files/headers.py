"""Column headers: a name, and perhaps a unit."""

import re
import unicodedata

from tddb_exec import quantities
from tddb_exec.quantities import Dimension

_DIMENSIONS = [value for value in vars(quantities).values() if isinstance(value, Dimension)]
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in )?([^(\[{]*?)\s*[)\]}]", re.S)
_IN_BRACKETS = re.compile(r"[(\[]([^(\[]+?)[)\]]")
_BEFORE_UNIT = re.compile(r"\s+in\s+|[\s_/,]+")
_UNIT_PLACE = re.compile(r"(?:/|\sin\s)\s*([^\W\d_]+)\.?$")
_WORD_START = re.compile(r"^|(?<=[a-z])(?=[A-Z])|(?=[pnuµμm]A$)")
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_LONGEST = 200


def key(name: str) -> str:
    """What is left of a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_header(header: str) -> tuple[str, str]:
    """(name, unit) of `Time (h)`, `Voltage [kV]`, `I / nA` or `field_MV_cm`. The unit may be empty."""
    if len(header) > _LONGEST:
        return header, ""
    header = header.translate(_WIDE_BRACKETS)
    if (match := _BRACKETED.fullmatch(header)) and not match[2].isdigit():  # `AI(2)` is a second `AI`
        return match[1], match[2]
    for gap in _BEFORE_UNIT.finditer(header, 1):
        unit = re.sub(r"[_ ]per[_ ]|(?<=[vV])[_ ]", "/", header[gap.end() :])
        if is_unit(unit):
            return header[: gap.start()], unit
    return header, ""


def joined_unit(header: str, dimension: Dimension) -> str | None:
    """The unit in `Hours`, `CurrentnA` or `I (nA) 2`, which only a known dimension can tell from a name."""
    header = header[:_LONGEST].translate(_WIDE_BRACKETS)
    endings = [header[start.end() :] for start in _WORD_START.finditer(header)]
    words = [word for word in (*endings, *re.split(r"[\W_]+", header)) if len(word) > 1 or word == "h"]
    found = (spelling(word, dimension, caseless=True) for word in (*_IN_BRACKETS.findall(header), *words))
    return next(filter(None, found), None)


def unit_place(header: str) -> str | None:
    """The word that stands where a unit would, known or not: `Std` of `Zeit/Std` or `Zeit in Std`."""
    match = _UNIT_PLACE.search(header[-_LONGEST:])
    return match[1] if match else None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of anything."""
    if not 0 < len(text) < 16 or text[0] in "0123456789+-.":
        return False
    return any(spelling(text, each, caseless=True) for each in _DIMENSIONS)


def spelling(unit: str, dimension: Dimension, *, caseless: bool) -> str | None:
    """The known spelling of `unit`. A header typed all in one case is `caseless`: `CURRENT_MA` is in mA."""
    known = dimension.find(unit)
    if known is None and caseless:
        return dimension.find(unit[:1].swapcase() + unit[1:])
    return known
