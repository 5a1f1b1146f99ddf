"""`tddb export`."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tddb_exec.cli import options
from tddb_exec.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"
    PARQUET = "parquet"


def command(
    run: options.RunFolder,
    samples: Annotated[bool, typer.Option("--samples", help="Every reading.")] = False,
    points: Annotated[bool, typer.Option("--points", help="A wear-out test's parameter values.")] = False,
    temperatures: Annotated[bool, typer.Option("--temperatures", help="The temperature log.")] = False,
    kind: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Default: by the file's name, or csv."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Default: standard output.")
    ] = None,
) -> None:
    """Write a run's results, or its readings, as a table."""
    from tddb_exec.record import export
    from tddb_exec.record.folder import is_part_of_a_run
    from tddb_exec.record.reader import Run

    if samples + points + temperatures > 1:
        raise InputError("give only one of --samples, --points and --temperatures")
    by_name = {f".{each}": each for each in Format}
    kind = kind or by_name.get(output.suffix.lower() if output else "", Format.CSV)
    if output is None and kind in (Format.XLSX, Format.PARQUET):
        raise InputError(f"{kind} is not text: name a file with -o")
    if output and is_part_of_a_run(output):
        raise InputError("this file belongs to a run; choose another name", output)
    replacing = output is not None and output.is_file()
    if output and replacing and output.suffix.lower() not in (*by_name, ".txt"):
        raise InputError("this file exists, and its name is not a table's; choose another name", output)
    choices = {
        export.samples_table: samples,
        export.points_table: points,
        export.temperatures_table: temperatures,
    }
    make = next((each for each, wanted in choices.items() if wanted), export.results_table)
    write_text = export.write_json if kind is Format.JSON else export.write_csv
    with Run(run) as opened:
        table = make(opened)
        if output is None:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")
            write_text(table, sys.stdout)
            return
        try:
            if kind in (Format.XLSX, Format.PARQUET):
                (export.write_xlsx if kind is Format.XLSX else export.write_parquet)(table, output)
            else:
                with output.open("w", encoding="utf-8", newline="") as file:
                    write_text(table, file)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror or error}", output) from None
    if replacing:
        print(f"replaced {output}", file=sys.stderr)
