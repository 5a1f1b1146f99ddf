"""The station keys that SMUs share."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from tddb_drivers.smu.model import check_current_range, check_nplc


@dataclass(frozen=True)
class SmuOptions:
    NPLC: ClassVar[tuple[float, float]] = (0.01, 10)
    """The least and the most that the family takes."""

    model: str | None = None
    nplc: float = 1.0
    current_range: float | None = None
    four_wire: bool = False
    off_mode: Literal["normal", "zero", "high_impedance"] = "normal"

    def __post_init__(self) -> None:
        check_nplc(self.nplc, *self.NPLC)
        check_current_range(self.current_range)
