"""Plug-ins, installed as a package manager would leave them. The example is the manual's."""

import sys
import tomllib

import pytest

from tddb_drivers import registry
from tddb_drivers.errors import SetupError
from tests.drivers.test_example_driver import example


@pytest.fixture
def install(tmp_path, monkeypatch):
    modules = []

    def install(module, source, entry_points):
        folder = tmp_path / module
        info = folder / f"{module}-1.0.dist-info"
        info.mkdir(parents=True)
        (folder / f"{module}.py").write_text(source, "utf-8")
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n", "utf-8")
        lines = [f"{name} = {target}" for name, target in entry_points.items()]
        (info / "entry_points.txt").write_text("\n".join(["[tddb_exec.drivers]", *lines]), "utf-8")
        monkeypatch.syspath_prepend(folder)
        modules.append(module)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


def test_the_manual_s_driver_installs(install):
    install(
        "acme_plate",
        example("python"),
        tomllib.loads(example("toml"))["project"]["entry-points"][registry.GROUP],
    )
    assert "acme_plate" in registry.names()
    assert "acme_plate" not in sys.modules
    assert registry.load("acme_plate") is sys.modules["acme_plate"].HotPlate


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent_library", "absent_library"),
        ("", "AttributeError"),
        ("class Driver: ...", "not a driver"),
    ],
)
def test_a_broken_plug_in_is_explained_and_harms_no_other(install, source, cause):
    install("broken", source, {"broken": "broken:Driver"})
    with pytest.raises(SetupError, match=cause):
        registry.load("broken")
    assert "smu" in registry.load("keithley2400").roles


def test_a_built_in_driver_cannot_be_replaced(install):
    install("usurper", example("python"), {"keithley2400": "usurper:HotPlate"})
    assert registry.load("keithley2400").__module__ == "tddb_drivers.keithley2400"


def test_two_packages_with_one_name_are_both_named(install):
    for module in ("one", "two"):
        install(module, example("python"), {"plate": f"{module}:HotPlate"})
    with pytest.raises(SetupError, match="one:HotPlate, two:HotPlate"):
        registry.load("plate")


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(SetupError, match=r"Did you mean keithley2450\?"):
        registry.load("Keithly2450")


def test_every_built_in_driver_loads():
    assert all(registry.load(name).roles for name in registry.names())
