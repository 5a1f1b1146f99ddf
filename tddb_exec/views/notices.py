"""What a run has to tell somebody who is not watching it."""

from dataclasses import dataclass
from enum import IntEnum

from tddb_exec.errors import Exit
from tddb_exec.files.printable import printable
from tddb_exec.record.model import Event
from tddb_exec.views.glance import Glance, event_words


class Urgency(IntEnum):
    """Named as Apprise's types of notification are."""

    INFO = 0
    SUCCESS = 1
    WARNING = 2
    FAILURE = 3


@dataclass(frozen=True)
class Notice:
    subject: str
    urgency: Urgency
    body: str


_SUBJECTS = {
    "load": ("needs you at the bench", Urgency.WARNING),
    "fault": ("bench fault", Urgency.WARNING),
    "recovered": ("bench fault cleared", Urgency.INFO),
    "guard": ("the guard fired", Urgency.FAILURE),
    "unsafe": ("OUTPUTS NOT CONFIRMED OFF", Urgency.FAILURE),
}
_ENDINGS = {
    "finished": ("finished", Urgency.SUCCESS),
    "stopped": ("stopped", Urgency.INFO),
    "fault": ("ended by a fault", Urgency.FAILURE),
}


def of_event(event: Event, glance: Glance, *, breakdowns: bool) -> Notice | None:
    words = event_words(event)
    if event.kind in _SUBJECTS:
        return Notice(*_SUBJECTS[event.kind], words)
    if event.kind in ("breakdown", "mark") and breakdowns:
        return Notice("breakdown", Urgency.INFO, words)
    if event.kind != "end":
        return None
    subject, urgency = _ENDINGS[event.data["state"]]
    if event.data["status"] in (Exit.ENDED_EARLY, Exit.NOT_CONFIRMED_OFF):
        urgency = Urgency.FAILURE
    return Notice(subject, urgency, f"{words}\nDUTs: {glance.counts_in_words}")


def of_silence(glance: Glance) -> Notice:
    return Notice("gone silent", Urgency.FAILURE, printable(glance.alarm or ""))


def of_unguarded_death() -> Notice:
    words = (
        "The executive has gone without closing its record, and no guard has reported. "
        "The outputs may still be on: `tddb resume` goes on, and `tddb off` makes the bench safe."
    )
    return Notice("the executive died", Urgency.FAILURE, words)
