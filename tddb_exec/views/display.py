"""The two ways to show a run where it was started: a live table, or a log."""

import textwrap
import time
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TextIO

from tddb_exec.files.printable import printable
from tddb_exec.record.folder import log_line
from tddb_exec.record.model import Event, RunState
from tddb_exec.record.reader import Run
from tddb_exec.views.glance import TROUBLE, Glance, is_routine

if TYPE_CHECKING:
    from rich.text import Text

_FIRST_PROGRESS, _RAREST_PROGRESS = 5.0, 600.0
_EVENTS_KEPT = 200


class Display(Protocol):
    def show(self, events: Sequence[Event]) -> None:
        """Bring it up to date. `events` are those since the last call."""

    def close(self, *, erase: bool) -> None:
        """Leave the terminal to others."""


class Log:
    """A line an event, and a line of progress at growing intervals."""

    def __init__(self, run: Run, file: TextIO):
        self._run, self._file = run, file
        self._rehearsal = run.info().seed is not None
        self._interval = _FIRST_PROGRESS
        self._progress_at = time.monotonic() + self._interval

    def show(self, events: Sequence[Event]) -> None:
        for event in events:
            if not (self._rehearsal and is_routine(event)):
                print(log_line(event.utc, event.kind, event.dut, event.message), file=self._file)
        if time.monotonic() >= self._progress_at:
            self._interval = min(2 * self._interval, _RAREST_PROGRESS)
            self._progress_at = time.monotonic() + self._interval
            print(self._progress(Glance.at(self._run)), file=self._file)
        self._file.flush()

    def _progress(self, glance: Glance) -> str:
        facts = [f"{label} {words}" for label, words in glance.facts().items()]
        utc = glance.info.started_utc + glance.progress.run_time_s if self._rehearsal else time.time()
        words = "; ".join([glance.alarm or glance.state, glance.counts_in_words, *facts])
        return log_line(utc, "progress", None, words)

    def close(self, *, erase: bool) -> None:
        self._file.flush()


class Screen:
    """Redraws in place. It changes no mode of the terminal, so being killed leaves nothing to undo."""

    def __init__(self, run: Run, file: TextIO, page: str | None = None):
        from rich.console import Console
        from rich.live_render import LiveRender

        self._run, self._page = run, page
        self._console = Console(file=file, force_terminal=True, markup=False, emoji=False, highlight=False)
        self._drawn = LiveRender("")
        self._frame: Text | None = None
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._asking = False

    def show(self, events: Sequence[Event]) -> None:
        glance = Glance.at(self._run)
        rehearsal = glance.info.seed is not None
        self._events.extend(each for each in events if not is_routine(each))
        if rehearsal or glance.progress.state is not RunState.WAITING:
            self._asking = False
            self._draw(glance)
            return
        for event in events:
            if event.kind == "load":
                self._ask(glance, event)
            elif self._asking and event.kind in TROUBLE:
                self._console.print(printable(event.message), style="bold red")

    def _draw(self, glance: Glance, spare: int = 0) -> None:
        from tddb_exec.views.terminal import frame

        width, height = self._console.size
        new = frame(glance, list(self._events), width - 1, max(height - 1 - spare, 1), self._page)
        if new != self._frame:
            with self._console:  # one write, so that it does not flicker
                self._console.control(self._drawn.position_cursor())
                self._drawn.set_renderable(new)
                self._console.print(self._drawn, end="")
            self._frame = new

    def _ask(self, glance: Glance, question: Event) -> None:
        """The executive reads the answer. Until it has, nothing may be drawn over what is typed."""
        words = f"{printable(question.message)} (Or type q and Enter to stop.)"
        lines = textwrap.wrap(words, max(self._console.width - 1, 20), break_on_hyphens=False)
        if not self._asking:
            self._asking = True
            self._draw(glance, spare=len(lines) + 2)
            self.close(erase=False)
        self._console.print("", *lines, sep="\n", style="bold yellow")
        self._console.bell()

    def close(self, *, erase: bool) -> None:
        if erase:
            self._console.control(self._drawn.position_cursor())
        elif self._frame is not None:
            self._console.line()
        self._drawn, self._frame = type(self._drawn)(""), None
