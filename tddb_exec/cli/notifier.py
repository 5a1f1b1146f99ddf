"""The notifier: a process that tells of a run's events. It outlives the executive, to tell of that too."""

import os
import platform
import sys
import time
from functools import partial
from pathlib import Path

from tddb_exec.cli.lifeline import Lifeline
from tddb_exec.engine.stored import job_of
from tddb_exec.errors import InputError
from tddb_exec.files.printable import printable
from tddb_exec.recipe.station_file import Notify
from tddb_exec.record.folder import log
from tddb_exec.record.model import Event
from tddb_exec.record.reader import Run
from tddb_exec.views import notices
from tddb_exec.views.glance import Glance, await_guard
from tddb_exec.views.notify import Courier, services

_TICK = 0.5
_SILENT_TICKS = 120  # counted, not timed: when the whole computer has stood still, so have we
_LAST_DELIVERY = 60.0


class Notifier:
    def __init__(self, run: Run, notify: Notify, told: int):
        """Tells of the events after number `told`."""
        self._run, self._breakdowns, self._told = run, notify.breakdowns, told
        self._silent_ticks = 0
        self._accounted_for = False
        """The record says how the executive went."""
        info = run.info()
        title = printable(info.name) + (" (simulated)" if info.simulated else "")
        footer = f"{run.folder} on {platform.node()}"
        self._couriers = [
            Courier(service, title, footer, partial(self._gave_up, number))
            for number, service in enumerate(services(notify), 1)
        ]

    def follow(self, lifeline: Lifeline) -> None:
        try:
            while not lifeline.cut.wait(_TICK):
                self._tell(self._news())
                self._mind_silence()
            self._tell(self._news())
            guard_done = lifeline.in_order
            while not guard_done:
                guard_done = await_guard(self._run.folder, _TICK)
                # Anything else is from a resumed run, which has a notifier of its own.
                self._tell([each for each in self._news() if each.kind in ("guard", "unsafe")])
            if not self._accounted_for:
                self._post(notices.of_unguarded_death())
        except InputError as error:
            words = f"{error}. No more notifications will come."
            self._post(notices.Notice("the record cannot be read", notices.Urgency.FAILURE, words))
        deadline = time.monotonic() + _LAST_DELIVERY
        for courier in self._couriers:
            courier.close(deadline)

    def _news(self) -> list[Event]:
        events = self._run.events(self._told)
        self._told = events[-1].id if events else self._told
        return events

    def _tell(self, events: list[Event]) -> None:
        if not events:
            return
        glance = Glance.at(self._run)
        for event in events:
            if event.kind in ("end", "guard", "resume"):
                self._accounted_for = event.kind != "resume"
            if notice := notices.of_event(event, glance, breakdowns=self._breakdowns):
                self._post(notice)

    def _mind_silence(self) -> None:
        """A frozen executive that has no guard to end it."""
        written = self._run.meta("progress")["utc"]
        self._silent_ticks = self._silent_ticks + 1 if time.time() - written > 2 * _TICK else 0
        if self._silent_ticks == _SILENT_TICKS and (glance := Glance.at(self._run)).silent:
            self._post(notices.of_silence(glance))

    def _post(self, notice: notices.Notice) -> None:
        for courier in self._couriers:
            courier.post(notice)

    def _gave_up(self, number: int, subject: str) -> None:
        message = f'"{subject}" could not be sent to notification URL {number}'
        log(self._run.folder, "warning", message)


def main(folder: Path, told: int) -> None:
    with Run(folder) as run:
        job = job_of(run)
        if job.station.notify:
            lifeline = Lifeline(linger=job.recipe.recovery.deadline + 5 * _LAST_DELIVERY)
            Notifier(run, job.station.notify, told).follow(lifeline)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
    os._exit(0)  # a plug-in's own threads may hang too
