"""Types a YAML tree by the annotations of frozen dataclasses.

Binding never stops at a slip. A bad number becomes NaN, which no later comparison trips over, so the checks
that span several keys still run and every problem is reported at once.
"""

import dataclasses
import difflib
import functools
import math
import re
import types
import typing
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from tddb_exec.errors import InputError, Problem
from tddb_exec.quantities import Dimension, QuantityError, parse_quantity
from tddb_exec.recipe.yaml_tree import Node

T = TypeVar("T")

_MOST_KEYS = 100
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Where:
    """Where a section stands in its file."""

    file: str = ""
    line: int | None = None
    key_lines: dict[str, int] = field(default_factory=dict)

    def problem(self, key: str, message: str) -> Problem:
        return Problem(message, self.file, self.key_lines.get(key, self.line))

    def error(self, key: str, message: str) -> InputError:
        """For a problem after which nothing more can be checked."""
        return InputError([self.problem(key, message)])


@dataclass(frozen=True, kw_only=True)
class Section:
    """A mapping in a recipe or station."""

    where: Where = field(default_factory=Where, compare=False, repr=False)
    shorthand: ClassVar[str | None] = None
    """The key that a bare value or list stands for."""
    tag: ClassVar[str | None] = None
    """The key that tells apart the sections of a union."""


@dataclass(frozen=True)
class Range:
    """The values that a number may take."""

    words: str
    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf

    def holds(self, value: float) -> bool:
        return value > self.above and self.least <= value <= self.most


POSITIVE = Range("above zero", above=0)
NOT_NEGATIVE = Range("zero or more", least=0)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    lowered = {name.lower(): name for name in known}
    found = difflib.get_close_matches(word.lower()[:100], lowered, 1, cutoff)
    return lowered[found[0]] if found else None


