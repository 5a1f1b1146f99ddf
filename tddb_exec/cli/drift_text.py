"""What `tddb drift` prints."""

from typing import Any

from tddb_exec.files.printable import printable
from tddb_exec.quantities import format_duration
from tddb_exec.record.degradation import Series
from tddb_exec.views.text import columns


def document(series: Series) -> dict[str, Any]:
    """Every device has the same keys, with null for what is not known."""
    obstacle = series.obstacle()
    test = None if obstacle else series.assess()
    trend, stop, chosen = (test.trend, test.stop, test.chosen) if test else (None, None, None)
    return {
        **({} if series.dut is None else {"dut": series.dut}),
        "parameter": series.parameter,
        "unit": series.unit,
        "simulated": series.simulated,
        "verdict": test.verdict if test else "inconclusive",
        "noise": series.noise,
        "life_s": series.life_s,
        "limit": test and test.limit,
        "direction": trend and ("rising" if trend.direction > 0 else "falling"),
        "turning_time_s": trend and trend.turning_time_s,
        "turning_value": trend and trend.turning_value,
        "origin_s": trend and trend.origin_s,
        "t_noise_s": stop and stop.t_noise_s,
        "t_min_s": stop and stop.t_min_s,
        "law": chosen and chosen.law.name,
        "value_at_life": chosen and chosen.value_at_life,
        "time_to_limit_s": chosen and chosen.time_to_limit_s,
        "time_to_limit_at_least_s": test and test.time_to_limit_at_least_s,
        "laws": {
            each.law.name: {
                "exponent" if each.law.name == "power" else "slope": each.law.slope,
                "rms": each.rms,
                "value_at_life": each.value_at_life,
                "time_to_limit_s": each.time_to_limit_s,
                "verdict": each.verdict,
            }
            for each in (test.extrapolations if test else ())
        },
        "notes": list(test.notes) if test else [f"Not assessed: {obstacle}."],
    }


def summary(result: dict[str, Any]) -> str:
    """A `document` in words."""

    def value(number: float, digits: int = 4) -> str:
        return f"{number:.{digits}g} {result['unit']}".strip()

    def time(seconds: float) -> str:
        return f"{seconds:.5g} s" + (f" ({format_duration(seconds)})" if seconds >= 600 else "")

    rows = []
    if result["limit"] is not None:
        start = f"{value(result['turning_value'], 6)} at {time(result['turning_time_s'])}"
        rows += [
            ("noise", value(result["noise"])),
            (
                "drift",
                f"{result['direction']} from {start}"
                + ", where time is counted from" * bool(result["origin_s"]),
            ),
            ("limit", f"a change of {value(result['limit'])} in {format_duration(result['life_s'])}"),
        ]
    if result["t_noise_s"] is not None:
        rows += [("t_noise", time(result["t_noise_s"])), ("t_min", time(result["t_min_s"]))]
    for name, law in result["laws"].items():
        limit = "never reached" if law["time_to_limit_s"] is None else f"at {time(law['time_to_limit_s'])}"
        exponent = f" (exponent {law['exponent']:.4g})" if "exponent" in law else ""
        rows.append(
            (name, f"{value(law['value_at_life'])} at life, limit {limit}: {law['verdict']}{exponent}")
        )
    rows.append(("verdict", result["verdict"] + (f", by the {result['law']} law" if result["law"] else "")))
    rows += [("note", note) for note in result["notes"]]
    title = " ".join(
        filter(None, (result.get("dut"), result["parameter"], "(SIMULATED)" * result["simulated"]))
    )
    return f"{printable(title)}\n{columns(rows, indent=2)}"
