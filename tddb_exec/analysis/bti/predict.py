"""The threshold shift that a map gives for one stress and recovery."""

import math
from dataclasses import dataclass

from tddb_exec.analysis.bti.history import Segment
from tddb_exec.analysis.bti.model import PARTS, REFERENCE_C, EnergyMap, equivalent_time, heat_warnings
from tddb_exec.analysis.bti.occupancy import shift_after
from tddb_exec.errors import InputError
from tddb_exec.quantities import format_duration


@dataclass(frozen=True)
class Prediction:
    """Magnitudes of the shift."""

    recoverable_V: float
    permanent_V: float
    voltage_V: float
    """Of the stress."""
    extrapolated: bool
    """The stress goes beyond the map's data."""
    warnings: list[str]

    @property
    def shift_V(self) -> float:
        return self.recoverable_V + self.permanent_V


def predict(
    energy_map: EnergyMap,
    stress_s: float,
    stress_C: float,
    recovery_s: float,
    recovery_C: float,
    *,
    voltage: float | None = None,
    duty: float = 1.0,
) -> Prediction:
    """`stress_s` is elapsed time, of which the gate is under stress for the fraction `duty`."""
    voltage = energy_map.voltage_V if voltage is None else voltage
    stress, recovery = Segment(stress_s, stress_C, True), Segment(recovery_s, recovery_C, False)
    if fault := stress.fault() or recovery.fault():
        raise InputError(fault)
    if not 0 < duty <= 1:
        raise InputError(f"the duty is {duty:g}; it must be over 0 and at most 1, as in 0.5 or 50 %")
    recoverable, permanent = (shift_after(energy_map.at(p, voltage), stress, recovery, duty) for p in PARTS)
    warnings = heat_warnings((stress_C, recovery_C))
    if energy_map.held:
        warnings.append(f"Not fitted, but held at the published values: {', '.join(energy_map.held)}.")
    asked = equivalent_time([(stress_s * duty, stress_C)], energy_map.permanent.tau0_s)
    reach = energy_map.equivalent_stress_s or math.inf
    if extrapolated := asked > 1.01 * reach:
        warnings.append(
            f"Extrapolated: the stress is worth {format_duration(asked)} at {REFERENCE_C:.0f} °C, "
            f"and the map's data reach {format_duration(reach)}."
        )
    return Prediction(recoverable, permanent, voltage, extrapolated, warnings)
