"""Simulated instruments and samples. Time is always passed in; `tddb_sim.server` adds real time."""

from tddb_sim.bench import Bench
from tddb_sim.circuit import Wiring
from tddb_sim.connection import Connection
from tddb_sim.dialects import DIALECTS
from tddb_sim.faults import Fault
from tddb_sim.physics.device import Device
from tddb_sim.physics.drift import Drift
from tddb_sim.physics.life import Life
from tddb_sim.physics.line import LineSpec, MetalLine
from tddb_sim.physics.oxide import Oxide, OxideSpec
from tddb_sim.physics.transistor import Transistor, TransistorSpec
from tddb_sim.twin import Twin

__all__ = [
    "DIALECTS",
    "Bench",
    "Connection",
    "Device",
    "Drift",
    "Fault",
    "Life",
    "LineSpec",
    "MetalLine",
    "Oxide",
    "OxideSpec",
    "Transistor",
    "TransistorSpec",
    "Twin",
    "Wiring",
]
