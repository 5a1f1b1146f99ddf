"""What `tddb run` and `tddb resume` share: the question before, the signals during, and the words after."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import NoReturn

from tddb_exec.cli.companions import Companions
from tddb_exec.engine import signals
from tddb_exec.engine.control import Control, Ending, stopped
from tddb_exec.engine.operator import read_line
from tddb_exec.errors import Exit, InputError
from tddb_exec.files.printable import printable
from tddb_exec.recipe.job import Job
from tddb_exec.record.folder import log
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run
from tddb_exec.views import summary
from tddb_exec.views.junit import check_target, write_junit

# A closed terminal, Ctrl-Z, and running in the background.
_IGNORED = ("SIGHUP", "SIGTSTP", "SIGTTIN", "SIGTTOU")


def prepare(
    job: Job,
    folder: Path,
    *,
    simulated: bool,
    notify: bool | None,
    serve: bool,
    port: int | None,
    junit: Path | None,
) -> Companions:
    """Raises InputError, before anything is energised, for an option that could not be honoured."""
    if junit:
        check_target(junit)
    if notify and not job.station.notify:
        raise InputError("--notify was given, but the station has no `notify:` URLs")
    notifying = not simulated if notify is None else notify
    return Companions(folder, job.station.notify if notifying else None, serve=serve, port=port)


def confirm(question: str) -> None:
    if not os.isatty(0):
        raise InputError(
            "there is no terminal to confirm on, so nothing was energised; give --yes to start unasked"
        )
    print(f"\n{question} [y/N] ", end="", flush=True)
    if (read_line() or "").lower() not in ("y", "yes"):
        raise InputError("not confirmed, so nothing was energised")


def conduct(
    folder: Path, companions: Companions, begin: Callable[[Control], Ending], junit: Path | None
) -> NoReturn:
    control = Control()
    with contextlib.suppress(OSError):
        if companions.page:
            print(f"live page: {companions.page}\n")
        sys.stdout.flush()
    with _signals(control):
        try:
            ending = begin(control)
        finally:
            companions.finish()
        if ending.status == Exit.NOT_CONFIRMED_OFF:
            with contextlib.suppress(OSError):
                print(f"\n{printable(ending.message)}", file=sys.stderr, flush=True)
        if junit:
            _write_junit(folder, junit, ending)
        report = _write_report(folder)
    try:
        print(_closing_words(folder, ending, report), flush=True)
    except OSError:  # the terminal may be long gone; the exit status must still be true
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(ending.status)


@contextlib.contextmanager
def _signals(control: Control) -> Iterator[None]:
    """A handler only sets a flag, so a second Ctrl-C cannot cut the shutdown short."""

    def stop(number: int, _: FrameType | None) -> None:
        control.end(stopped(f"stopped by {signal.Signals(number).name}", 128 + number))

    before = {number: signal.signal(number, stop) for number in signals.known(*signals.STOPPING)}
    signals.ignore(*_IGNORED)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _write_junit(folder: Path, path: Path, ending: Ending) -> None:
    try:
        write_junit(folder, path, ending.status)
    except InputError as error:  # the exit status is the run's, and stays so
        with contextlib.suppress(OSError):
            print(f"warning: {error}", file=sys.stderr)


def _write_report(folder: Path) -> str:
    try:
        from tddb_exec.views.report import write_report

        write_report(folder)
    except Exception as error:  # the results stand without it
        message = f"the report could not be written ({error!r}); try `tddb analyze {folder} --report FILE`"
        log(folder, "warning", message)
        return message
    return str(folder / "report.html")


def _closing_words(folder: Path, ending: Ending, report: str) -> str:
    lines = [""]
    with contextlib.suppress(InputError), Run(folder) as run:  # the disk may be why it ended
        results, marked = run.results(), " (simulated)" if run.info().simulated else ""
        lines += [summary.table(results), "", summary.counts(results) + marked]
    lines += [printable(ending.message), f"results  {folder / 'results.csv'}", f"report   {report}"]
    if ending.state is not RunState.FINISHED:
        lines.append(f"to go on: tddb resume {folder}")
    return "\n".join(lines)
