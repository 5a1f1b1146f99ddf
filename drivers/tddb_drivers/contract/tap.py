"""A link that wraps another, to see what a driver sends and to spoil what it receives."""

from collections.abc import Callable

from tddb_drivers.errors import LinkError
from tddb_drivers.pacing import LinkWrapper
from tddb_drivers.roles import Link


class Tap(LinkWrapper):
    """A `Link`. Faults are made here, so that a simulator needs none of its own."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.sent: list[bytes] = []
        self.spoil: Callable[[bytes], bytes] | None = None
        """Rewrites whatever is received, while it is set."""
        self.trickle = False
        """Hand replies over one byte at a time."""
        self.deaf = False
        """Hold replies back. They arrive once this is unset, even after reopening, as on RS-232 or GPIB."""
        self.sends_left: int | None = None
        """The link breaks after this many more sends, and works again when it is reopened."""
        self._waiting = b""

    def open(self) -> None:
        if self.sends_left == 0:
            self.sends_left = None
        self._link.open()

    def send(self, data: bytes) -> None:
        if self.sends_left == 0:
            raise LinkError(f"{self.description}: the test broke the link")
        if self.sends_left:
            self.sends_left -= 1
        self.sent.append(data)
        self._link.send(data)

    def receive(self, timeout: float) -> bytes:
        if self.deaf:
            while data := self._link.receive(timeout):
                self._waiting += data
            return b""
        if not self._waiting:
            data = self._link.receive(timeout)
            self._waiting = self.spoil(data) if data and self.spoil else data
        size = 1 if self.trickle else len(self._waiting)
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data
