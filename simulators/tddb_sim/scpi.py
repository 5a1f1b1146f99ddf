"""SCPI: the parser, the error queue and the common commands.

A dialect marks methods with `@command(":SOURce#:VOLTage[:LEVel]")`: capitals are the short form, brackets an
optional node, `#` an optional number and a final `?` a query. What is only read back goes in `STORED`.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, ClassVar, NamedTuple, TypeVar

from tddb_sim.scpi_values import Call, ScpiError, Stored, forms
from tddb_sim.twin import Twin

Handler = Callable[[Any, Call], str | None]
_H = TypeVar("_H", bound=Handler)


def command(*patterns: str) -> Callable[[_H], _H]:
    """Mark a method as the handler of these headers. An override keeps the headers of what it overrides."""

    def mark(method: _H) -> _H:
        method.patterns = patterns  # type: ignore[attr-defined]
        return method

    return mark


class _Node(NamedTuple):
    spellings: tuple[str, str]
    optional: bool
    numbered: bool


@cache
def _nodes(pattern: str) -> tuple[_Node, ...]:
    found = re.findall(r"(\[?):?([*A-Za-z0-9]+)(#?)", pattern)
    return tuple(_Node(forms(word), bool(bracket), bool(number)) for bracket, word, number in found)


def _match(nodes: tuple[_Node, ...], words: list[str]) -> int | None:
    """The header's number, which is 1 unless given, or None if the words are not this header."""
    if not nodes:
        return None if words else 1
    node = nodes[0]
    if words:
        stem = words[0].rstrip("0123456789") if node.numbered else words[0]
        if stem in node.spellings and (number := _match(nodes[1:], words[1:])) is not None:
            return int(words[0][len(stem) :][:9] or number)
    return _match(nodes[1:], words) if node.optional else None


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and parentheses."""
    parts = [""]
    for piece in re.findall(r""""[^"]*"|'[^']*'|\([^()]*\)|[^"'(;,]+|.""", text, re.DOTALL):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


@cache
def _handlers(dialect: Any) -> list[tuple[str, Handler]]:
    """The most derived class comes first, and methods come before stored settings."""
    table: list[tuple[str, Handler]] = [
        (pattern, getattr(dialect, name))
        for base in dialect.__mro__
        for name, method in vars(base).items()
        for pattern in getattr(method, "patterns", ())
    ]
    for pattern in dialect.STORED:
        table += [(pattern, dialect.store), (pattern + "?", dialect.recall)]
    return table


def _undefined(twin: ScpiTwin, call: Call) -> None:
    raise ScpiError(-113)


@lru_cache(maxsize=1024)
def _resolve(dialect: Any, header: str) -> tuple[Handler, str, int]:
    words = header.removesuffix("?").split(":")
    for pattern, handler in _handlers(dialect):
        if pattern.endswith("?") == header.endswith("?"):
            number = _match(_nodes(dialect.spelling(pattern)), words)
            if number is not None:
                return handler, pattern.removesuffix("?"), number
    return _undefined, "", 1


@lru_cache(maxsize=1024)
def _parse(dialect: Any, line: str) -> tuple[tuple[Handler, Call], ...]:
    calls = []
    path = ""
    for unit in filter(None, _split(line, ";")):
        header, *rest = unit.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        handler, pattern, number = _resolve(dialect, header)
        calls.append((handler, Call(pattern, number, tuple(_split(rest[0], ",")) if rest else ())))
    return tuple(calls)


class ScpiTwin(Twin):
    """A twin that speaks SCPI. A handler refuses by raising `ScpiError`, which drops the rest of the line."""

    #: Settings with no behaviour of their own, by header. Read one with `stored`.
    STORED: ClassVar[Mapping[str, Stored]] = {}
    error_capacity = 10
    errors: deque[ScpiError]
    _stored: dict[tuple[str, int], str]
    _event_status = 0

    @staticmethod
    def spelling(pattern: str) -> str:
        """How this dialect spells an inherited header."""
        return pattern

    def identity(self) -> str:
        raise NotImplementedError

    def format_error(self, error: ScpiError | None) -> str:
        return f'{error.code},"{error.text}"' if error else '0,"No error"'

    def format_number(self, value: float) -> str:
        return f"{value:.6E}"

    def power_on(self) -> None:
        self.errors = deque()
        self._stored = {}
        self._event_status = 128
        super().power_on()

    def respond(self, line: str) -> str | None:
        replies = []
        dialect: type = type(self)
        outages = self.outages
        try:
            for handler, call in _parse(dialect, line):
                if (reply := handler(self, call)) is not None:
                    replies.append(reply)
                if self.outages != outages:
                    break
        except ScpiError as error:
            self.queue_error(error)
        return ";".join(replies) if replies else None

    def queue_error(self, error: ScpiError) -> None:
        self._event_status |= {1: 32, 2: 16, 4: 4}.get(-error.code // 100, 8)
        if len(self.errors) < self.error_capacity:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def stored(self, pattern: str, number: int = 1) -> str:
        """A `STORED` setting, as its query would give it."""
        if (pattern, number) not in self._stored:
            setting = self.STORED[pattern]
            self._stored[pattern, number] = setting.read(setting.default, self.format_number)
        return self._stored[pattern, number]

    def put(self, pattern: str, text: str, number: int = 1) -> None:
        """Change a `STORED` setting, as its command would."""
        self._stored[pattern, number] = self.STORED[pattern].read(text, self.format_number)

    def require_setting(self, call: Call) -> None:
        """Refuse a `STORED` setting that this model lacks."""

    def store(self, call: Call) -> None:
        self.require_setting(call)
        self.put(call.pattern, call.only(), call.number)

    def recall(self, call: Call) -> str:
        self.require_setting(call)
        return self.stored(call.pattern, call.number)

    @command("*RST")
    def reset_command(self, call: Call) -> None:
        """Restores the `STORED` settings; a dialect extends it."""
        self._stored.clear()

    @command("*IDN?")
    def _identify(self, call: Call) -> str:
        return self.identity()

    @command("*CLS")
    def _clear_status(self, call: Call) -> None:
        self.errors.clear()
        self._event_status = 0

    @command("*ESR?")
    def _read_event_status(self, call: Call) -> str:
        status, self._event_status = self._event_status, 0
        return str(status)

    @command("*STB?")
    def _status_byte(self, call: Call) -> str:
        return "4" if self.errors else "0"

    @command("*OPC")
    def _mark_complete(self, call: Call) -> None:
        self._event_status |= 1

    @command("*OPC?")
    def operation_complete(self, call: Call) -> str | None:
        return "1"

    @command("*TST?")
    def _self_test(self, call: Call) -> str:
        return "0"

    @command("*WAI", "*ESE", "*SRE", ":STATus:PRESet")
    def _accept(self, call: Call) -> None:
        """Commands finish in order, and there is no service request line."""

    @command(":SYSTem:ERRor[:NEXT]?")
    def next_error(self, call: Call) -> str:
        return self.format_error(self.errors.popleft() if self.errors else None)

    @command(":SYSTem:ERRor:COUNt?")
    def count_errors(self, call: Call) -> str:
        return str(len(self.errors))
