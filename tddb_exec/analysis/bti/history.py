"""What a device went through, and what was read from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tddb_exec.analysis.bti.model import REFERENCE_C, add_time

_LONGEST_S = 1e12
_COLDEST_C, _HOTTEST_C = -100.0, 500.0


class Segment(NamedTuple):
    """A stretch of stress or recovery at one temperature."""

    duration_s: float
    celsius: float
    stressed: bool

    def fault(self) -> str | None:
        """Why the model cannot take this segment, if it cannot."""
        what = "stress" if self.stressed else "recovery"
        if not 0 <= self.duration_s <= _LONGEST_S:
            return f"the {what} time is {self.duration_s:g} s; it must be from 0 to {_LONGEST_S:g} s"
        if not _COLDEST_C <= self.celsius <= _HOTTEST_C:
            span = f"from {_COLDEST_C:g} to {_HOTTEST_C:g} °C"
            return f"the {what} temperature is {self.celsius:g} °C; it must be {span}"
        return None


class Reading(NamedTuple):
    """A threshold shift, read at the end of the first `after` segments."""

    after: int
    shift_V: float


@dataclass(frozen=True)
class History:
    """One device from fresh, stressed at one voltage. Its readings are in the order taken."""

    name: str
    voltage_V: float
    segments: Sequence[Segment]
    readings: Sequence[Reading]

    def equivalent_times(self, tau0_s: float) -> list[tuple[float, float]]:
        """For each reading: all the stress so far, and the recovery since it ended, at REFERENCE_C."""
        stress = recovery = 0.0
        clocks = [(stress, recovery)]
        for duration_s, celsius, stressed in self.segments:
            if not stressed:
                recovery = add_time(recovery, duration_s, celsius, tau0_s, REFERENCE_C)
            elif duration_s > 0:
                stress, recovery = add_time(stress, duration_s, celsius, tau0_s, REFERENCE_C), 0.0
            clocks.append((stress, recovery))
        return [clocks[reading.after] for reading in self.readings]
