"""What every prober's driver must do. Subclass `ProberContract` and give it a `rig` fixture that is a
`ProberRig`. A prober with a chuck of its own must pass `ThermalContract` too."""

from contextlib import suppress
from itertools import count
from typing import Any, Literal, NamedTuple, Protocol

import pytest

from tddb_drivers.contract.instrument import InstrumentContract, Rig
from tddb_drivers.contract.tap import Tap
from tddb_drivers.errors import BenchError, LinkError, StateError
from tddb_drivers.roles import Prober, Site

__all__ = ["ProberContract", "ProberRig", "Stage"]

HERE, THERE = Site(2, 3, 1), Site(4, 1, 0)


class Stage(NamedTuple):
    site: Site
    in_contact: bool


class ProberRig(Rig, Protocol):
    """A wafer is loaded and separated. Its map has columns and rows 0 to 4 but not 99, and two subsites."""

    def stage(self) -> Stage:
        """The truth, once all that has been sent has taken effect."""

    def place(self, stage: Stage) -> None:
        """Move it behind the driver's back."""

    def fail(self, move: Literal["separate", "contact", "die", "subsite"], quietly: bool) -> None:
        """Make the next such move go wrong. If `quietly`, its reply should be that of a good move."""

    def misdeeds(self) -> list[str]:
        """Every step, and every change of temperature, that was made in contact."""


class ProberContract(InstrumentContract):
    role = "prober"

    def work(self, rig: ProberRig, driver: Prober) -> None:
        driver.separate()
        driver.step(HERE)
        driver.contact()

    def look(self, rig: ProberRig, driver: Prober) -> None:
        assert (driver.site(), driver.in_contact()) == rig.stage()
        assert driver.landed() == rig.stage().in_contact

    def meddle(self, rig: ProberRig) -> None:
        rig.place(Stage(THERE, False))

    def test_a_walk_over_the_wafer(self, rig: ProberRig, driver: Prober) -> None:
        for site in (HERE, HERE, Site(2, 3, 0), Site(3, 2, 1), Site(0, 0, 0), Site(4, 4, 1)):
            driver.step(site)
            assert rig.stage() == (site, False)
            driver.contact()
            assert rig.stage() == (site, True)
            self.look(rig, driver)
            driver.separate()
            assert rig.stage() == (site, False)
            self.look(rig, driver)
        assert rig.misdeeds() == []

    def test_moves_in_height_can_be_repeated(self, rig: ProberRig, working: Prober) -> None:
        working.contact()
        assert rig.stage() == (HERE, True)
        working.separate()
        working.separate()
        assert rig.stage() == (HERE, False)

    def test_the_map_is_described_in_text(self, driver: Prober) -> None:
        notes = driver.map_notes()
        assert notes
        assert all(isinstance(text, str) for note in notes.items() for text in note)

    def test_no_step_in_contact_whoever_made_it(self, rig: ProberRig, driver: Prober) -> None:
        driver.separate()
        rig.place(Stage(HERE, True))
        with pytest.raises(StateError):
            driver.step(THERE)
        assert (rig.stage(), rig.misdeeds()) == ((HERE, True), [])

    @pytest.mark.parametrize("site", [Site(99, 0), Site(0, 99), Site(1, 1, 99), Site(1, 1, -1)], ids=str)
    def test_a_site_off_the_map_is_refused(self, rig: ProberRig, driver: Prober, site: Site) -> None:
        with pytest.raises(BenchError):
            driver.step(site)
        assert not rig.stage().in_contact
        driver.step(HERE)
        assert rig.stage() == (HERE, False)

    @pytest.mark.parametrize("quietly", [False, True])
    def test_after_a_failed_separation_nothing_moves(
        self, rig: ProberRig, working: Any, quietly: bool
    ) -> None:
        rig.fail("separate", quietly)
        with pytest.raises(StateError):
            working.separate()
        assert working.in_contact()
        with pytest.raises(StateError):
            working.step(THERE)
        if "thermal" in rig.driver.roles:
            with pytest.raises(StateError):
                working.set_temperature(125.0)
        assert (rig.stage(), rig.misdeeds()) == ((HERE, True), [])
        working.separate()
        assert not rig.stage().in_contact

    @pytest.mark.parametrize("quietly", [False, True])
    def test_a_failed_contact_is_noticed(self, rig: ProberRig, driver: Prober, quietly: bool) -> None:
        rig.fail("contact", quietly)
        with pytest.raises(StateError):
            driver.contact()
        driver.contact()
        assert rig.stage().in_contact

    @pytest.mark.parametrize(("miss", "quietly"), [("die", False), ("die", True), ("subsite", False)])
    def test_a_missed_site_is_noticed(self, rig: ProberRig, driver: Prober, miss: Any, quietly: bool) -> None:
        rig.fail(miss, quietly)
        with pytest.raises(StateError):
            driver.step(HERE)
        self.look(rig, driver)
        driver.step(HERE)
        assert rig.stage() == (HERE, False)

    def test_a_step_cut_off_anywhere_can_be_repeated(self, rig: ProberRig, driver: Prober, tap: Tap) -> None:
        for sends in count(1):
            rig.place(Stage(THERE, False))
            tap.sends_left = sends
            with suppress(LinkError):
                driver.step(HERE)
                break
            driver.connect()
            driver.step(HERE)
            assert rig.stage() == (HERE, False)
        assert sends > 1

    def test_a_successor_finds_the_needles_down(self, rig: ProberRig, successor: Prober) -> None:
        assert rig.stage() == (HERE, True)
        self.look(rig, successor)
        successor.separate()
        assert rig.stage() == (HERE, False)
