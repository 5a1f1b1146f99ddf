"""The form of FLEX commands, errors and readings."""

import re
from functools import lru_cache
from math import floor, log10

REACH = 1.15  # of a measuring range
ERROR_TEXTS = {
    0: "No Error.",
    100: "Undefined GPIB command.",
    102: "Incorrect numeric data syntax.",
    103: "Incorrect terminator position.",
    120: "Incorrect parameter value.",
    121: "Channel number must be 1 to 10.",
    124: "Incorrect range value for this channel.",
    150: "Command input buffer is full.",
    153: "No module for the specified channel.",
    200: "Channel output switch must be ON.",
    201: "Compliance must be set.",
    202: "Interlock circuit must be closed.",
    204: "Channel output switch must not be changed in the high voltage state.",
    205: "DZ must be sent before RZ.",
    212: "Compliance must be set correctly.",
    214: "Send MM before measurement trigger.",
}
_UNIT = re.compile(r"\s*(\*?[A-Z]+\??)(.*)", re.DOTALL)
_NUMBER = re.compile(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(E[+-]?[0-9]{1,2})?\s*")


class FlexError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@lru_cache(maxsize=1024)
def parse(unit: str) -> tuple[str, tuple[float, ...]]:
    match = _UNIT.fullmatch(unit.upper())
    if not match:
        raise FlexError(100)
    texts = match[2].split(",") if match[2].strip() else []
    if not all(_NUMBER.fullmatch(text) for text in texts):
        raise FlexError(102)
    return match[1], tuple(map(float, texts))


def digits(value: float, span: float, width: int = 12) -> str:
    """The range decides where the decimal point stands."""
    magnitude = floor(log10(span) + 1e-9)
    power = magnitude - magnitude % 3
    return f"{value / 10.0**power:+0{width - 4}.{width - 7 - magnitude % 3}f}E{power:+03d}"


def whole(value: float, low: float, high: float) -> int:
    if not low <= value <= high or value != int(value):
        raise FlexError(120)
    return int(value)


def item(form: float, slot: int, of: str, value: float, span: float, status: str = "N") -> str:
    """One value in the data format `form`. `status` is N, C for compliance, or T for another channel's."""
    width = 12 if form < 10 else 13
    text, bits = digits(value, span, width), {"N": 0, "T": 4, "C": 8}[status]
    if abs(value) > REACH * span:
        status, bits, text = "V", bits + 1, "+199.9999"[: width - 4] + "E+99"
    if form in (2, 12):
        return text
    return (f"{bits:03d}" if form == 21 else status) + "ABCDEFGHIJ"[slot - 1] + of + text
