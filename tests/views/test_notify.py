"""Notifications, to servers on loopback."""

import contextlib
import re
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from tddb_exec import InputError
from tddb_exec.cli import notifier as notifying
from tddb_exec.recipe.station_file import Notify
from tddb_exec.record.model import Event
from tddb_exec.record.reader import Run
from tddb_exec.views.glance import Glance
from tddb_exec.views.notices import Notice, Urgency, of_event
from tddb_exec.views.notify import Courier, services
from tests.support import tddb
from tests.views.rig import (
    Inbox,
    Terminal,
    companion,
    copy_as,
    held,
    is_gone,
    log_of,
    recipe,
    started,
    twins,
    until,
)

SECRET = "s3cr3t-t0ken"


def courier(inbox, lost, **options):
    [service] = services(Notify(urls=(inbox.url,)))
    return Courier(service, "run", "footer", lost.append, **options)


def test_a_run_tells_all_to_one_server_while_another_hangs_and_keeps_the_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", SECRET)
    folder = tmp_path / "r"
    with Inbox(hangs=True) as hanging, Inbox() as inbox:
        urls = [hanging.url + "${TOKEN}?rto=150", inbox.url + "${TOKEN}"]
        notify = {"urls": urls, "breakdowns": True}
        path = recipe(tmp_path, duts=["<script>", "B"], positions=1, eta="0.3 s", notify=notify)
        with (
            twins(path) as arguments,
            started(*arguments, "--out", folder, stdin=subprocess.PIPE, stderr=subprocess.STDOUT) as run,
        ):
            notifier = companion(run, "notifier")
            until(lambda: "needs you at the bench" in inbox.subjects and hanging.paths)
            output, _ = run.communicate("\n", timeout=90)
        assert run.returncode == 0
        until(lambda: "finished" in inbox.subjects)
        assert hanging.messages == []
        hanging.release.set()
        until(lambda: is_gone(notifier))
    assert inbox.subjects == ["breakdown", "needs you at the bench", "breakdown", "finished"]
    assert "finished" in hanging.subjects
    assert inbox.messages[0]["message"].startswith("<script>: breakdown (current) between")
    assert "load B in S1" in inbox.messages[1]["message"]
    assert "2 failed" in inbox.messages[3]["message"]
    assert set(inbox.paths) == {f"/{SECRET}"}
    assert "load B in S1. Then press Enter." in output
    assert SECRET not in output
    assert not any(SECRET.encode() in each.read_bytes() for each in folder.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_kill_is_shown_and_told_and_the_resumed_run_tells_only_of_its_own_faults(tmp_path):
    folder, more = tmp_path / "r", "recovery: {deadline: 2 s, frozen_after: 60 s}"
    with Inbox() as inbox, Terminal(columns=200) as terminal, contextlib.ExitStack() as stack:
        with twins(recipe(tmp_path, positions=1, eta="1000 h", notify=[inbox.url], more=more)) as arguments:
            with started(*arguments, "--out", folder, **terminal.options()) as run:
                terminal.shows("# 1 stress")
                companions = [companion(run, "follow"), companion(run, "notifier")]
                run.kill()
                text = terminal.shows("to go on: tddb resume")
                until(lambda: all(map(is_gone, companions)))
            assert "Its guard reports: the executive died; every output was read back as off" in text
            assert inbox.subjects == ["the guard fired"]
            assert "every output was read back as off" in inbox.messages[0]["message"]

            before = len(log_of(folder))
            run = stack.enter_context(started("resume", folder, "--yes"))
            notifier = companion(run, "notifier")
            until(lambda: re.search(r" state .*stress", log_of(folder)[before:]))
        assert run.wait(90) == 4  # the instrument has gone, with its output on
        until(lambda: is_gone(notifier))
        assert "Z guard " not in run.stdout.read()
    assert set(inbox.subjects[1:]) == {"bench fault", "OUTPUTS NOT CONFIRMED OFF", "ended by a fault"}


def test_a_simulation_is_silent_unless_asked_and_a_death_with_no_guard_is_told(tmp_path):
    with Inbox() as inbox:
        path = recipe(tmp_path, eta="1000 h", notify=[inbox.url])
        with started("run", path, "--simulate", "--speed", 1, "--out", tmp_path / "quiet") as run:
            until(lambda: "stress begins" in log_of(tmp_path / "quiet"))
            assert companion(run, "follow").parent().children() == [companion(run, "follow")]
            run.kill()
        with started("run", path, "--simulate", "--speed", 1, "--notify", "--out", tmp_path / "r") as run:
            notifier = companion(run, "notifier")
            run.kill()
            until(lambda: is_gone(notifier))
    [message] = inbox.messages
    assert (message["title"], message["type"]) == ("small (simulated): the executive died", "failure")


def test_a_frozen_executive_with_no_guard_is_told_of_once(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(notifying, "_TICK", 0)
    folder = copy_as(finished, tmp_path / "r", state="running", utc=time.time() - 70)
    ticks = iter([False] * 3 * notifying._SILENT_TICKS + [True])
    lifeline = SimpleNamespace(cut=SimpleNamespace(wait=lambda _: next(ticks)), in_order=False)
    with Inbox() as inbox, held(folder), Run(folder) as run:
        notifying.Notifier(run, Notify(urls=(inbox.url,)), told=run.events()[-1].id).follow(lifeline)
    assert inbox.subjects == ["gone silent", "the executive died"]
    assert inbox.messages[0]["message"].count("executive is frozen") == 1


def test_breakdowns_are_told_only_if_wanted(finished):
    with Run(finished) as run:
        event, glance = Event(1, 0, 0, "breakdown", "A", "broke", {}), Glance.at(run)
    assert of_event(event, glance, breakdowns=False) is None
    assert of_event(event, glance, breakdowns=True).body == "A: broke"


def test_a_refusal_is_tried_again_and_at_last_reported():
    lost = []
    with Inbox(refusals=3) as inbox:
        sender = courier(inbox, lost, retry_delays=[0.01])
        sender.post(Notice("first", Urgency.INFO, "a"))
        sender.post(Notice("second", Urgency.INFO, "b"))
        sender.close(time.monotonic() + 90)
    assert (lost, inbox.subjects) == (["first"], ["second"])


def test_a_backlog_is_merged_with_the_alarm_first_and_a_hang_is_not_waited_out():
    lost = []
    with Inbox(hangs=True) as inbox:
        inbox.url += "?rto=150"
        sender = courier(inbox, lost)
        sender.post(Notice("first", Urgency.INFO, ""))
        until(lambda: inbox.paths)
        for number in range(200):
            sender.post(Notice("breakdown", Urgency.INFO, f"D{number}"))
        sender.post(Notice("alarm", Urgency.FAILURE, ""))
        sender.close(time.monotonic() + 0.1)
        assert lost == ["first", "breakdown", "alarm"]
        inbox.release.set()
        until(lambda: len(inbox.messages) == 3)
    assert inbox.subjects == ["first", "alarm", "breakdown"]
    assert inbox.messages[2]["message"].startswith("(180 earlier ones are in run.log)\nD180\n")


def test_every_unusable_url_is_named_by_number_and_never_quoted(monkeypatch, capfd, caplog):
    monkeypatch.setenv("TOKEN", SECRET)
    monkeypatch.setenv("EMPTY", " ")
    urls = ("json://127.0.0.1/${TOKEN}", "nonsense://${TOKEN}", "${TOKEN}", "json://${EMPTY}", "json://${A")
    with pytest.raises(InputError) as caught:
        services(Notify(urls=urls))
    assert [each.message for each in caught.value.problems] == [
        "notification URL 2, with TOKEN filled in, is not one that Apprise can use",
        "notification URL 3, with TOKEN filled in, is not one that Apprise can use",
        "notification URL 4 needs EMPTY in the environment",
        "notification URL 5: write a variable as ${NAME}",
    ]
    assert SECRET not in "".join(capfd.readouterr()) + caplog.text


def test_a_missing_variable_stops_the_run_before_it_starts(tmp_path):
    path = recipe(tmp_path, notify=["json://127.0.0.1/${TDDB_NOT_SET}"])
    done = tddb("run", path, "--simulate", "--notify", "--out", tmp_path / "r")
    assert done.returncode == 2
    assert "bench.yaml:" in done.stderr.splitlines()[-1]
    assert "needs TDDB_NOT_SET in the environment" in done.stderr
    assert not (tmp_path / "r").exists()


@pytest.mark.parametrize(
    ("url", "status", "said"),
    [
        ("nonsense://${TOKEN}", 2, "error: .*bench.yaml:.* is not one that Apprise can use"),
        ("json://127.0.0.1/${TDDB_NOT_SET}", 0, "warning: .*bench.yaml:.* needs TDDB_NOT_SET"),
    ],
)
def test_check_refuses_a_bad_url_and_warns_of_a_missing_variable(tmp_path, monkeypatch, url, status, said):
    monkeypatch.setenv("TOKEN", SECRET)
    done = tddb("check", recipe(tmp_path, notify=[url]))
    assert done.returncode == status
    assert re.search(said, done.stderr)
    assert SECRET not in done.stdout + done.stderr
