"""What a run stored of its degrading parameters."""

import math
from collections import defaultdict

from tddb_exec.record.model import DutRecord, Point
from tddb_exec.record.reader import Run


def points_by_dut(run: Run) -> dict[str, list[Point]]:
    points = defaultdict(list)
    for point in run.points():
        points[point.dut].append(point)
    return points


def why_void(dut: DutRecord) -> str:
    result = dut.result
    if result.status not in ("invalid", "rejected"):
        return ""
    return f"the run marked it {result.status}" + (f" ({result.reason})" if result.reason else "")


def is_finite(value: float | None) -> bool:
    """The record stores NaN as NULL, and an overflow as infinity."""
    return value is not None and math.isfinite(value)
