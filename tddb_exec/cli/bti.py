"""`tddb bti fit` and `tddb bti predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tddb_exec.cli.flags import AsJson, json_text, quantity
from tddb_exec.errors import InputError, Problem
from tddb_exec.quantities import FRACTION, TEMPERATURE, TIME, VOLTAGE, Dimension

if TYPE_CHECKING:
    from tddb_exec.analysis.bti.fit import MapFit
    from tddb_exec.analysis.bti.model import EnergyMap

app = typer.Typer(
    help="Fit and use activation energy maps of bias temperature instability.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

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
    from tddb_exec.cli.bti_text import of_fit
    from tddb_exec.record.degradation import read_bti

    if output is not None:
        _protect(output)
    data = read_bti(sources)
    found = fit_map(data.histories, simulated=data.simulated)
    warnings = data.warnings + found.warnings
    document = map_to_json(found.map) | {
        "readings": found.readings,
        "voltages_V": found.voltages,
        "rms_V": found.rms_V,
        "standard_errors": found.standard_errors,
        "warnings": warnings,
    }
    text = json_text(document)
    try:
        if output is not None:
            output.write_text(text + "\n", encoding="utf-8")
        if plots is not None:
            _save_plots(found, plots)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", error.filename) from None
    print(text if as_json else of_fit(found, warnings))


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
    from tddb_exec.cli.bti_text import of_prediction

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
    print(json_text(result) if as_json else of_prediction(shift, warnings, simulated=energy_map.simulated))


def _quantities(*options: tuple[str, str, Dimension]) -> list[float]:
    """Raises InputError with every one that is wrong."""
    values: list[float] = []
    problems: list[Problem] = []
    for each in options:
        try:
            values.append(quantity(*each))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return values
