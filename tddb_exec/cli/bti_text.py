"""What `tddb bti` prints."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tddb_exec.analysis.bti.model import PARTS, REFERENCE_C
from tddb_exec.analysis.bti.predict import Prediction
from tddb_exec.files.printable import printable
from tddb_exec.quantities import format_duration, format_si
from tddb_exec.views.text import columns

if TYPE_CHECKING:  # a prediction does without the optimiser
    from tddb_exec.analysis.bti.fit import MapFit


def of_fit(fit: "MapFit", warnings: Sequence[str]) -> str:
    names = ["tau0_s", "amplitude_V", "m_c_eV", "s_c_eV", "m_d_eV", "s_d_eV"]
    if several := len(fit.voltages) > 1:
        names += ["v0_V", "m", "k_eV_V"]
    rows = [("", *PARTS), *((name, *(fit.in_words(part, name) for part in PARTS)) for name in names)]
    longest = format_duration(fit.map.equivalent_stress_s or 0)
    lines = [
        f"Map at {fit.map.voltage_V:g} V" + (", from SIMULATED data" if fit.map.simulated else ""),
        columns(rows, indent=2),
        f"{fit.readings} readings at {', '.join(f'{each:g} V' for each in fit.voltages)}; "
        f"rms residual {format_si(fit.rms_V, 'V', 3)}.",
        f"The longest stress is worth {longest} at {REFERENCE_C:.0f} °C.",
    ]
    if fit.map.held:
        lines.append("A held parameter keeps its published value: these data do not determine it.")
    if not several:
        lines.append("With one stress voltage there is no voltage dependence, and no differential map.")
    return _with_warnings(lines, warnings)


def of_prediction(shift: Prediction, warnings: Sequence[str], *, simulated: bool) -> str:
    parts = {"recoverable": shift.recoverable_V, "permanent": shift.permanent_V, "total": shift.shift_V}
    lines = [
        f"Threshold shift at {shift.voltage_V:g} V" + (", from a map of SIMULATED data" if simulated else ""),
        *(f"  {name:<12}{1e3 * volts:8.2f} mV" for name, volts in parts.items()),
    ]
    return _with_warnings(lines, warnings)


def _with_warnings(lines: list[str], warnings: Sequence[str]) -> str:
    return "\n".join([*lines, *(f"warning: {printable(warning)}" for warning in warnings)])
