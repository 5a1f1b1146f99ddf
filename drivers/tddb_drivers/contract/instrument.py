"""What every role's contract shares: connecting, and faults of the link."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from itertools import count
from typing import Any, ClassVar, Protocol

import pytest

from tddb_drivers.contract.tap import Tap
from tddb_drivers.errors import LinkError
from tddb_drivers.roles import Clock, Link, Role

_SPOILERS: dict[str, Callable[[bytes], bytes]] = {
    "empty": lambda reply: b"\r\n",
    "noise": lambda reply: b"\xff\x00" + reply,
    "prompt": lambda reply: b"TSP>" + reply,
    "doubled": lambda reply: reply + reply,
}


class Rig(Protocol):
    """A simulated instrument, just switched on. Time on `clock` passes for it too."""

    driver: type[Any]
    options: Any
    clock: Clock

    def link(self) -> Link:
        """A new link to the instrument, not yet open."""

    def power_cycle(self) -> None:
        """Switch the instrument off and on."""


class InstrumentContract:
    """A role's contract supplies `work`, `look` and `meddle`."""

    role: ClassVar[Role]

    def work(self, rig: Any, driver: Any) -> None:
        """Bring the instrument to a state that is typical of a run."""
        raise NotImplementedError

    def look(self, rig: Any, driver: Any) -> None:
        """Ask the driver for that state, and assert that it tells the truth."""
        raise NotImplementedError

    def meddle(self, rig: Any) -> None:
        """Change that state behind the driver's back, so that an old reply would be a wrong one."""
        raise NotImplementedError

    def reconnect(self, rig: Any, driver: Any) -> None:
        """What the executive does after a fault of the link."""
        driver.connect()

    @pytest.fixture
    def tap(self, rig: Rig) -> Tap:
        return Tap(rig.link())

    @pytest.fixture
    def driver(self, rig: Rig, tap: Tap, request: pytest.FixtureRequest) -> Any:
        return _connected(rig, tap, request)

    @pytest.fixture
    def working(self, rig: Rig, driver: Any) -> Any:
        self.work(rig, driver)
        return driver

    @pytest.fixture
    def successor(self, rig: Rig, working: Any, request: pytest.FixtureRequest) -> Any:
        """The driver of another process, after the first has gone in mid-run."""
        working.close()
        return _connected(rig, rig.link(), request)

    def test_the_class_describes_itself(self, rig: Rig, driver: Any) -> None:
        assert self.role in rig.driver.roles
        assert is_dataclass(rig.driver.Options)
        identity = driver.connect()
        assert identity.model
        assert identity.text.isprintable()

    def test_building_sends_nothing_and_use_needs_connect(self, rig: Rig, tap: Tap) -> None:
        driver = rig.driver(tap, rig.clock, rig.options)
        with pytest.raises(LinkError):
            self.work(rig, driver)
        driver.close()
        assert tap.sent == []

    def test_closing_never_raises(self, rig: Rig, working: Any, tap: Tap) -> None:
        tap.sends_left = 0
        working.close()
        working.close()
        with pytest.raises(LinkError):
            self.look(rig, working)

    def test_replies_may_come_a_byte_at_a_time(self, rig: Rig, driver: Any, tap: Tap) -> None:
        tap.trickle = True
        driver.connect()
        self.work(rig, driver)
        self.look(rig, driver)

    @pytest.mark.parametrize("how", _SPOILERS)
    def test_each_spoilt_reply_is_a_fault_of_the_link(
        self, rig: Rig, working: Any, tap: Tap, how: str
    ) -> None:
        self._spoil_each_reply(rig, working, tap, _SPOILERS[how])

    @pytest.mark.parametrize("call", ["look", "connect"])
    def test_a_late_reply_answers_nothing_else(self, rig: Rig, working: Any, tap: Tap, call: str) -> None:
        tap.deaf = True
        with pytest.raises(LinkError):
            self.look(rig, working) if call == "look" else working.connect()
        tap.deaf = False
        self.meddle(rig)
        # Connecting may itself trip over the late reply, but only once.
        with suppress(LinkError):
            self._recovers(rig, working)
            return
        self._recovers(rig, working)

    def test_a_broken_link_is_survived(self, rig: Rig, working: Any, tap: Tap) -> None:
        tap.sends_left = 0
        with pytest.raises(LinkError):
            self.look(rig, working)
        self.meddle(rig)
        self._recovers(rig, working)

    def test_a_power_cycle_is_survived(self, rig: Rig, working: Any) -> None:
        rig.power_cycle()
        working.connect()
        self.look(rig, working)
        self.work(rig, working)
        self.look(rig, working)

    def _spoil_each_reply(self, rig: Rig, driver: Any, tap: Tap, spoiler: Callable[[bytes], bytes]) -> None:
        replies = count()

        def spoil(reply: bytes) -> bytes:
            return spoiler(reply) if next(replies) == target else reply

        for target in count():
            replies, tap.spoil = count(), spoil
            with suppress(LinkError):
                self.look(rig, driver)
                assert 0 < next(replies) <= target, f"reply {target} was spoilt, and yet accepted"
                return
            tap.spoil = None
            self.meddle(rig)
            self._recovers(rig, driver)

    def _recovers(self, rig: Rig, driver: Any) -> None:
        """It refuses until it is reconnected, and then tells the truth."""
        with pytest.raises(LinkError):
            self.look(rig, driver)
        self.reconnect(rig, driver)
        self.look(rig, driver)


def _connected(rig: Rig, link: Link, request: pytest.FixtureRequest) -> Any:
    driver = rig.driver(link, rig.clock, rig.options)
    request.addfinalizer(driver.close)
    driver.connect()
    return driver
