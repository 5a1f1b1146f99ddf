"""Faults that several of the built-in drivers meet, and word alike."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from tddb_drivers.errors import LinkError, SetupError, StateError
from tddb_drivers.exchange import Exchange


class Refused(StateError):
    """A reply with an error code. The link is still in step."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """Add the likely setting to the message of a link that fails."""
    try:
        yield
    except LinkError as error:
        raise LinkError(f"{error} {advice}") from error


def require_scpi(exchange: Exchange, instrument: str) -> None:
    """Keithley's touch-screen models answer `*IDN?` alike in each of their command sets."""
    language = exchange.ask("*LANG?", _parse_language)
    if language != "SCPI":
        exchange.close()
        raise SetupError(
            f"{instrument} is set to the {language} command set. "
            "Choose SCPI under MENU, System Settings, Command Set, and let it restart."
        )


def _parse_language(reply: str) -> str:
    if not re.fullmatch(r"TSP|SCPI[0-9A-Z]*", reply):
        raise ValueError("the reply is not a command set")
    return reply
