"""Lines of text over a link, kept in step: a reply is the answer to the question just asked, or an error."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from tddb_drivers.errors import LinkError
from tddb_drivers.replies import is_identity
from tddb_drivers.roles import Clock, Link

T = TypeVar("T")

MAX_REPLY = 1 << 20
"""Bytes. A scan of a thousand channels takes a twentieth of this."""

_SILENCE = {
    "socket": "Is this the instrument's command port, and is no other program connected to it?",
    "serial": "Check baud rate, parity, flow control and terminator against the instrument's menu, that it "
    "is set to RS-232, and whether it needs a straight or a crossed cable.",
    "visa": "Check the address, and that the instrument is on and set to this interface.",
}
_LF = ord("\n")
_LINE = re.compile(rb"([^\n]*+)\n")
# The second half of the last reply's ending may come only with this reply.
_LINE_OF_ANY_ENDING = re.compile(rb"[\r\n]*+([^\r\n]++)[\r\n]+")


class Exchange:
    """After anything doubtful, an interruption included, every call raises LinkError until `connect`.

    Commands are sent with `ending`. Replies end in LF or CR LF; with `any_ending`, in CR, LF or both in
    either order. Text is Latin-1, so that each byte is one character.
    """

    def __init__(self, link: Link, clock: Clock, ending: str = "\n", *, any_ending: bool = False) -> None:
        self._link = link
        self._clock = clock
        self._ending = ending
        self._any_ending = any_ending
        self._match_line = (_LINE_OF_ANY_ENDING if any_ending else _LINE).match
        self._in_step = self._wanted = False
        self._tangled = False  # several old replies may be on their way, identities among them
        self._identity: str | None = None
        self._buffer = self._sent = self._received = b""

    def connect(
        self,
        marker: str,
        *,
        query: str = "*IDN?",
        recognise: Callable[[str], bool] = is_identity,
        accept: Callable[[str], object] | None = None,
        greeting: tuple[bytes, ...] = (),
        farewell: bytes = b"",
    ) -> str:
        """Reopen the link, get in step, and return the reply to `query`.

        Instruments answer in order, so lines are discarded until one is recognised as a reply to `query`.
        That may itself be left over, so `marker`, any harmless query with a different reply, is asked next
        and further identities are discarded until it is answered. In between, `accept` sees the identity
        and may raise, so that the wrong instrument is sent nothing more. `greeting` is sent first, and
        `farewell`, to undo it, if connecting fails.
        """
        self.close()
        self._wanted = True
        self._link.open()
        try:
            for data in greeting:
                self._send(data)
            self._send(self._encode(query))
            identity = self._skip_until(recognise)
            if accept:
                accept(identity)
            tangled, self._tangled = self._tangled, True
            self._send(self._encode(marker))
            self._skip_until(lambda line: not recognise(line))
            if tangled or self._buffer.strip():
                self._drain()
        except BaseException:
            if farewell:
                with suppress(LinkError):
                    self._link.send(farewell)
            self._link.close()
            raise
        self._identity, self._tangled, self._in_step = identity, False, True
        return identity

    def close(self) -> None:
        self._link.close()
        self._in_step = False
        self._buffer = self._sent = self._received = b""

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        self._begin(command)
        self._in_step = True

    @property
    def in_step(self) -> bool:
        return self._in_step

    def write_blind(self, command: str) -> None:
        """Try to deliver a command over a link whose replies cannot be trusted. Never raises, and does
        nothing before the first try to `connect`."""
        if not self._wanted:
            return
        self.close()
        with suppress(LinkError):
            self._link.open()
            self._link.send(self._encode("") + self._encode(command))  # the first ends any half command
        self.close()

    def ask(self, command: str, parse: Callable[[str], T], work: float = 0.0) -> T:
        """Send a query and parse its one-line reply, for which the instrument may need `work` seconds more
        than the link's timeout. A ValueError from `parse` is a fault of the link."""
        self._begin(command)
        return self._parsed(self._line(self._link.timeout + work), parse)

    def ask_unless(
        self, command: str, parse: Callable[[str], T], work: float, *, probe: str, refusal: str
    ) -> T | None:
        """As `ask`, for a query that the instrument may refuse by saying nothing.

        If the reply is overdue `probe` is sent after it. Replies come in order, so `refusal`, as the first
        of them, means that the query will never be answered: the result is None, without a timeout.
        """
        self._begin(command)
        deadline = self._clock.now() + work
        while work > 0 and (data := self._link.receive(work)):
            self._received = data
            line = data.decode("latin-1").rstrip("\r\n")
            if line and line.isprintable() and data[-1] == _LF and not self._buffer:  # as nearly always
                return self._parsed(line.strip(), parse)
            self._buffer += data
            if not self._any_ending or data.strip(b"\r\n"):
                return self._parsed(self._line(self._link.timeout), parse)
            work = deadline - self._clock.now()
        self._link.send(self._encode(probe))
        line = self._line(self._link.timeout)
        if line == refusal:
            return self._parsed(line, lambda _: None)
        self._line(self._link.timeout)
        return self._parsed(line, parse)

    def query(self, command: str, work: float = 0.0) -> str:
        """As `ask`, for any reply of printable text."""
        return self.ask(command, _text, work)

    def fault(self, cause: str, advice: str = "") -> LinkError:
        """Stop trusting the link, and return the error to raise."""
        self._in_step = False
        if b"TSP>" in self._received or b"TSP?" in self._received:
            advice = "Another program has switched the instrument's prompts on."
        elif self._link.kind == "serial" and not self._received.isascii():
            advice = "Bytes like these usually mean a wrong baud rate or parity."
        traffic = f"Sent {_show(self._sent)}, received {_show(self._received)}."
        return LinkError(f"{self._link.description}: {cause}. {traffic} {advice}".rstrip())

    def _parsed(self, line: str, parse: Callable[[str], T]) -> T:
        if line == self._identity or (self._buffer and self._buffer.strip()):
            self._tangled = line == self._identity
            raise self.fault("more replies came than questions were asked")
        try:
            value = parse(line)
        except ValueError as error:
            raise self.fault(str(error) if line else "the reply is empty") from None
        self._in_step = True
        return value

    def _begin(self, command: str) -> None:
        if not self._in_step:
            raise LinkError(f"{self._link.description}: not connected, or not since the last fault")
        self._sent = data = (command + self._ending).encode("latin-1")
        self._received, self._in_step = b"", False
        self._link.send(data)

    def _encode(self, command: str) -> bytes:
        return (command + self._ending).encode("latin-1")

    def _send(self, data: bytes) -> None:
        self._sent, self._received = data, b""
        self._link.send(data)

    def _line(self, timeout: float) -> str:
        began = None
        while not (self._buffer and (found := self._match_line(self._buffer, 0, MAX_REPLY))):
            if len(self._buffer) >= MAX_REPLY:
                raise self.fault(f"the reply is longer than {MAX_REPLY} bytes")
            if began is None:
                began, left = self._clock.now(), timeout
            else:
                left = began + timeout - self._clock.now()
            if left <= 0 or not (data := self._link.receive(left)):
                raise self._timed_out()
            self._buffer += data
            self._received = self._received[-200:] + data
        self._buffer = self._buffer[found.end() :]
        return found[1].strip(b" \r").decode("latin-1")

    def _timed_out(self) -> LinkError:
        if self._buffer.strip():
            return self.fault("the reply did not end in time", "Check the instrument's terminator setting.")
        if self._received:
            return self.fault("the expected reply did not come in time", "Is this the right driver?")
        return self.fault("no reply in time", _SILENCE[self._link.kind])

    def _skip_until(self, wanted: Callable[[str], bool]) -> str:
        deadline = self._clock.now() + 3 * self._link.timeout
        while self._clock.now() < deadline:
            line = self._line(self._link.timeout)
            if line and wanted(line):
                return line
        raise self.fault("the instrument keeps sending lines that were not asked for")

    def _drain(self) -> None:
        deadline = self._clock.now() + 3 * self._link.timeout
        while data := self._link.receive(self._link.timeout):
            self._received = data
            if self._clock.now() > deadline:
                raise self.fault("the instrument keeps sending lines that were not asked for")
        self._buffer = b""


def _text(line: str) -> str:
    if not line or not line.replace("\t", " ").isprintable():
        raise ValueError("the reply is garbled")
    return line


def _show(data: bytes) -> str:
    if not data:
        return "nothing"
    return repr(data if len(data) <= 160 else data[:80] + b" ... " + data[-75:])[1:]
