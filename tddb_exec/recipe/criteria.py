"""The `criteria:` section."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import ClassVar, Literal

from tddb_exec.detect import Rule
from tddb_exec.errors import InputError, Problem
from tddb_exec.recipe import yaml_tree
from tddb_exec.recipe.binding import Binder, Section
from tddb_exec.recipe.kinds import Count, CurrentSize, Factor, Ratio


@dataclass(frozen=True, kw_only=True)
class _Criterion(Section):
    at: Literal["stress", "use", "silc"] = "stress"
    confirm: Count = 1
    action: Literal["stop", "mark"] = "stop"


@dataclass(frozen=True, kw_only=True)
class CurrentLimit(_Criterion):
    shorthand: ClassVar[str] = "limit"
    limit: CurrentSize


@dataclass(frozen=True, kw_only=True)
class RelativeLimit(_Criterion):
    shorthand: ClassVar[str] = "limit"
    limit: Ratio
    floor: CurrentSize | None = None


@dataclass(frozen=True, kw_only=True)
class Jump(_Criterion):
    shorthand: ClassVar[str] = "factor"
    factor: Factor
    floor: CurrentSize | None = None


@dataclass(frozen=True, kw_only=True)
class Noise(Jump):
    method: Literal["robust", "variance", "differences"] = "robust"
    baseline: CurrentSize | None = None


@dataclass(frozen=True, kw_only=True)
class SilcJump(Jump):
    at: Literal["silc"] = "silc"


@dataclass(frozen=True, kw_only=True)
class Criteria(Section):
    current: CurrentLimit | None = None
    shift: CurrentLimit | None = None
    relative_shift: RelativeLimit | None = None
    jump: Jump | None = None
    noise: Noise | None = None
    silc: SilcJump | None = None

    def given(self) -> dict[str, _Criterion]:
        return {key: value for key, value in vars(self).items() if isinstance(value, _Criterion)}

    def rules(self, at: str | None = None) -> tuple[Rule, ...]:
        """The rules judged `at` one voltage, or all of them."""
        rules = []
        for key, criterion in self.given().items():
            values = {each.name: getattr(criterion, each.name) for each in fields(criterion) if each.compare}
            values |= {"key": key, "threshold": values.pop(criterion.shorthand or "")}
            if at in (None, criterion.at):
                rules.append(Rule(**values))
        return tuple(rules)


def parse_criteria(text: str) -> tuple[Rule, ...]:
    """The rules in a YAML mapping such as `{current: 10 uA, jump: 10}`."""
    return _criteria(text, "--criteria")


def load_criteria(path: Path) -> tuple[Rule, ...]:
    """The rules of a recipe, or of a file that holds nothing else."""
    return _criteria(yaml_tree.read(path), str(path))


def _criteria(text: str, file: str) -> tuple[Rule, ...]:
    problems: list[Problem] = []
    node = yaml_tree.parse(text, file, problems)
    if isinstance(node.value, dict):
        none = yaml_tree.Node({}, node.line)
        node = node.value.get("criteria", none if "groups" in node.value else node)
    criteria = Binder(file, problems).section(Criteria, node, "criteria")
    if problems or not criteria.given():
        raise InputError(problems or [Problem("there are no criteria", file, node.line)])
    return criteria.rules()
