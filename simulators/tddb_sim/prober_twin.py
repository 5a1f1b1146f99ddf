"""A wafer prober with its thermal chuck, apart from any command language."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

from tddb_sim.physics.thermal import CHUCK
from tddb_sim.thermal_twin import ThermalTwin

if TYPE_CHECKING:
    from tddb_sim.bench import Bench, Site

STEP_TIME, HEIGHT_TIME = 0.8, 0.3  # seconds
DIE_PITCH, SUBSITE_PITCH = 5000.0, 200.0  # µm
CONTACT_HEIGHT, SEPARATION_GAP = 15000.0, 500.0  # µm


class ProberTwin(ThermalTwin):
    """A dialect moves with `step` and `move_z`, which record what should not have been done.

    Options: `dies`, the (column, row) pairs of the route, and `subsites`, their number on each die.
    `time_scale` speeds up moves too.

    `wrong_die` ends a step on another die, or with the setting `subsite` on another subsite. `bad_contact`
    leaves the needles down but not conducting. With the setting `unreported`, `wrong_die`, `separate_fails`
    and `contact_fails` answer as if all were well, and only a query shows the truth.
    A power cycle drops the chuck, and sends it to the first die and to room temperature.
    """

    roles = frozenset({"prober", "thermal"})
    spec = CHUCK
    limits = (-60.0, 300.0)
    window = 0.5
    soak = 60.0

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        dies = cast("Iterable[tuple[int, int]]", options.get("dies") or ())
        self.dies = [(col, row) for col, row in dies] or [
            (col, row) for row in range(10) for col in range(10)
        ]
        self.subsites = max(int(self.number("subsites", 4)), 1)
        #: Column, row and subsite (from 0) under the needles.
        self.site: Site = (*self.dies[0], 0)
        #: What the operator has done to set up.
        self.wafer_loaded = self.contact_height_set = True

    def power_on(self) -> None:
        self.in_contact = False
        self.bench.set_stage(None, self.now)
        self.site = (*self.dies[0], 0)
        self.set_point = self.bench.ambient_c
        self.restart(running=True)

    @property
    def route_index(self) -> int:
        """From 0, or -1 off the route."""
        return self.dies.index(self.site[:2]) if self.site[:2] in self.dies else -1

    @property
    def next_die(self) -> tuple[int, int] | None:
        index = self.route_index + 1
        return self.dies[index] if index < len(self.dies) else None

    @property
    def xy(self) -> tuple[float, float]:
        """In µm, from die (0, 0)."""
        col, row, subsite = self.site
        return col * DIE_PITCH + subsite * SUBSITE_PITCH, row * DIE_PITCH

    @property
    def z(self) -> float:
        return CONTACT_HEIGHT - (0.0 if self.in_contact else SEPARATION_GAP)

    def step(self, site: Site, lands_again: bool = True) -> Site:
        """Go to `site`, and return where the prober says that it went."""
        was_in_contact = self.in_contact
        if was_in_contact:
            self.bench.violate(self.now, self.name, f"stepped to {site} in contact")
        self.bench.forbid_bias(self.now, self.name, f"stepped to {site}")
        fault = self.fault("wrong_die")
        self.site = self._miss(site, fault.setting) if fault else site
        self._set_height(was_in_contact and lands_again)
        self.wait(STEP_TIME / self.time_scale)
        return site if fault and fault.setting == "unreported" else self.site

    def move_z(self, contact: bool) -> bool:
        """Make contact or separate, and return whether the prober says that it did."""
        if contact == self.in_contact:
            return True
        self.bench.forbid_bias(self.now, self.name, "made contact" if contact else "separated")
        fault = self.fault("contact_fails" if contact else "separate_fails")
        if not fault:
            self._set_height(contact)
        self.wait(HEIGHT_TIME / self.time_scale)
        return not fault or fault.setting == "unreported"

    def _set_height(self, contact: bool) -> None:
        heaters = (twin for twin in self.bench.twins.values() if isinstance(twin, ThermalTwin))
        if contact and any(heater.on_the_way(self.now) for heater in heaters):
            self.bench.violate(self.now, self.name, "made contact during a temperature change")
        self.in_contact = contact
        self.bench.set_stage(self.site if contact and not self.fault("bad_contact") else None, self.now)

    def _miss(self, site: Site, how: str | None) -> Site:
        col, row, subsite = site
        if how == "subsite" and self.subsites > 1:
            return col, row, (subsite + 1) % self.subsites
        others = [die for die in self.dies if die != (col, row)]
        nearest = min(others, key=lambda die: abs(die[0] - col) + abs(die[1] - row), default=(col + 1, row))
        return *nearest, subsite
