"""A station's twins in real time, and a station file that leads to them."""

import sys
from typing import Any

import yaml

from tddb_drivers.links import parse_resource
from tddb_exec.errors import InputError
from tddb_exec.recipe import yaml_tree
from tddb_exec.recipe.instruments import Instrument
from tddb_exec.recipe.job import Job, inline_station
from tddb_sim.server import Server

HEADER = "# Simulated instruments, for as long as `tddb sim` serves them."
_USUAL_SETTLING = 1800.0


def thermal_speed(job: Job) -> float:
    """A recipe that has been shortened gets an oven that is as much quicker."""
    soak = job.recipe.thermal.soak
    return round(_USUAL_SETTLING / max(soak, 2.0)) if soak < 600 else 1.0


def serve(server: Server, job: Job) -> dict[str, str]:
    """Open a port or a pseudo-terminal for each instrument, and return their resources."""
    instruments = sorted(job.station.instruments.values(), key=lambda each: not _is_loopback(each))
    served = {instrument.name: _open(server, instrument) for instrument in instruments}
    return {name: served[name] for name in job.station.instruments}


def _is_loopback(instrument: Instrument) -> bool:
    return instrument.address.startswith("TCPIP::127.") and instrument.address.endswith("::SOCKET")


def _open(server: Server, instrument: Instrument) -> str:
    resource = parse_resource(instrument.link.resource)
    try:
        if _is_loopback(instrument):
            server.listen(instrument.name, resource.host or "", resource.port or 0)
            return instrument.link.resource
        if resource.kind == "serial" and sys.platform != "win32":
            return f"ASRL{server.open_pty(instrument.name)}::INSTR"
        return f"TCPIP::127.0.0.1::{server.listen(instrument.name)}::SOCKET"
    except (OSError, ValueError) as error:
        message = (
            f"cannot serve {instrument.name} on {resource.name}: {error}. Is another `tddb sim` running?"
        )
        raise InputError([instrument.where.problem("resource", message)]) from None


def station_text(job: Job, resources: dict[str, str]) -> str:
    station: Any = yaml_tree.parse(inline_station(job), "station", []).plain()
    for name, resource in resources.items():
        keys = station["instruments"][name]
        keys["resource"] = resource
        for key in ("visa_library", "parity", "data_bits", "flow_control"):  # a pseudo-terminal has none
            keys.pop(key, None)
    text = yaml.safe_dump(station, sort_keys=False, allow_unicode=True)
    return f"{HEADER}\n{text}"
