"""Shares a wafer's sites out among the groups."""

import random
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from tddb_drivers.roles import Site
from tddb_exec.recipe.binding import hint
from tddb_exec.recipe.dies import Die, spread
from tddb_exec.recipe.kinds import MOST_DUTS
from tddb_exec.recipe.model import Recipe, Wafer
from tddb_exec.recipe.plan import PlannedDut, characterizing_duts, check_count, group_duts


class _Slot(NamedTuple):
    """One device on the wafer."""

    site: Site
    position: str


def place_duts(recipe: Recipe, wafer: Wafer, dies: list[Die], positions: list[str]) -> list[PlannedDut]:
    """Every DUT with its site and position, in stepping order. No slot is used twice."""
    layout = _layout(recipe, wafer, positions)
    if len(dies) * len(layout) > 100 * MOST_DUTS:
        raise wafer.where.error("dies", "that makes too many sites; list the dies to test")
    a_die = Counter(layout.values())
    shared = {group.structure for group in recipe.groups if group.duts is None}
    check_count(recipe, len(dies) * sum(a_die[structure] for structure in shared))
    placed = []
    for structure in dict.fromkeys(group.structure for group in recipe.groups):
        slots = [
            _Slot(Site(*die, subsite), position)
            for die in dies
            for (subsite, position), found in layout.items()
            if found == structure
        ]
        placed += _place_structure(recipe, wafer, structure, slots)
    order = {die: index for index, die in enumerate(dies)}
    placed.sort(key=lambda pair: (order[pair[1].site[:2]], pair[1].site.subsite))
    return [replace(dut, site=slot.site, position=slot.position) for dut, slot in placed]


def _layout(recipe: Recipe, wafer: Wafer, positions: list[str]) -> dict[tuple[int, str], str]:
    """The structure at each (subsite, position) of a die."""
    if not isinstance(wafer.subsites, dict):
        structures = {group.structure for group in recipe.groups}
        if len(structures) > 1:
            example = f"subsites: {{0: {{{positions[0]}: {min(structures)}}}}}"
            raise wafer.where.error(
                "subsites", f"say which structure is under which probes, as in `{example}`"
            )
        if len(wafer.subsites) * len(positions) > MOST_DUTS:
            raise wafer.where.error("subsites", "that makes too many sites on a die")
        return {(subsite, position): min(structures) for subsite in wafer.subsites for position in positions}
    layout = {}
    for subsite, under in wafer.subsites.items():
        if not (subsite.isascii() and subsite.isdigit() and len(subsite) < 5):
            raise wafer.where.error("subsites", f"subsite {subsite!r} must be a number, counted from 0")
        for position, structure in under.items():
            if position not in positions:
                raise wafer.where.error(
                    "subsites", f"unknown position {position!r}; {hint(position, positions)}"
                )
            if structure not in recipe.structures:
                message = f"unknown structure {structure!r}; {hint(structure, recipe.structures)}"
                raise wafer.where.error("subsites", message)
            layout[int(subsite), position] = structure
    return layout


def _place_structure(
    recipe: Recipe, wafer: Wafer, structure: str, slots: list[_Slot]
) -> list[tuple[PlannedDut, _Slot]]:
    groups = [group for group in recipe.groups if group.structure == structure]
    known_good = [dut for dut in characterizing_duts(recipe) if dut.group.structure == structure]
    counted = len(known_good) + sum(len(group_duts(group)) for group in groups)
    sharing = [group for group in groups if group.duts is None]
    if counted + len(sharing) > len(slots):
        needed = counted + len(sharing)
        raise wafer.where.error(
            "dies", f"{needed} sites of {structure!r} are needed, but the wafer has {len(slots)}"
        )

    placed = []
    for dut, die in zip(known_good, _dies_for(known_good, slots), strict=True):
        slot = next((slot for slot in slots if slot.site[:2] == die), slots[0])
        slots = [other for other in slots if other != slot]
        placed.append((dut, slot))

    # Each group's DUTs are spaced evenly along the route with a jitter, which makes randomised blocks: a
    # fixed rotation would tie a group to one probe or subsite. The seed is fixed so that plans repeat.
    jitter = random.Random(62374)
    share, extra = divmod(len(slots) + len(known_good) - counted, len(sharing) or 1)
    along = []
    for group in groups:
        duts = group_duts(group, share + (group in sharing[:extra]))
        along += [((index + jitter.random()) / len(duts), dut) for index, dut in enumerate(duts)]
    along.sort(key=lambda pair: pair[0])
    return placed + [(dut, slots[index * len(slots) // len(along)]) for index, (_, dut) in enumerate(along)]


def _dies_for(duts: list[PlannedDut], slots: list[_Slot]) -> list[Die]:
    chosen = spread(list(dict.fromkeys((slot.site.col, slot.site.row) for slot in slots)), len(duts))
    return [chosen[index % len(chosen)] for index in range(len(duts))]
