"""Seconds a reading, from a 2400, for the usual ways of taking one. None of them judges it."""

import contextlib
import io
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyvisa

READINGS = 4000
_ENDINGS = {"read_termination": "\n", "write_termination": "\n"}


@contextlib.contextmanager
def _stressing(resource: str) -> Iterator[Any]:
    with pyvisa.ResourceManager("@py").open_resource(resource, **_ENDINGS) as smu:
        smu.query("*RST;:SOUR:VOLT 3.2;:SENS:CURR:PROT 1e-3;:FORM:ELEM VOLT,CURR,STAT;:OUTP ON;*OPC?")
        yield smu


def bare(resource: str) -> float:
    with _stressing(resource) as smu:
        began = time.perf_counter()
        for _ in range(READINGS):
            smu.query(":READ?")
        return (time.perf_counter() - began) / READINGS


def with_pymeasure(resource: str, home: Path) -> float:
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    class Stress(Procedure):
        DATA_COLUMNS = ("time", "current")

        def execute(self) -> None:
            self.began = time.perf_counter()
            for _ in range(READINGS):
                self.emit("results", {"time": time.perf_counter(), "current": smu.values(":READ?")[1]})

    with _stressing(resource), warnings.catch_warnings(action="ignore"):
        smu = Instrument(resource, "smu", visa_library="@py", **_ENDINGS)
        procedure = Stress()
        worker = Worker(Results(procedure, str(home / f"{time.perf_counter_ns()}.csv")))
        worker.start()
        worker.join(600)
        assert procedure.status == Procedure.FINISHED
        spent = time.perf_counter() - procedure.began
        smu.adapter.close()
    return spent / READINGS


def with_qcodes(resource: str, home: Path) -> float:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
    from qcodes.instrument import VisaInstrument
    from qcodes.parameters import ElapsedTimeParameter

    initialise_or_create_database_at(home / "qcodes.db")
    with _stressing(resource), contextlib.redirect_stdout(io.StringIO()):
        smu = VisaInstrument("smu", resource, visalib="@py", terminator="\n", device_clear=False)
        current = smu.add_parameter(
            "current", get_cmd=":READ?", get_parser=lambda text: float(text.split(",")[1])
        )
        elapsed, measurement = (
            ElapsedTimeParameter("time"),
            Measurement(load_or_create_experiment("stress", "dut")),
        )
        measurement.register_parameter(elapsed)
        measurement.register_parameter(current, setpoints=(elapsed,))
        with measurement.run() as saver:
            began = time.perf_counter()
            for _ in range(READINGS):
                saver.add_result((elapsed, elapsed()), (current, current()))
            saver.flush_data_to_database()
            spent = time.perf_counter() - began
        smu.close()
    return spent / READINGS
