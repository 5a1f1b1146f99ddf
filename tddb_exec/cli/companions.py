"""The processes that show a run. They only read its record, so nothing that befalls them can disturb it."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from tddb_exec.cli.lifeline import FAREWELL
from tddb_exec.engine.guard_link import spawn_detached
from tddb_exec.engine.operator import Answer, Errand, TerminalOperator
from tddb_exec.errors import InputError
from tddb_exec.files.printable import printable
from tddb_exec.recipe.station_file import Notify
from tddb_exec.record.folder import log
from tddb_exec.record.reader import Run, is_run
from tddb_exec.views import notify as notifying
from tddb_exec.views.live import address

_PATIENCE = 5.0


class Companions:
    """The display, the page and the notifier. It is also the run's `Operator`, since the display asks."""

    def __init__(self, folder: Path, notify: Notify | None, *, serve: bool, port: int | None):
        """Starts nothing. Raises InputError if the page or a notification could not work."""
        if port is not None and not serve:
            raise InputError("--port is for the live page: add --serve")
        self._folder = folder
        self._notifies = bool(notify and notifying.services(notify))
        self._port = address.free_port(port) if serve else None
        self.page = None if self._port is None else address.url(address.LOOPBACK, self._port)
        self._old_events = _last_event(folder)
        self._display: subprocess.Popen[bytes] | None = None
        self._detached: list[subprocess.Popen[bytes]] = []

    def start(self) -> None:
        """Once the record can be read."""
        arguments = [str(self._folder), str(self._old_events), self.page or ""]
        with contextlib.suppress(OSError):
            self._display = subprocess.Popen(
                [sys.executable, "-P", "-m", "tddb_exec.cli.follow", *arguments], stdin=subprocess.PIPE
            )
        if self._notifies:
            self._detach("notifier", self._old_events)
        if self._port is not None:
            self._detach("page", self._port)

    def _detach(self, name: str, argument: int) -> None:
        try:
            self._detached.append(
                spawn_detached(
                    f"tddb_exec.cli.{name}", self._folder.resolve(), argument, stdin=subprocess.PIPE
                )
            )
        except OSError as error:
            log(self._folder, "warning", f"the {name} could not be started: {error.strerror}")

    def ask(self, errand: Errand) -> Callable[[], Answer | None]:
        """The question is printed from here if the display is, or comes to be, gone."""
        answer, printed = TerminalOperator().ask(errand), threading.Event()

        def poll() -> Answer | None:
            if not printed.is_set() and (self._display is None or self._display.poll() is not None):
                printed.set()
                words = f"\n{printable(errand.words)} Then press Enter.\n"
                threading.Thread(target=_write, args=(words,), daemon=True).start()
            return answer()

        return poll

    def finish(self) -> None:
        """Tell each to show what is left, and go. Only the display is waited for: it has our terminal."""
        for process in self._detached:
            assert process.stdin is not None
            with contextlib.suppress(OSError), process.stdin:
                process.stdin.write(FAREWELL)
        if self._display:
            try:
                self._display.communicate(FAREWELL, timeout=_PATIENCE)
            except subprocess.TimeoutExpired:
                self._display.kill()


def _last_event(folder: Path) -> int:
    if not is_run(folder):
        return 0
    with Run(folder) as run:
        return max((event.id for event in run.events(last=1)), default=0)


def _write(words: str) -> None:
    """Unbuffered: a thread that is stuck in `sys.stdout` would hang the exit."""
    with contextlib.suppress(OSError):
        os.write(1, words.encode(sys.stdout.encoding or "ascii", "backslashreplace"))
