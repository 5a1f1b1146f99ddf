"""Connects a batch's DUTs to the SMUs: needles and relays. Every output is off while any of this is done."""

import contextlib
from collections.abc import Sequence
from functools import partial

from tddb_drivers.errors import BenchError
from tddb_drivers.roles import Site
from tddb_exec.engine.context import Context
from tddb_exec.engine.operator import Errand
from tddb_exec.engine.safety import Safety, separate, switch_off
from tddb_exec.recipe.plan import PlannedDut
from tddb_exec.record import store

_REALIGN_AFTER = 10.0  # kelvins: the edge of a 300 mm wafer has then moved 3.5 µm


class Stage:
    def __init__(self, context: Context, aligned_at: float | None):
        self._context, self._bench, self._station = context, context.bench, context.job.station
        self._wafer = context.job.recipe.wafer
        self._switches = [name for name in self._station.with_role("switch") if name in self._bench.drivers]
        self._aligned_at = aligned_at
        self.lifted_by_hand = False
        self.moves = bool(self._wafer or self._switches)

    def note_alignment(self, celsius: float | None) -> None:
        self._aligned_at = celsius
        self._context.record.change(store.meta("aligned_at", celsius))

    def note_map(self) -> None:
        def ask(name: str) -> None:
            with self._bench.using(name) as prober:
                notes = dict(prober.map_notes())
            words = ", ".join(f"{key} {value}" for key, value in notes.items())
            self._context.record.event(
                "move", f"wafer map: {words}", also=[store.meta("map", notes)], map=notes
            )

        if self._station.prober:
            self._context.persist("read the wafer map", partial(ask, self._station.prober))

    def lift(self) -> None:
        if self._station.prober:
            self._context.persist("lift the needles", self._separate)
        elif self._wafer and not self.lifted_by_hand:
            self._context.persist("turn the outputs off", self.confirm_off)
            self._context.ask(Errand("lift", "Lift the needles clear of the wafer."))
            self.lifted_by_hand = True

    def realign(self, celsius: float) -> None:
        """After a soak, with the needles clear."""
        if self._wafer is None or self._wafer.realign == "never" or not self._station.prober:
            return
        if self._aligned_at is None or abs(celsius - self._aligned_at) > _REALIGN_AFTER:
            words = f"The chuck is now at {celsius:g} C. Check the alignment and the contact height."
            with self._bench.handed_over(self._station.prober):
                self._context.ask(Errand("align", words))
            self.note_alignment(celsius)

    def connect(self, duts: Sequence[PlannedDut]) -> None:
        if not self.moves:
            return
        context, site = self._context, duts[0].site
        if site is None or self._wafer is None:
            context.persist("set the relays", partial(self._land, None, duts))
            return
        place = f"die ({site.col}, {site.row}) subsite {site.subsite}"
        context.tell(f"moving to {place}")
        context.persist(f"reach {place}", partial(self._land, site, duts))
        if not self._station.prober:
            self.lifted_by_hand = False
            words = f"Lift the needles, move to {place} and land them."
            context.ask(Errand("land", words, tuple(duts)))
        context.record.event("move", f"in contact at {place}", site=site)
        context.wait(seconds=self._wafer.settle)

    def is_connected(self, duts: Sequence[PlannedDut]) -> bool | None:
        """Whether everything is found as `connect` leaves it; None if that cannot be asked."""
        for _ in range(2):  # a link that died while it was idle shows only at the first try
            with contextlib.suppress(BenchError):
                return self._is_connected(duts)
        return None

    def _is_connected(self, duts: Sequence[PlannedDut]) -> bool:
        for name in self._switches:
            with self._bench.using(name) as switch:
                if switch.closed() != self._relays(name, duts):
                    return False
        if self._station.prober:
            with self._bench.using(self._station.prober) as prober:
                return bool(prober.site() == duts[0].site and prober.landed())
        return True

    def confirm_off(self) -> None:
        """Asked afresh before each move: a hand at a front panel is not in our books."""
        safety = Safety()
        switch_off(self._bench, self._context.scheduler, self._context.clock, safety)
        if safety.not_off:
            raise BenchError(safety.alarm())

    def _separate(self) -> None:
        self.confirm_off()
        if self._station.prober:
            with self._bench.using(self._station.prober) as prober:
                separate(prober)

    def _land(self, site: Site | None, duts: Sequence[PlannedDut]) -> None:
        self._separate()
        for name in self._switches:
            with self._bench.using(name) as switch:
                switch.select(self._relays(name, duts))
        if self._station.prober:
            with self._bench.using(self._station.prober) as prober:
                prober.step(site)
                prober.contact()

    def _relays(self, switch: str, duts: Sequence[PlannedDut]) -> frozenset[str]:
        positions = [self._station.positions[dut.position] for dut in duts]
        return frozenset(relay for each in positions if each.switch == switch for relay in each.relays)
