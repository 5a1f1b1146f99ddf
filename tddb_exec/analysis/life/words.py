"""Results in words, the same in the terminal and in the report."""

import math

from tddb_exec.analysis.life.bounds import Estimate
from tddb_exec.analysis.life.data import describe
from tddb_exec.analysis.life.use import Lifetime, Target
from tddb_exec.quantities import YEAR, format_duration


def number(value: float | None) -> str:
    """Three digits, as in 0.812, 38.0, 12 300 and 4.10e7."""
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "unbounded"
    rounded = float(f"{value:.3g}")
    if 100 <= abs(rounded) < 1e6:
        return f"{rounded:,.0f}".replace(",", " ")
    mantissa, _, exponent = f"{value:#.3g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return number(seconds)
    if seconds < 1:
        return format_duration(seconds)
    units = (("years", YEAR, YEAR), ("h", 3600, 7200), ("min", 60, 600), ("s", 1, 1))
    return next(f"{number(seconds / size)} {unit}" for unit, size, start in units if seconds >= start)


def fold(ratio: float) -> str:
    """How far two lifetimes differ."""
    if ratio == math.inf:
        return "without limit"
    return f"{number(ratio)}-fold" if ratio < 1e4 else f"{math.log10(ratio):.1f} decades"


def share(fraction: float) -> str:
    return f"{fraction * 100:.4g} %" if fraction >= 1e-3 else f"{fraction * 1e6:.4g} ppm"


def limits(estimate: Estimate) -> str:
    """`1.02 to 1.61`; empty where there are no bounds."""
    return "" if estimate.se is None else f"{number(estimate.low)} to {number(estimate.high)}"


def life_limits(life: Lifetime) -> str:
    if life.low_s is None and life.high_s is None:
        return ""
    low, high = duration(life.low_s or 0), duration(math.inf if life.high_s is None else life.high_s)
    return f"{low.removesuffix(' ' + high.split()[-1])} to {high}"


def life_sentence(life: Lifetime) -> str:
    time = f"at least {duration(life.low_s)}" if life.time_s is None else duration(life.time_s)
    return f"Time to {share(life.fraction)} failed: {time}"


def place(life: Lifetime) -> str:
    return describe(life.at) or "the tested condition"


def target_sentence(life: Lifetime, target: Target) -> str:
    wanted = f"target of {format_duration(target.life_s)}"
    if target.met:
        return f"The {wanted} is met" + (
            " by the estimate, which has no bounds" if life.low_s is None else ""
        )
    if life.time_s is None:
        return f"The {wanted} is not demonstrated: the test was too short to show it"
    if life.time_s >= target.life_s:
        return f"The {wanted} is not demonstrated: the estimate meets it, its lower bound does not"
    return f"The {wanted} is not met"


def highest_sentence(target: Target) -> str:
    """Empty if no stress is known to meet the target."""
    found = ((target.highest_with_confidence, "by the lower bound"), (target.highest, "by the estimate"))
    parts = [f"{describe(stress)} {how}" for stress, how in found if stress]
    return f"Highest stress that meets it: {'; '.join(parts)}" if parts else ""