def hint(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    if re.match(r"\w+:\S", word) and word.partition(":")[0] in known:
        return "put a space after the colon"
    guess = nearest(word, known)
    return f"did you mean {guess!r}?" if guess else f"choose from {', '.join(known[:20]) or 'nothing'}"


def keys_of(section: type) -> dict[str, tuple[Any, bool]]:
    """Each key's annotation, and whether it is required."""
    return _keys_of(section)


@functools.cache
def _keys_of(section: type) -> dict[str, tuple[Any, bool]]:
    hints = typing.get_type_hints(section, include_extras=True)
    return {
        each.name: (hints[each.name], each.default is MISSING and each.default_factory is MISSING)
        for each in dataclasses.fields(section)
        if each.name != "where" and each.init
    }


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union other than None."""
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        return [each for each in typing.get_args(annotation) if each is not types.NoneType]
    return [annotation]


def _shape(annotation: Any) -> type:
    if dataclasses.is_dataclass(annotation) or typing.get_origin(annotation) is dict:
        return dict
    return list if typing.get_origin(annotation) is tuple else str


class Binder:
    """Binds the nodes of one file."""

    def __init__(self, file: str, problems: list[Problem]):
        self.file = file
        self.problems = problems
        self.garbled = False
        """Something other than a number was unusable, so checks on names and structure would mislead."""
        self.guessed: set[str] = set()
        """The keys whose values are stand-ins."""

    def report(self, line: int, message: str, *, garbles: bool = True) -> None:
        self.problems.append(Problem(message, self.file, line))
        self.garbled |= garbles

    def bind(self, annotation: Any, node: Node, name: str) -> Any:
        annotation, node = self._choose(alternatives(annotation), node)
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if annotation is Node:
            return node
        if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
            return self.section(annotation, node, name)
        if origin is dict:
            entries = self._entries(node, name)
            return {key.strip(): self.bind(arguments[1], value, key) for key, value in entries.items()}
        if origin is tuple:
            items = node.value if isinstance(node.value, list) else [node]
            if _keyed_by_name(node, arguments[0]):
                self.report(node.line, f"{name} must be a list: begin each with `- `")
                return ()
            return tuple(self.bind(arguments[0], item, name) for item in items)
        if not isinstance(node.value, str):
            cause = "has no value" if node.value is None else "takes a single value"
            self.report(node.line, f"{name} {cause}", garbles=not _is_number(annotation))
            return self._stand_in(annotation, name)
        try:
            return self._stand_in(annotation, name) if node.split else _scalar(annotation, node.value.strip())
        except ValueError as error:
            self.report(node.line, f"{name}: {error}", garbles=not _is_number(annotation))
            return self._stand_in(annotation, name)

    def section(self, section: type[T], node: Node, name: str) -> T:
        values, where = self.values(keys_of(section), node, name, getattr(section, "shorthand", None))
        values["where"] = where
        return section(**values)

    def values(
        self, keys: dict[str, tuple[Any, bool]], node: Node, name: str, shorthand: str | None = None
    ) -> tuple[dict[str, Any], Where]:
        """The given and the required `keys` of a mapping."""
        if shorthand and isinstance(node.value, str | list):
            node = Node({shorthand: node}, node.line, {shorthand: node.line})
        entries, lines = self._known_entries(node, name, keys)
        values = {}
        for key, (annotation, required) in keys.items():
            if key in entries:
                values[key] = self.bind(annotation, entries[key], name if key == shorthand else key)
            elif required:
                if isinstance(node.value, dict):
                    self.report(node.line, f"{name} needs {key!r}", garbles=not _is_number(annotation))
                values[key] = self._stand_in(annotation, key)
        return values, Where(self.file, node.line, lines)

    def _entries(self, node: Node, name: str) -> dict[str, Node]:
        if isinstance(node.value, dict):
            return node.value
        self.report(node.line, f"{name} must be a mapping of `key: value`")
        return {}

    def _known_entries(
        self, node: Node, name: str, keys: Iterable[str]
    ) -> tuple[dict[str, Node], dict[str, int]]:
        """A misspelt key is reported, then read as the key it was meant for, so it is not missed too."""
        given = self._entries(node, name)
        entries, lines = {}, {}
        if len(given) > _MOST_KEYS:
            self.report(node.line, f"{name} has {len(given)} keys; is this the right file?")
            given = {key: value for key, value in given.items() if key in keys}
        for key, value in given.items():
            meant: str | None = key
            if key not in keys:
                meant = nearest(key, keys)
                self.report(
                    node.key_lines[key], f"unknown key {key!r} in {name}; {hint(key, keys)}", garbles=False
                )
                if meant is None or meant in given:
                    continue
            entries[str(meant)], lines[str(meant)] = value, node.key_lines[key]
        return entries, lines

    def _choose(self, options: list[Any], node: Node) -> tuple[Any, Node]:
        """The member of a union that a node is. Without a known tag, it is the one whose keys fit best."""
        tag, given = getattr(options[0], "tag", None), node.value
        if not (tag and isinstance(given, dict)):
            return next((each for each in options if isinstance(given, _shape(each))), options[0]), node
        by_tag = {word: each for each in options for word in typing.get_args(keys_of(each)[tag][0])}
        word = given[tag].value if tag in given else None
        if isinstance(word, str) and word.strip().lower() in by_tag:
            return by_tag[word.strip().lower()], node
        best = max(options, key=lambda each: len(keys_of(each).keys() & given.keys()))
        if isinstance(word, str):
            self.report(given[tag].line, f"{tag}: {word!r} is not known; {hint(word, by_tag)}")
            meant = Node(typing.get_args(keys_of(best)[tag][0])[0], given[tag].line)
            node = dataclasses.replace(node, value=given | {tag: meant})
        return best, node

    def _stand_in(self, annotation: Any, name: str) -> Any:
        self.guessed.add(name)
        annotation = alternatives(annotation)[0]
        if dataclasses.is_dataclass(annotation) or _shape(annotation) is dict or annotation is Node:
            return Binder(self.file, []).bind(annotation, Node({}, 0), "")
        if _shape(annotation) is list:
            return ()
        base = _base(annotation)
        if typing.get_origin(base) is Literal:
            return typing.get_args(base)[0]
        return {float: math.nan, int: 1, bool: False}.get(base, "")


def _keyed_by_name(node: Node, item: Any) -> bool:
    """Whether a list of sections has been written as a mapping of names to them."""
    if not (dataclasses.is_dataclass(item) and isinstance(node.value, dict) and node.value):
        return False
    return all(isinstance(each.value, dict) for each in node.value.values())


def _base(annotation: Any) -> Any:
    return typing.get_args(annotation)[0] if typing.get_origin(annotation) is Annotated else annotation


def _is_number(annotation: Any) -> bool:
    return _base(alternatives(annotation)[0]) in (float, int)


def _scalar(annotation: Any, text: str) -> Any:
    base, notes = _base(annotation), getattr(annotation, "__metadata__", ())
    if typing.get_origin(base) is Literal:
        choices = {str(choice).lower(): choice for choice in typing.get_args(base)}
        if text.lower() not in choices:
            raise ValueError(f"{text!r} is not known; {hint(text, map(str, choices.values()))}")
        return choices[text.lower()]
    if base is bool:
        if text.lower() not in _BOOLEANS:
            raise ValueError(f"{text!r} is neither true nor false")
        return _BOOLEANS[text.lower()]
    if base is str:
        if not text:
            raise ValueError("it is empty")
        return text
    if base is int and not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        raise QuantityError(f"{text!r} is not a whole number")
    value = (
        int(text) if base is int else parse_quantity(text, next(n for n in notes if isinstance(n, Dimension)))
    )
    for note in notes:
        if isinstance(note, Range) and not note.holds(value):
            raise ValueError(f"{text!r} must be {note.words}")
    return value
