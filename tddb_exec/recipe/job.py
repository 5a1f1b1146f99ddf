"""From files to a job: a recipe, its station and their plan, all checked."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import yaml

from tddb_exec.errors import InputError, Problem
from tddb_exec.recipe import checks, plan, station_checks, yaml_tree
from tddb_exec.recipe.advice import advise
from tddb_exec.recipe.binding import Binder, keys_of
from tddb_exec.recipe.dies import Die, dies_of, read_dies
from tddb_exec.recipe.kinds import MOST_GROUPS
from tddb_exec.recipe.model import Recipe, Wafer
from tddb_exec.recipe.simulation_checks import check_simulation
from tddb_exec.recipe.station import Station, bind_station
from tddb_exec.recipe.wafer_plan import place_duts
from tddb_exec.recipe.yaml_tree import Node


@dataclass
class Sources:
    """Everything that was read from files. A run stores it, so that resuming needs none of them."""

    recipe: str
    station: str | None = None
    """None if the station stands in the recipe."""
    dies: list[Die] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    station: Station
    batches: list[plan.Batch]
    sources: Sources
    warnings: list[Problem]

    @property
    def duts(self) -> list[plan.PlannedDut]:
        return [dut for batch in self.batches for dut in batch.duts]

    @property
    def instruments(self) -> list[str]:
        """Those that the run uses. Where needles or relays move, that is every SMU they could reach."""
        station = self.station
        moving = bool(self.recipe.wafer) or any(position.relays for position in station.positions.values())
        names = station.positions if moving else {dut.position for dut in self.duts}
        positions = [station.positions[name] for name in names]
        used = {name for position in positions for name in (*position.instruments, position.switch)}
        return [name for name in station.instruments if name in used | {station.thermal, station.prober}]


def load_job(path: Path, station: Path | None = None) -> Job:
    """Raises InputError with every problem in the recipe and its station."""
    sources = Sources(yaml_tree.read(path), yaml_tree.read(station) if station else None)
    return _Loader(sources, path, station, stored=False).job()


def stored_job(sources: Sources, folder: Path) -> Job:
    """The job that a run was started with."""
    return _Loader(sources, folder / "recipe.yaml", folder / "station.yaml", stored=True).job()


def load_bench(path: Path) -> tuple[Station, Recipe | None]:
    """The station of a station file or a recipe. Slips elsewhere in a recipe do not stand in the way."""
    text, problems = yaml_tree.read(path), list[Problem]()
    root = yaml_tree.parse(text, str(path), problems)
    if isinstance(root.value, dict) and "instruments" in root.value:
        station, recipe = bind_station(Binder(str(path), problems), root), None
    else:
        binder = Binder(str(path), [])
        recipe = binder.section(Recipe, root, "the recipe")
        loader = _Loader(Sources(text), path, None, stored=False)
        found, problems = loader.station(recipe)[0], loader.problems
        if found is None:
            raise InputError(problems)
        station, recipe = found, None if binder.problems else recipe
    if problems:
        raise InputError(problems)
    return station, recipe


def inline_station(job: Job) -> str:
    """The text of the job's station as a file of its own."""
    if job.sources.station is not None or job.recipe.station is None:
        return job.sources.station or ""
    return yaml.safe_dump(job.recipe.station.plain(), sort_keys=False, allow_unicode=True)


class _Loader:
    def __init__(self, sources: Sources, recipe_file: Path, station_file: Path | None, *, stored: bool):
        self._sources = sources
        self._recipe_file = recipe_file
        self._station_file = station_file
        self._stored = stored
        self.problems: list[Problem] = []

    def job(self) -> Job:
        file, problems = str(self._recipe_file), self.problems
        binder = Binder(file, problems)
        root = yaml_tree.parse(self._sources.recipe, file, problems)
        if isinstance(root.value, dict) and "instruments" in root.value and "groups" not in root.value:
            raise InputError("this is a station; give a recipe, which names its station", file)
        recipe = binder.section(Recipe, root, "the recipe")
        if len(recipe.groups) > MOST_GROUPS:
            message = f"{len(recipe.groups)} groups; a recipe takes up to {MOST_GROUPS}"
            raise recipe.where.error("groups", message)
        station, station_garbled = self.station(recipe)
        problems += checks.check_numbers(recipe)
        if not binder.garbled:
            problems += checks.check_recipe(recipe)
        if station:
            problems += station_checks.check_limits(recipe, station)
        if station is None or binder.garbled or station_garbled:
            raise self._error()
        problems += station_checks.check_station(recipe, station)
        problems += check_simulation(recipe.simulation, station)
        if not plan.can_plan(recipe, station) or binder.guessed & {"duts", *keys_of(Wafer)}:
            raise self._error()
        try:
            batches = self._batches(recipe, station)
        except InputError as error:
            problems += error.problems
            raise self._error() from None
        problems += station_checks.check_plan(recipe, station, batches)
        if problems:
            raise self._error()
        return Job(recipe, station, batches, self._sources, list(dict.fromkeys(advise(recipe, station))))

    def _error(self) -> InputError:
        return InputError(
            sorted(dict.fromkeys(self.problems), key=lambda each: (each.file or "", each.line or 0))
        )

    def _beside_recipe(self, name: str) -> Path:
        return self._recipe_file.parent / name.replace("\\", "/")

    def station(self, recipe: Recipe) -> tuple[Station | None, bool]:
        """The station if it could be read at all, and whether it is garbled."""
        try:
            node, file = self._station_node(recipe)
            binder = Binder(file, self.problems)
            return bind_station(binder, node), binder.garbled
        except InputError as error:
            self.problems += error.problems
            return None, True

    def _station_node(self, recipe: Recipe) -> tuple[Node, str]:
        if self._sources.station is None:
            if recipe.station is None or not recipe.station.value:
                raise recipe.where.error("station", "the recipe needs a 'station', or give --station")
            if not isinstance(recipe.station.value, str):
                return recipe.station, str(self._recipe_file)
            self._station_file = self._beside_recipe(recipe.station.value)
            try:
                self._sources.station = yaml_tree.read(self._station_file)
            except InputError as error:
                raise recipe.where.error("station", f"station: {error}") from None
        file = str(self._station_file)
        return yaml_tree.parse(self._sources.station, file, self.problems), file

    def _die_table(self, wafer: Wafer, name: str) -> list[Die]:
        try:
            if not self._stored:
                self._sources.dies = read_dies(str(self._beside_recipe(name)))
        except InputError as error:
            raise InputError(
                each if each.line else wafer.where.problem("dies", f"dies: {each}") for each in error.problems
            ) from None
        return [(col, row) for col, row in self._sources.dies]

    def _batches(self, recipe: Recipe, station: Station) -> list[plan.Batch]:
        plan.check_count(recipe)
        if recipe.wafer:
            positions = [position.name for position in plan.usable_positions(recipe, station)]
            dies = dies_of(recipe.wafer, partial(self._die_table, recipe.wafer))
            duts = place_duts(recipe, recipe.wafer, dies, positions)
        else:
            duts = plan.characterizing_duts(recipe)
            duts += [dut for group in recipe.groups for dut in plan.group_duts(group)]
        return plan.into_batches(recipe, station, duts)
