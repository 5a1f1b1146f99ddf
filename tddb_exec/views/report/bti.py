"""The findings of a bias temperature instability test: the map, and what it predicts."""

from collections.abc import Iterator
from functools import partial

from tddb_exec.analysis.bti.fit import MapFit, fit_map
from tddb_exec.analysis.bti.model import PARTS, REFERENCE_C
from tddb_exec.analysis.bti.predict import Prediction, predict
from tddb_exec.analysis.drift import DEFAULT_LIFE_S
from tddb_exec.analysis.life.words import number
from tddb_exec.errors import InputError
from tddb_exec.quantities import format_duration
from tddb_exec.record.degradation import bti_data
from tddb_exec.record.reader import Run
from tddb_exec.views import bti_plots as plots
from tddb_exec.views.report.figures import embed
from tddb_exec.views.report.page import Block, Findings, Section, Table, Text, Verdict, section, sentence

_TITLE = "Bias temperature instability"
_DELAYS = {"1 µs": 1e-6, "10 ms": 1e-2, "1000 s": 1e3}
_PARAMETERS = {
    "amplitude_V": "Amplitude (V)",
    "m_c_eV": "Mean capture energy (eV)",
    "s_c_eV": "Its spread (eV)",
    "m_d_eV": "Mean of emission - r × capture energy (eV)",
    "s_d_eV": "Its spread (eV)",
}
_VOLTAGE_PARAMETERS = {"m": "Voltage exponent", "k_eV_V": "Energy shift (eV/V)"}


def of_run(run: Run) -> Findings:
    data, use = bti_data(run), run.info().use
    try:
        fit = fit_map(data.histories, simulated=data.simulated)
    except InputError as refusal:
        return Findings(
            _TITLE, Verdict("No map could be fitted", [sentence(str(refusal))]), [], data.warnings
        )
    life_s, celsius = use.get("life_s", DEFAULT_LIFE_S), use.get("temperature_C", REFERENCE_C)
    voltage, notes = use.get("voltage_V", fit.map.voltage_V), []
    try:
        fit.map.at("permanent", voltage)
    except InputError as refusal:
        voltage = fit.map.voltage_V
        notes.append(f"The shift is given at the stress voltage, not the use voltage: {refusal}.")
    shifts = {
        name: predict(fit.map, life_s, celsius, delay, celsius, voltage=voltage)
        for name, delay in _DELAYS.items()
    }
    delay, first = next(iter(shifts.items()))
    place = f"after {format_duration(life_s)} at {voltage:g} V, {celsius:g} °C"
    soonest = min((each.delay_s for each in run.points("shift") if each.delay_s), default=0)
    if soonest > min(_DELAYS.values()):
        notes.append(
            f"The soonest reading took {format_duration(soonest)}: shorter delays rest on the model."
        )
    verdict = Verdict(
        f"Threshold shift {place}: {_millivolts(first.shift_V)}",
        [
            f"Under constant stress, read {delay} after it ends. Part of the shift then recovers.",
            "The test was too short to see every defect that acts by then: the shift may be much larger."
            * first.extrapolated,
        ],
        "open" if first.extrapolated else "plain",
        [
            ("Recoverable", _millivolts(first.recoverable_V), ""),
            ("Permanent", _millivolts(first.permanent_V), ""),
            ("Readings", str(fit.readings), f"on {len(fit.histories)} DUT{'s' * (len(fit.histories) > 1)}"),
            ("Residual", _millivolts(fit.rms_V), "rms"),
        ],
    )
    sections = [
        Section("Prediction", [_predictions(shifts, f"Shift {place}")]),
        section("Fit", partial(_fit, fit)),
        section("Activation energy map", partial(_maps, fit)),
    ]
    warnings = dict.fromkeys([*data.warnings, *notes, *fit.warnings, *first.warnings])
    return Findings(_TITLE, verdict, sections, list(warnings))


def _millivolts(volts: float) -> str:
    return f"{number(volts * 1e3)} mV"


def _predictions(shifts: dict[str, Prediction], title: str) -> Table:
    rows = [
        [delay, *map(_millivolts, (each.recoverable_V, each.permanent_V, each.shift_V))]
        for delay, each in shifts.items()
    ]
    return Table(["Read after", "Recoverable", "Permanent", "Total"], rows, title)


def _fit(fit: MapFit) -> Iterator[Block]:
    yield embed(partial(plots.fit_figure, fit), "Readings (dots) and the fitted map (lines).", 3.6)
    names = {"tau0_s": "tau0 (s)"} | _PARAMETERS | (_VOLTAGE_PARAMETERS if len(fit.voltages) > 1 else {})
    rows = [[title, *(fit.in_words(part, name, "±") for part in PARTS)] for name, title in names.items()]
    yield Table([f"At {fit.map.voltage_V:g} V", "Recoverable (r = 1)", "Permanent (r = 0)"], rows)
    yield Text(
        "Errors are standard errors. A held parameter keeps its published value (Puschkarsky et al., 2018)."
    )


def _maps(fit: MapFit) -> Iterator[Block]:
    caption = f"The defects at {fit.map.voltage_V:g} V, by capture and emission energy."
    yield embed(partial(plots.energy_map_figure, fit.map), caption, 4.0)
    if len(fit.voltages) > 1:
        first, last = fit.voltages[0], fit.voltages[-1]
        caption = f"The defects that a step from {first:g} V to {last:g} V adds."
        yield embed(partial(plots.differential_map_figure, fit.map, first, last), caption, 4.0)
