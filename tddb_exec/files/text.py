"""Bytes and text from a user's file, whatever it was saved as."""

import codecs
import re
from pathlib import Path

from tddb_exec.errors import InputError
from tddb_exec.files.western import first_foreign

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WIDE = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: str | Path, limit_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` line ends.

    Raises InputError for a missing file, a folder, a binary file, another code page, or over `limit_bytes`.
    """
    return decode(read_bytes(path, limit_bytes), path)


def read_bytes(path: str | Path, limit_bytes: int) -> bytes:
    """The content of a file of at most `limit_bytes`."""
    try:
        if Path(path).is_dir():
            raise InputError("this is a folder, not a file", path)
        with Path(path).open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", path) from None
    if len(data) > limit_bytes:
        raise InputError(f"too large: the limit for this kind of file is {limit_bytes / 1e6:.3g} MB", path)
    return data


def decode(data: bytes, path: str | Path) -> str:
    """`data` as text. `path` is for messages."""
    encoding, guessed = _declared_encoding(data), False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"not valid {encoding.upper()} text at byte {error.start}", path) from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    # Marks turn up inside files that were joined, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    if control := _CONTROL.search(text):
        raise InputError(f"not a text file: it holds the byte {ord(control[0]):#04x}", path, _line(control))
    if guessed and (word := first_foreign(text)):
        raise InputError(
            f"the encoding is not UTF-8, and as Windows-1252 this line reads {word[0][:30]!r};"
            " save the file as UTF-8 (in a spreadsheet, 'CSV UTF-8')",
            path,
            _line(word),
        )
    return text


def _line(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


def _declared_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the places of the zero bytes, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[offset:4096:4] for offset in range(4)]
    return _WIDE.get("".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes))
