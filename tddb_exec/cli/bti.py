"""`tddb bti fit` and `tddb bti predict`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tddb_exec.errors import InputError, Problem
from tddb_exec.quantities import (
    FRACTION,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Dimension,
    QuantityError,
    format_duration,
    format_si,
    parse_quantity,
)

if TYPE_CHECKING:
    from tddb_exec.analysis.bti.fit import MapFit
    from tddb_exec.analysis.bti.model import EnergyMap, Part

app = typer.Typer(
    help="Fit and use activation energy maps of bias temperature instability.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_LARGEST_MAP = 1_000_000  # bytes


@app.command()
def fit(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN_OR_CSV...", help="Runs, or tables of stress and recovery.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the map, for predict --map.")
    ] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the plots, as PNG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a two-component map to recovery traces."""
    from tddb_exec.analysis.bti.fit import fit_map
    from tddb_exec.analysis.bti.mapfile import map_to_json
    from tddb_exec.record.degradation import read_bti

    if output is not None:
        _protect(output)
    data = read_bti(sources)
    found = fit_map(data.histories, simulated=data.simulated)
    document = map_to_json(found.map) | {
        "readings": sum(map(len, found.fitted_V)),
        "voltages_V": found.voltages,
        "rms_V": found.rms_V,
        "standard_errors": found.standard_errors,
        "warnings": data.warnings + found.warnings,
    }
    text = json.dumps(document, indent=2, allow_nan=False)
    try:
        if output is not None:
            output.write_text(text + "\n", encoding="utf-8")
        if plots is not None:
            _save_plots(found, plots)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", error.filename) from None
    print(text if as_json else "\n".join(_fit_lines(found, document)))


def _protect(output: Path) -> None:
    """`-o` may replace an earlier map, but not data named by a slip."""
    if output.is_file() and output.stat().st_size:
        try:
            _read_map(output)
        except InputError:
            raise InputError("this file exists and is not a map, so it is not overwritten", output) from None


def _read_map(path: Path) -> "EnergyMap":
    from tddb_exec.analysis.bti.mapfile import map_from_json
    from tddb_exec.files.text import read_text

    return map_from_json(read_text(path, _LARGEST_MAP), str(path))


def _save_plots(found: "MapFit", folder: Path) -> None:
    from tddb_exec.views.bti_plots import bti_figures

    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in bti_figures(found).items():
        figure.savefig(folder / f"{name}.png", dpi=130)


def _fit_lines(found: "MapFit", document: dict[str, Any]) -> list[str]:
    from tddb_exec.analysis.bti.model import PARTS, REFERENCE_C

    def cell(part: "Part", name: str) -> str:
        error = found.standard_errors.get(f"{part}.{name}")
        held = " (held)" if f"{part}.{name}" in found.map.held or name == "tau0_s" else ""
        return f"{document[part][name]:.4g}" + (held if error is None else f" +/- {error:.2g}")

    names = ["tau0_s", "amplitude_V", "m_c_eV", "s_c_eV", "m_d_eV", "s_d_eV"]
    if several := len(found.voltages) > 1:
        names += ["v0_V", "m", "k_eV_V"]
    rows = [("", *PARTS), *((name, *(cell(part, name) for part in PARTS)) for name in names)]
    longest = format_duration(document["equivalent_stress_s"])
    lines = [
        f"Map at {found.map.voltage_V:g} V" + (", from SIMULATED data" if found.map.simulated else ""),
        *(f"  {name:<13}{first:<24}{second}" for name, first, second in rows),
        f"{document['readings']} readings at {', '.join(f'{each:g} V' for each in found.voltages)}; "
        f"rms residual {format_si(found.rms_V, 'V', 3)}.",
        f"The longest stress is worth {longest} at {REFERENCE_C:.0f} °C.",
    ]
    if found.map.held:
        lines.append("A held parameter keeps its published value: these data do not determine it.")
    if not several:
        lines.append("With one stress voltage there is no voltage dependence, and no differential map.")
    return lines + [f"warning: {warning}" for warning in document["warnings"]]


@app.command()
def predict(
    stress_time: Annotated[str, typer.Option(metavar="Q", help="Such as '10 years'.")],
    stress_temperature: Annotated[str, typer.Option(metavar="Q", help="Such as '125 C'.")],
    recovery_time: Annotated[str, typer.Option(metavar="Q", help="From the end of stress to the reading.")],
    recovery_temperature: Annotated[str, typer.Option(metavar="Q", help="During that time.")],
    map_file: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="From fit -o. Default: the published map.")
    ] = None,
    voltage: Annotated[
        str | None, typer.Option(metavar="Q", help="Of the stress. Default: the map's.")
    ] = None,
    duty: Annotated[str, typer.Option(metavar="X", help="Share of the time under fast AC stress.")] = "1",
    as_json: AsJson = False,
) -> None:
    """Predict the threshold shift after a stress and a recovery."""
    from tddb_exec.analysis.bti import predict as prediction
    from tddb_exec.analysis.bti.model import PUBLISHED

    energy_map = PUBLISHED if map_file is None else _read_map(map_file)
    stress_s, stress_C, recovery_s, recovery_C, volts, share = _quantities(
        ("--stress-time", stress_time, TIME),
        ("--stress-temperature", stress_temperature, TEMPERATURE),
        ("--recovery-time", recovery_time, TIME),
        ("--recovery-temperature", recovery_temperature, TEMPERATURE),
        ("--voltage", repr(energy_map.voltage_V) if voltage is None else voltage, VOLTAGE),
        ("--duty", duty, FRACTION),
    )
    shift = prediction.predict(
        energy_map, stress_s, stress_C, recovery_s, recovery_C, voltage=volts, duty=share
    )
    warnings = shift.warnings
    if map_file is None:
        published = "This uses the published map at -2 V (Puschkarsky et al., 2018), not one of your devices."
        warnings = [published, *warnings]
    result = {
        "shift_V": shift.shift_V,
        "recoverable_V": shift.recoverable_V,
        "permanent_V": shift.permanent_V,
        "voltage_V": volts,
        "map": "published" if map_file is None else str(map_file),
        "simulated": energy_map.simulated,
        "warnings": warnings,
    }
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
        return
    print(
        f"Threshold shift at {volts:g} V" + (", from a map of SIMULATED data" if energy_map.simulated else "")
    )
    for label, key in (("recoverable", "recoverable_V"), ("permanent", "permanent_V"), ("total", "shift_V")):
        print(f"  {label:<12}{1e3 * getattr(shift, key):8.2f} mV")
    for warning in warnings:
        print(f"warning: {warning}")


def _quantities(*options: tuple[str, str, Dimension]) -> list[float]:
    values, problems = [], []
    for name, text, dimension in options:
        try:
            values.append(parse_quantity(text, dimension))
        except QuantityError as error:
            problems.append(Problem(f"{name}: {error}"))
    if problems:
        raise InputError(problems)
    return values
