"""The pre-test at the use voltage, and checks of contact."""

from collections.abc import Generator

from tddb_drivers.roles import Reading
from tddb_exec.procedures.cell import Cell
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.states import State, Trigger
from tddb_exec.quantities import format_si
from tddb_exec.recipe.station import HIGH

OPEN_CONTACT = "open_contact"


def pretest(cell: Cell) -> Generator[float, None, bool]:
    """Power up, reject leaky DUTs and find open contacts. True if the test can go on.

    A DUT that has been stressed only has its contact checked.
    """
    cell.power_up()
    limits = cell.recipe.pretest
    fresh = [dut for dut in cell.active if dut.state in (State.LOADED, State.PRETEST)]
    if limits is None or not (fresh or limits.min_current):
        return True
    for dut in fresh:
        if dut.state is State.LOADED:
            cell.move(dut, Trigger.PRETEST, "pre-test")
    cell.fixture.force({HIGH: cell.recipe.use.voltage or 0.0})
    yield cell.now() + limits.wait
    readings, _, _ = cell.read("pretest" if fresh else "contact")
    leaky = [dut for dut, reading in readings if dut in fresh and leaks(cell, reading)]
    unconnected = [dut for dut, reading in readings if is_open(cell, reading)]
    if len(leaky) + len(unconnected) == len(readings):
        cell.power_down()
    for dut, reading in readings:
        current = format_si(abs(reading.current), "A")
        if dut in fresh:
            dut.result.pretest_current_A = reading.current
        if dut in leaky:
            dut.result.breakdown_class = "initial_failure" if dut.result.mode == "vramp" else ""
            cell.conclude(dut, Trigger.REJECT, "pretest", f"rejected: {current} at the use voltage")
        elif dut in unconnected:
            _no_contact(cell, dut, current)
    return bool(cell.active) and not cell.wants_contact


def leaks(cell: Cell, reading: Reading) -> bool:
    limit = cell.recipe.pretest and cell.recipe.pretest.max_current
    return reading.limited or abs(reading.current) > (limit or 1e30)


def is_open(cell: Cell, reading: Reading) -> bool:
    return abs(reading.current) < cell.recipe.min_current


def _no_contact(cell: Cell, dut: Dut, current: str) -> None:
    dut.contact_failures += 1
    wafer = cell.recipe.wafer
    if wafer and not cell.fixture.shared and dut.contact_failures <= wafer.contact_retries:
        cell.wants_contact = True
        cell.announce(dut, "warning", f"no contact ({current} at the use voltage); it will be tried again")
    else:
        cell.conclude(
            dut, Trigger.INVALIDATE, OPEN_CONTACT, f"invalid: no contact ({current} at the use voltage)"
        )
