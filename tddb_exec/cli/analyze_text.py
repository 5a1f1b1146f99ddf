"""What `tddb analyze` prints."""

from collections.abc import Sequence

from tddb_exec.analysis.life import words
from tddb_exec.analysis.life.bounds import Estimate
from tddb_exec.analysis.life.models import MODELS
from tddb_exec.analysis.life.words import duration, number
from tddb_exec.files.printable import printable
from tddb_exec.lifetime import Analysis
from tddb_exec.record.life_table import tally
from tddb_exec.views.text import columns

_MOST_LISTED = 30


def summary(analysis: Analysis) -> str:
    parts = [part(analysis) for part in (_verdict, _fit, _conditions, _models, _left_out)]
    parts.append([f"warning: {printable(warning)}" for warning in analysis.warnings])
    return "\n\n".join("\n".join(part) for part in parts if part)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    shown = rows[: _MOST_LISTED + 1]
    more = len(rows) - len(shown)
    return [columns(shown, indent=2)] + [f"  ... and {more} more; --json lists all"] * bool(more)


def _verdict(analysis: Analysis) -> list[str]:
    lines = ["SIMULATED DATA"] if analysis.simulated else []
    life, fit = analysis.lifetime, analysis.fit
    if life is None:
        return lines
    lines.append(f"{words.life_sentence(life)} at {words.place(life)}")
    if life.time_s is None:
        lines.append(f"  one-sided, with {words.share(fit.confidence)} confidence")
    elif fit.bounds:
        lines.append(f"  {words.share(fit.confidence)} {fit.bounds} bounds: {words.life_limits(life)}")
    if analysis.target:
        lines += [words.target_sentence(life, analysis.target), words.highest_sentence(analysis.target)]
    return [line for line in lines if line]


def _fit(analysis: Analysis) -> list[str]:
    fit = analysis.fit
    model = f", {MODELS[fit.model].title}" if fit.parameters.keys() - {"ea_eV"} or fit.qp else ""
    estimates = {"shape": Estimate(fit.shape, fit.shape_se, fit.shape_low, fit.shape_high), **fit.parameters}
    level = words.share(fit.confidence)
    rows = [["parameter", "value", "unit", f"{level} bounds", "two-step" * bool(analysis.two_step)]]
    for name, each in estimates.items():
        limits = "fixed" if name in fit.fixed else words.limits(each)
        check = number(analysis.two_step[name]) if analysis.two_step else ""
        rows.append(
            [name.removesuffix("_eV"), number(each.value), fit.parameter_units.get(name, ""), limits, check]
        )
    rows += [
        [name, duration(x), "", "", ""] for name, x in (("eta", fit.eta_s), ("median", fit.median_s)) if x
    ]
    rows += [["Qp", number(fit.qp), "", "", ""]] if fit.qp else []
    counts = f"{fit.failures} of {fit.units} units failed; log-likelihood {fit.log_likelihood:.4f}"
    return [f"{fit.distribution.capitalize()}{model}: {counts}", *_aligned(rows)]


def _conditions(analysis: Analysis) -> list[str]:
    if len(analysis.conditions) < 2:
        return []
    life = "eta" if analysis.fit.distribution == "weibull" else "median"
    rows = [["condition", "units", "failed", "shape", life]]
    rows += [
        [c.label, str(c.units), str(c.failures), number(c.shape), duration(c.life_s)]
        for c in analysis.conditions
    ]
    return ["Each condition on its own", *_aligned(rows)]


def _models(analysis: Analysis) -> list[str]:
    if not analysis.models:
        return []
    rows = [["model", "log-likelihood", "lifetime", ""]]
    for each in analysis.models:
        note = (
            "used" if each.model == analysis.fit.model else "" if each.allowed else "not allowed under 5 nm"
        )
        life = duration(each.lifetime.time_s if each.lifetime else None)
        rows.append([each.model, f"{each.log_likelihood:.2f}", life, note])
    spread = f": their lifetimes differ {words.fold(analysis.model_spread)}" if analysis.model_spread else ""
    return [f"Models, best fit first{spread}", *_aligned(rows)]


def _left_out(analysis: Analysis) -> list[str]:
    rows = [[each.dut, each.status, each.reason, each.source] for each in analysis.left_out]
    return [f"Not fitted: {tally(analysis.left_out)}", *_aligned(rows)] if rows else []
