"""The parts that a report is made of, and the page that holds them. Every string is plain text."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from tddb_exec.errors import InputError
from tddb_exec.quantities import format_si
from tddb_exec.version import __version__


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Facts:
    """Names and their values. An empty value is left out."""

    items: Sequence[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Table:
    """A column with nothing in it is left out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""

    @property
    def used(self) -> list[int]:
        return [i for i in range(len(self.headers)) if any(row[i] not in ("", "-") for row in self.rows)]


@dataclass(frozen=True)
class Figure:
    """Made by `figures.draw`."""

    svg: str
    caption: str


Block = Text | Facts | Table | Figure


@dataclass(frozen=True)
class Section:
    """One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Verdict:
    headline: str
    lines: Sequence[str] = ()
    tone: Literal["good", "bad", "open", "plain"] = "open"
    figures: Sequence[tuple[str, str, str]] = ()
    """The few numbers to remember: name, value, and a note under it."""


@dataclass(frozen=True)
class Findings:
    title: str
    verdict: Verdict
    sections: Sequence[Section] = ()
    warnings: list[str] = field(default_factory=list)


def failure_note(error: Exception) -> str:
    """Logs a fault in making the report, and words it for the page."""
    logging.getLogger(__name__).warning("part of the report could not be made", exc_info=error)
    return f"This part of the report could not be made ({type(error).__name__}: {error})."


def section(title: str, make: Callable[[], Iterable[Block]]) -> Section:
    """A section from a generator of blocks. A fault in it is stated there, and spares the rest."""
    blocks: list[Block] = []
    try:
        blocks.extend(make())
    except Exception as error:
        blocks.append(Text(failure_note(error)))
    return Section(title, blocks)


def sentence(message: str) -> str:
    """A refusal, as a sentence for the page."""
    flags = " (Flags are those of tddb analyze.)" * (" --" in message)
    return f"{message[:1].upper()}{message[1:]}.{flags}"


def si(value: float | None, unit: str, digits: int = 3) -> str:
    """`12.3 µA`; empty for None."""
    return "" if value is None else format_si(value, unit, digits).replace("ohm", "Ω").replace("u", "µ")


def timestamp(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def write_page(path: Path, findings: Findings, subject: str, simulated: bool, byline: str = "") -> Path:
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    html = environment.get_template("page.html").render(
        findings=findings,
        subject=subject,
        simulated=simulated,
        byline=byline,
        version=__version__,
        written=timestamp(datetime.now(UTC).timestamp()),
    )
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_text(html, encoding="utf-8", errors="replace")
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise InputError(f"the report cannot be written: {error.strerror}", path) from error
    return path
