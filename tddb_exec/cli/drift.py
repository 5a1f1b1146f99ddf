"""`tddb drift`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tddb_exec import quantities
from tddb_exec.cli.flags import AsJson, Text, json_text, option, positive
from tddb_exec.errors import InputError

if TYPE_CHECKING:
    from tddb_exec.record.degradation import Series


class Law(StrEnum):
    LOGARITHMIC = "logarithmic"
    POWER = "power"


class Mode(StrEnum):
    HCI = "hci"
    ELECTROMIGRATION = "electromigration"


def command(
    source: Annotated[Path, typer.Argument(metavar="RUN_OR_CSV", help="A run, or a table of time_s,value.")],
    noise: Annotated[Text, option("X", "In the values' unit. Default: from the readings at time 0.")] = None,
    life: Annotated[Text, option("Q", "Default: the run's, or 10 years.")] = None,
    limit: Annotated[
        Text, option("Q", "A percentage or an absolute change. Default: the run's, or 10 %.")
    ] = None,
    law: Annotated[Law | None, typer.Option(help="Gives the verdict. Default: the closer fit.")] = None,
    mode: Annotated[Mode | None, typer.Option(help="The kind of test in a table. Default: hci.")] = None,
    as_json: AsJson = False,
) -> None:
    """Extrapolate a hot-carrier or electromigration drift to the end of life."""
    from tddb_exec.cli.drift_text import document, summary
    from tddb_exec.record.degradation import drift_series, read_drift_table
    from tddb_exec.record.reader import Run, is_run

    def on_these_terms(series: "Series") -> "Series":
        if noise is not None:
            series = replace(series, noise=_noise(noise, series))
        if life is not None:
            series = replace(series, life_s=positive("--life", life, quantities.TIME))
        if limit is not None and _is_relative(limit):
            series = replace(series, limit=positive("--limit", limit, quantities.FRACTION), limit_abs=None)
        elif limit is not None:
            series = replace(series, limit_abs=_in_own_unit("--limit", limit, series.unit))
        if law is not None:
            series = replace(series, law="power" if law is Law.POWER else "logarithmic")
        if mode is not None:
            series = replace(series, electromigration=mode is Mode.ELECTROMIGRATION)
        return series

    from_run = is_run(source) or source.is_dir()
    if from_run:
        with Run(source) as run:
            devices = [on_these_terms(series) for series in drift_series(run)]
    else:
        devices = [on_these_terms(read_drift_table(source))]
        if obstacle := devices[0].obstacle():
            raise InputError(obstacle, source)
    results = [document(series) for series in devices]
    if as_json:
        print(json_text(results if from_run else results[0]))
    else:
        print("\n\n".join(map(summary, results)))


def _is_relative(text: str) -> bool:
    return text.strip().lower().endswith(("%", "ppm"))


def _in_own_unit(flag: str, text: str, unit: str) -> float:
    """A bare number is in the values' own unit. One with a unit is converted, if theirs is known."""
    from tddb_exec.files.headers import spelling

    if not text.strip()[-1:].isalpha():
        return positive(flag, text, quantities.NUMBER)
    for dimension in (quantities.VOLTAGE, quantities.CURRENT, quantities.RESISTANCE):
        if unit and (known := spelling(unit, dimension, caseless=False)):
            return positive(flag, text, dimension) / dimension.convert(1, known)
    raise InputError(
        f"{flag}: {text!r} cannot be converted, as the values' unit is not known; "
        "give a bare number in their unit, or name it in the header, as in value_mA"
    )


def _noise(text: str, series: "Series") -> float | None:
    if not _is_relative(text):
        return _in_own_unit("--noise", text, series.unit)
    fraction = positive("--noise", text, quantities.FRACTION)
    return fraction * abs(series.values[0]) or None if series.values else None
