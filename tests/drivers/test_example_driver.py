"""The driver in docs/adding-a-driver.md passes its contract, and the names that the page promises exist."""

import re
from functools import reduce
from importlib import import_module
from inspect import signature
from types import ModuleType

import pytest

from tddb_drivers.contract.thermal import Controller, ThermalContract
from tests.support import ROOT

MANUAL = (ROOT / "docs" / "adding-a-driver.md").read_text("utf-8")
PROMISED = re.findall(r"^\| `([\w.]+)` \| (.*) \|$", MANUAL.split("## What you can rely on")[1], re.MULTILINE)


def example(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


class PlateRig:
    """A simulated HP1, which is also its own clock and link."""

    kind, description, timeout = "socket", "the plate", 1.0

    def __init__(self, driver):
        self.driver, self.options, self.clock = driver, driver.Options(zone=2), self
        self._time, self._celsius, self._sensor_broken = 0.0, 20.0, False
        self.power_cycle()

    def now(self):
        return self._time

    def sleep(self, seconds):
        self._time += seconds
        goal = self._set_point if self._running else 20.0
        self._celsius = goal + (self._celsius - goal) * 0.99**seconds

    def link(self):
        return self

    def open(self):
        self._reply = b""

    close = open

    def send(self, data):
        command, _, value = data.decode().strip().partition(" ")
        if command == "HEAT2":
            self._set_point, self._running = float(value), True
        else:
            state = f"{6553.5 if self._sensor_broken else self._celsius},{self._set_point},{self._running:d}"
            self._reply += {"*IDN?": "ACME,HP1,7,1.0", "*OPC?": "1", "STATE2?": state}[
                command
            ].encode() + b"\n"

    def receive(self, timeout):
        data, self._reply = self._reply, b""
        self.sleep(0.01 if data else timeout)
        return data

    def power_cycle(self):
        self._set_point, self._running = 20.0, False

    def controller(self):
        return Controller(self._celsius, self._set_point, self._running)

    def front_panel(self, set_point):
        self._set_point = set_point

    def break_sensor(self):
        self._sensor_broken = True

    def trip(self):
        self._running = False


class TestHotPlate(ThermalContract):
    coldest = 20.0

    @pytest.fixture
    def rig(self):
        module = ModuleType(__name__)
        exec(example("python"), vars(module))
        return PlateRig(module.HotPlate)


@pytest.mark.parametrize(("module_name", "row"), PROMISED, ids=[name for name, _ in PROMISED])
def test_what_is_promised_exists(module_name, row):
    module = import_module(f"tddb_drivers.{module_name}")
    names = dict(re.findall(r"`([\w.]+)(?:\((.*?)\))?`", row))
    for name, arguments in names.items():
        found = reduce(getattr, name.split("."), module)
        if arguments:
            promised = arguments.split(", ")
            assert [each for each in signature(found).parameters if each != "self"][
                : len(promised)
            ] == promised
    assert set(getattr(module, "__all__", ())) <= set(names)
