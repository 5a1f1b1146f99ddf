"""Reading the flags of the analysis commands, and printing their JSON."""

import json
from typing import Annotated, Any, overload

import typer

from tddb_exec import quantities as q
from tddb_exec.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Text = str | None


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


@overload
def quantity(flag: str, text: str, dimension: q.Dimension, unit: float = ...) -> float: ...
@overload
def quantity(flag: str, text: Text, dimension: q.Dimension, unit: float = ...) -> float | None: ...
def quantity(flag: str, text: Text, dimension: q.Dimension, unit: float = 1.0) -> float | None:
    """A flag's value in `unit`s of the dimension's base."""
    try:
        return None if text is None else float(f"{q.parse_quantity(text, dimension) / unit:.14g}")
    except q.QuantityError as error:
        raise InputError(f"{flag}: {error}") from None


def positive(flag: str, text: str, dimension: q.Dimension) -> float:
    if (value := quantity(flag, text, dimension)) <= 0:
        raise InputError(f"{flag}: {text!r} must be more than zero")
    return value


def parameters(flag: str, texts: list[str] | None) -> dict[str, float]:
    """`["ea=0.7 eV", "beta=1.3"]` as values by the analysis's own names."""
    same = {"beta": "shape", "m": "shape", "sigma": "shape", "ea": "ea_eV", "ea_ev": "ea_eV"}
    energy = q.Dimension("energy", q.ENERGY.example, {"": 1.0, **q.ENERGY.units})
    values = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        name = same.get(name.strip().lower(), name.strip().lower())
        if not equals or name in values:
            raise InputError(f"{flag} {text!r}: give each parameter once, as in shape=1.3 or 'ea=0.7 eV'")
        dimension = {"ea_eV": energy, "eta": q.TIME, "median": q.TIME}.get(name, q.NUMBER)
        values[name] = quantity(f"{flag} {name}", value, dimension)
    return values


def json_text(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False)
