"""Sending notices through Apprise. A URL with its secrets filled in is never printed or stored."""

import logging
import os
import queue
import re
import threading
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from tddb_exec.errors import InputError, Problem
from tddb_exec.recipe.station_file import Notify
from tddb_exec.views.notices import Notice, Urgency

if TYPE_CHECKING:
    from apprise import Apprise

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_RETRY_DELAYS = (2.0, 10.0, 30.0)
_MOST_LINES = 20


def services(notify: Notify, unset: Callable[[Problem], None] | None = None) -> list["Apprise"]:
    """One for each URL. Sends nothing. Raises InputError with every URL that cannot be used.

    A URL whose variable is not in the environment is instead passed over, if there is an `unset` to tell.
    """
    from apprise import Apprise

    logging.getLogger("apprise").disabled = True  # its complaints quote the URL
    found, problems = [], []
    for number, url in enumerate(notify.urls, 1):
        names = list(dict.fromkeys(_VARIABLE.findall(url)))
        service = Apprise()
        if missing := [name for name in names if not os.environ.get(name, "").strip()]:
            words = f"notification URL {number} needs {' and '.join(missing)} in the environment"
            if unset is not None:
                unset(notify.where.problem("urls", words))
                continue
            problems.append(words)
        elif "${" in _VARIABLE.sub("", url):
            problems.append(f"notification URL {number}: write a variable as ${{NAME}}")
        elif not service.add([_VARIABLE.sub(lambda match: os.environ[match[1]].strip(), url)]):
            filled = f", with {' and '.join(names)} filled in," if names else ""
            problems.append(f"notification URL {number}{filled} is not one that Apprise can use")
        found.append(service)
    if problems:
        raise InputError(notify.where.problem("urls", each) for each in problems)
    return found


class Courier:
    """Delivers to one service from a thread of its own, so that one that hangs delays no other."""

    def __init__(
        self,
        service: "Apprise",
        title: str,
        footer: str,
        gave_up: Callable[[str], None],
        retry_delays: Sequence[float] = _RETRY_DELAYS,
    ):
        """`gave_up` is given the subject of each notice that could not be delivered."""
        self._service, self._title, self._footer = service, title, footer
        self._gave_up, self._retry_delays = gave_up, retry_delays
        self._inbox: queue.SimpleQueue[Notice | None] = queue.SimpleQueue()
        self._pending: list[Notice] = []
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def post(self, notice: Notice) -> None:
        self._inbox.put(notice)

    def close(self, deadline: float) -> None:
        """Wait for what is left to be sent, until `time.monotonic()` reaches the deadline."""
        self._inbox.put(None)
        self._thread.join(max(0.0, deadline - time.monotonic()))
        if self._thread.is_alive():
            self._collect(wait=False)
            for subject in dict.fromkeys(each.subject for each in self._pending.copy()):
                self._gave_up(subject)

    def _collect(self, *, wait: bool) -> bool:
        """Move the inbox to what is pending. False if it has been closed."""
        still_open = True
        try:
            while True:
                if (notice := self._inbox.get(block=wait)) is None:
                    still_open = False
                else:
                    self._pending.append(notice)
                wait = False
        except queue.Empty:
            return still_open

    def _work(self) -> None:
        """A backlog goes out as one message a subject, with any alarm first."""
        still_open, failures = True, 0
        while still_open or self._pending:
            still_open &= self._collect(wait=still_open and not self._pending)
            if not self._pending:
                continue
            first = max(self._pending, key=lambda each: each.urgency is Urgency.FAILURE)
            if not self._send(first, [each.body for each in self._pending if each.subject == first.subject]):
                if failures < len(self._retry_delays):
                    time.sleep(self._retry_delays[failures])
                    failures += 1
                    continue
                self._gave_up(first.subject)
            failures = 0
            self._pending = [each for each in self._pending if each.subject != first.subject]

    def _send(self, notice: Notice, bodies: list[str]) -> bool:
        from apprise import NotifyFormat, NotifyType

        if len(bodies) > _MOST_LINES:
            bodies = [f"({len(bodies) - _MOST_LINES} earlier ones are in run.log)", *bodies[-_MOST_LINES:]]
        try:
            return bool(
                self._service.notify(
                    title=f"{self._title}: {notice.subject}",
                    body="\n".join([*bodies, self._footer]),
                    notify_type=NotifyType[notice.urgency.name],
                    body_format=NotifyFormat.TEXT,
                )
            )
        except Exception:  # whatever a plug-in raises may quote its URL
            return False
