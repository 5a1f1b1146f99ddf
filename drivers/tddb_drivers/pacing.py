"""Links that make up for an instrument's habits: one that needs rests, one that may not end its replies."""

from collections.abc import Callable
from math import inf

from tddb_drivers.roles import Clock, Link

ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}


class LinkWrapper:
    """Passes everything on, but for `receive`, which a subclass supplies."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.kind, self.description, self.timeout = link.kind, link.description, link.timeout

    def open(self) -> None:
        self._link.open()

    def close(self) -> None:
        self._link.close()

    def send(self, data: bytes) -> None:
        self._link.send(data)


class PacedLink(LinkWrapper):
    """After a command, and again after its reply, nothing is sent for `rest(command)` seconds."""

    def __init__(self, link: Link, clock: Clock, rest: Callable[[bytes], float]) -> None:
        super().__init__(link)
        self._clock, self._rest_after = clock, rest
        self._rest, self._free_at = 0.0, -inf

    def send(self, data: bytes) -> None:
        if (wait := min(self._free_at - self._clock.now(), self._rest)) > 0:
            self._clock.sleep(wait)
        self._link.send(data)
        self._rest = self._rest_after(data)
        self._free_at = self._clock.now() + self._rest

    def receive(self, timeout: float) -> bytes:
        if data := self._link.receive(timeout):
            self._free_at = self._clock.now() + self._rest
        return data


class EndedLink(LinkWrapper):
    """A reply that stops for `silence` seconds without a line feed is given one."""

    def __init__(self, link: Link, silence: float) -> None:
        super().__init__(link)
        self._silence = silence
        self._unended = False

    def open(self) -> None:
        self._unended = False
        self._link.open()

    def receive(self, timeout: float) -> bytes:
        if self._unended:
            data = self._link.receive(min(timeout, self._silence)) or b"\n"
        else:
            data = self._link.receive(timeout)
        self._unended = bool(data) and not data.endswith(b"\n")
        return data
