"""The live table, the log, and the operator's prompt."""

import io
import json
import os
import re
import sys
import time
from dataclasses import replace

import pytest
from rich.cells import cell_len

from tddb_exec.record.reader import Run
from tddb_exec.views import display
from tddb_exec.views.glance import Glance
from tddb_exec.views.terminal import frame
from tests.support import tddb
from tests.views.rig import AWKWARD, Terminal, companion, copy_as, held, log_of, recipe, started, twins, until

needs_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
COLOUR = re.compile(rb"\x1b\[(\d+;)*[349]\d(;\d+)*m")


@pytest.fixture(scope="module")
def seen(finished):
    with Run(finished) as run:
        return Glance.at(run), run.events()


def crowd(glance, count):
    """The first half have failed, the next two are under stress, and the rest wait."""
    first = glance.duts[0]
    states = (["failed"] * (count // 2) + ["stress"] * 2 + ["waiting"] * count)[:count]
    duts = [
        replace(first, state=state, result=replace(first.result, dut=f"D{n:03}", group=f"g{n % 2}"))
        for n, state in enumerate(states)
    ]
    return replace(glance, duts=duts)


@pytest.mark.parametrize("count", [1, 2, 40, 200, 2000])
def test_a_frame_fits_any_terminal(seen, count):
    for width, height in [(1, 1), (20, 6), (79, 23), (119, 39), (239, 69)]:
        lines = frame(crowd(seen[0], count), seen[1], width, height).plain.split("\n")
        assert len(lines) <= height
        assert max(map(cell_len, lines)) <= width


def test_of_200_duts_each_has_a_sign_and_those_under_stress_have_a_row(seen):
    text = frame(crowd(seen[0], 200), seen[1], 79, 23).plain
    signs = "".join(re.findall(r"(?m)^(?:g\d|  ) ([X#.]+) *$", text))
    assert [signs.count(sign) for sign in "X#."] == [100, 2, 98]
    assert re.findall(r"(?m)^(D\d+) +S1 +stress .* V .*A .* s", text) == ["D100", "D101"]
    assert "100 failed" in text
    assert "finished; every output was read back as off" in text.splitlines()[-1]


def test_a_large_terminal_has_a_row_for_each_of_200_duts(seen):
    assert len(set(re.findall(r"D\d{3}", frame(crowd(seen[0], 200), seen[1], 239, 69).plain))) == 200


def test_names_stay_text(seen):
    glance, events = seen
    text = frame(glance, events, 120, 40).plain
    assert all(f"\n{name[:19]}" in text for name in AWKWARD)
    moving = replace(events[-1], dut="\x1b[2J", message="a\nb")
    assert frame(glance, [moving], 120, 40).plain.endswith(" [2J: a b")


def test_the_log_has_a_line_of_progress_now_and_then(finished, monkeypatch):
    with Run(finished) as run:
        log, now = display.Log(run, file := io.StringIO()), time.monotonic()
        for second in range(100):
            monkeypatch.setattr(display.time, "monotonic", lambda second=second: now + second)
            log.show([])
    lines = file.getvalue().splitlines()
    assert 2 <= len(lines) <= 5
    assert "progress  finished; 4 failed; elapsed " in lines[0]


def test_without_a_terminal_a_simulation_logs_briefly_even_in_a_legacy_code_page(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp437", "FORCE_COLOR": "1"}
    done = tddb("run", recipe(tmp_path, duts=AWKWARD), "--simulate", "--out", tmp_path / "r", env=environment)
    assert done.returncode == 0
    kinds = [kind for kind in re.findall(r"(?m)^\S+Z (\w+)", done.stdout) if kind != "progress"]
    assert kinds == ["start", *["breakdown"] * 4, "end"]
    assert "\\u8bd5\\u6599: breakdown" in done.stdout
    assert "\x1b" not in done.stdout
    assert "Traceback" not in done.stderr


@needs_a_pty
def test_the_table_honours_no_color_and_a_legacy_code_page(tmp_path):
    path = recipe(tmp_path, duts=AWKWARD, eta="1000 h", max_time="1 h")
    arguments = ["run", path, "--simulate", "--speed", 1, "--out", tmp_path / "r"]
    with Terminal() as terminal:
        with started(*arguments, **terminal.options(NO_COLOR="1", PYTHONIOENCODING="cp1252")) as run:
            until(lambda: re.search(r"(?m)^=2\+2 +S2 +stress +3.2 V +\S+ uA +\S+ m?s", terminal.text()))
            terminal.shows("[red]a\\n??")
            run.terminate()
            assert "RUNNING" not in terminal.shows("to go on:")
        assert not COLOUR.search(terminal.raw)
        assert b"Traceback" not in terminal.raw


@needs_a_pty
def test_the_operator_is_asked_by_the_display_or_else_by_the_executive(tmp_path):
    path = recipe(tmp_path, duts=["A", "B", "C"], positions=1, eta="0.3 s")
    with (
        twins(path) as arguments,
        Terminal() as terminal,
        started(*arguments, "--out", tmp_path / "r", **terminal.options()) as run,
    ):
        text = terminal.shows("to stop.)")
        assert re.search(r"(?s)WAITING.*\nA +S1 +failed.*load B in S1. Then press Enter", text)
        assert COLOUR.search(terminal.raw)
        time.sleep(0.3)
        terminal.text()
        drawn = terminal.raw
        time.sleep(1.5)
        terminal.text()
        assert terminal.raw == drawn

        companion(run, "follow").kill()
        terminal.type(b"\n")
        terminal.shows("load C in S1. Then press Enter.")
        terminal.type(b"q\n")
        terminal.shows("stopped by the operator")


@needs_a_pty
def test_a_blocked_terminal_does_not_hold_up_the_run(tmp_path):
    import termios

    folder = tmp_path / "r"
    arguments = ["run", recipe(tmp_path), "--simulate", "--speed", 8, "--out", folder]
    with Terminal() as terminal, started(*arguments, **terminal.options()) as run:
        until(lambda: terminal.text() and log_of(folder))
        termios.tcflow(terminal.slave, termios.TCOOFF)
        until(lambda: "finished; every output was read back as off" in log_of(folder))
        termios.tcflow(terminal.slave, termios.TCOON)
        terminal.shows("2 failed (simulated)")
        assert run.wait(60) == 0


def test_status_does_not_pass_a_frozen_run_off_as_healthy(finished, tmp_path):
    folder = copy_as(finished, tmp_path / "r", state="running", utc=time.time() - 600)
    with held(folder):
        assert "Its executive is frozen" in tddb("status", folder).stdout
        assert json.loads(tddb("status", folder, "--json").stdout)["silent"] is True
