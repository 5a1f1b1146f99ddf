"""YAML text to a tree of untyped texts that know their lines.

PyYAML's own typing reads `010` as 8 and `off` as false, and lets a repeated key win, so only its parser is
used. Types come from the schema.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import yaml

from tddb_exec.errors import InputError, Problem
from tddb_exec.files.text import read_text

MOST_BYTES = 1_000_000
MOST_DEPTH = 30
MOST_VALUES = 50_000

_BACKSLASH = "inside double quotes a backslash is special; write a path with / or in single quotes"
_HINTS = (  # what the offending line looks like, and the likely slip
    (r"^[ -]*\w+:[^\s:]", "put a space after the colon"),
    (r'"[^"]*\\', _BACKSLASH),
    (r"\{[^}]*$|\[[^]]*$", "is a closing bracket missing?"),
    (r"[{,][^{},]*: [^{},]*: ", "is a comma missing?"),
    (r"^[^{\[\"']*: [^{\[\"']*: ", "put quotes around text that holds a colon"),
)


@dataclass(frozen=True)
class Node:
    """A value. None is an empty one."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int
    key_lines: dict[str, int] = field(default_factory=dict)
    size: int = 1
    """How many values it holds with its aliases expanded."""
    depth: int = 0
    split: bool = False
    """A decimal comma cut this text short; that has been reported."""

    def plain(self) -> object:
        """The value as typed, in plain containers."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value or ""


def read(path: Path) -> str:
    """The text of a YAML file."""
    return read_text(path, MOST_BYTES)


def parse(text: str, file: str, problems: list[Problem]) -> Node:
    """The document's root. Slips that leave the rest readable go to `problems`; others raise InputError."""
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\x1a", "")
    try:
        return _Builder(text, file, problems).document()
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two: absurd escapes and versions
        raise InputError([*problems, *_explain(error, text, file)]) from None


def _explain(error: Exception, text: str, file: str) -> list[Problem]:
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, error.position) + 1
        return [Problem("there is a control character here; delete it", file, line)]
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return [Problem(f"not valid YAML: {error}", file)]
    mark = error.problem_mark
    lines = text.split("\n")
    if "\t" in "".join(lines[mark.line : mark.line + 1]):
        tabbed = [n for n, line in enumerate(lines, 1) if re.match(r" *\t", line) or n == mark.line + 1]
        return [Problem("there is a tab here; YAML takes only spaces", file, number) for number in tabbed]
    cause, index = f"not valid YAML: {error.problem}", min(mark.line, len(lines) - 1)
    if error.context_mark is not None and error.context_mark.line != mark.line:
        cause += f" ({error.context}, from line {error.context_mark.line + 1})"
    # A key with no space after its colon, or an open bracket, is noticed only on a later line.
    for suspect in (index, error.context_mark.line if error.context_mark else index - 1, index - 1):
        code = "".join(lines[suspect : suspect + 1])[:300].partition("#")[0]
        if likely := next((words for pattern, words in _HINTS if re.search(pattern, code)), None):
            seen = "" if suspect == index else f" (noticed on line {index + 1})"
            return [Problem(f"not valid YAML{seen}: {error.problem}; {likely}", file, suspect + 1)]
    if "block" in f"{error.context} {error.problem}" or "not allowed here" in cause:
        cause += "; check the indentation, and the colon on the line before"
    return [Problem(cause, file, index + 1)]


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


class _Builder:
    def __init__(self, text: str, file: str, problems: list[Problem]):
        self._text = text
        self._events = yaml.parse(text, yaml.SafeLoader)
        self._file = file
        self._problems = problems
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self) -> Node:
        roots = [self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        roots = [root for root in roots if root.value is not None]
        if len(roots) > 1:
            raise InputError("a second YAML document starts here; keep one a file", self._file, roots[1].line)
        if not roots:
            raise InputError("the file is empty", self._file)
        return roots[0]

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        line = _line(event)
        if depth > MOST_DEPTH:
            raise InputError(f"nested more than {MOST_DEPTH} deep", self._file, line)
        self._count += 1
        if self._count > MOST_VALUES:
            raise InputError(f"over {MOST_VALUES:,} keys and values", self._file, line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"*{event.anchor} names no earlier anchor", self._file, line)
            return self._anchors[event.anchor]
        if isinstance(event, yaml.ScalarEvent):
            if re.search(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", event.value):
                raise InputError(f"{event.value[:60]!r}: {_BACKSLASH}", self._file, line)
            empty = not event.style and event.value in ("", "~", "null")
            node = Node(None if empty else event.value, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = [self._node(item, depth + 1) for item in iter(self._next_inside, None)]
            node = self._collection(items, line, {})
        else:
            node = self._mapping(line, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _next_inside(self) -> yaml.NodeEvent | None:
        event = next(self._events)
        return event if isinstance(event, yaml.NodeEvent) else None

    def _collection(self, value: list[Node] | dict[str, Node], line: int, key_lines: dict[str, int]) -> Node:
        children = value.values() if isinstance(value, dict) else value
        size = 1 + sum(child.size for child in children)
        depth = 1 + max((child.depth for child in children), default=0)
        if size > MOST_VALUES:
            raise InputError(f"over {MOST_VALUES:,} values once aliases are expanded", self._file, line)
        if depth > MOST_DEPTH:
            raise InputError(f"nested more than {MOST_DEPTH} deep", self._file, line)
        return Node(value, line, key_lines, size, depth)

    def _mapping(self, line: int, depth: int) -> Node:
        values: dict[str, Node] = {}
        lines: dict[str, int] = {}
        merged: dict[str, Node] = {}
        while (event := self._next_inside()) is not None:
            key = self._node(event, depth + 1)
            value = self._node(cast(yaml.NodeEvent, next(self._events)), depth + 1)
            if not isinstance(key.value, str):
                self._report("a key must be a plain name", key.line)
            elif key.value == "<<" and isinstance(value.value, dict):
                merged |= value.value
            elif value.value is None and values and self._after_decimal_comma(event):
                name = next(reversed(values))
                before = values[name].value
                self._report(
                    f"the decimal comma in '{before},{key.value}' splits the {{...}} mapping; "
                    f"write {before}.{key.value}",
                    key.line,
                )
                values[name] = Node(before, key.line, split=True)
            elif key.value in values:
                self._report(f"repeated key {key.value!r} (first on line {lines[key.value]})", key.line)
            else:
                values[key.value], lines[key.value] = value, key.line
        return self._collection(
            merged | values, line, {key: node.line for key, node in merged.items()} | lines
        )

    def _after_decimal_comma(self, key: yaml.NodeEvent) -> bool:
        start = key.start_mark.index if key.start_mark else 0
        return start >= 2 and re.fullmatch(r"\d,\d", self._text[start - 2 : start + 1]) is not None

    def _report(self, message: str, line: int) -> None:
        self._problems.append(Problem(message, self._file, line))
