"""Lifetime analysis from Python: `tddb analyze` as a function."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from tddb_exec.analysis.life.bounds import Estimate
from tddb_exec.analysis.life.checks import Check
from tddb_exec.analysis.life.data import AREA, FIELD, LENGTH, NAMES, TEMPERATURE, VOLTAGE
from tddb_exec.analysis.life.method import check_choices, check_fixed, check_ranges
from tddb_exec.analysis.life.study import Study
from tddb_exec.analysis.life.use import Lifetime, Target
from tddb_exec.errors import InputError
from tddb_exec.quantities import ZERO_CELSIUS
from tddb_exec.record.life_columns import read_hole_current
from tddb_exec.record.life_table import LeftOut, Sources, read_sources

__all__ = ["Analysis", "analyze"]

_Path = str | PathLike[str]


@dataclass(frozen=True)
class FitResult:
    """ln life = `ln_a` + the model's term + Ea/kT, in seconds, at `reference_size` (the smallest tested)."""

    model: str
    distribution: str
    estimator: str
    bounds: str | None
    confidence: float
    units: int
    failures: int
    shape: float
    """Weibull m (beta), or lognormal sigma."""
    shape_se: float | None
    shape_low: float | None
    shape_high: float | None
    log_likelihood: float
    parameters: dict[str, Estimate]
    parameter_units: dict[str, str]
    fixed: list[str]
    ln_a: float
    reference_size: dict[str, float]
    eta_s: float | None
    """For a single condition, Weibull."""
    median_s: float | None
    """For a single condition."""
    qp: float | None
    """For `ahi`: life x hole current, at the mean tested temperature."""


@dataclass(frozen=True)
class ConditionResult:
    """One condition on its own. `life_s` is eta, or the lognormal median."""

    label: str
    at: dict[str, float]
    units: int
    failures: int
    shape: float | None
    life_s: float | None


@dataclass(frozen=True)
class ModelResult:
    model: str
    log_likelihood: float
    lifetime: Lifetime | None
    allowed: bool


@dataclass(frozen=True)
class Analysis:
    """What `tddb analyze --json` prints, under the same names."""

    fit: FitResult
    lifetime: Lifetime | None
    target: Target | None
    conditions: list[ConditionResult]
    models: list[ModelResult]
    model_spread: float | None
    two_step: dict[str, float] | None
    checks: list[Check]
    left_out: list[LeftOut]
    simulated: bool
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: a number too large to hold is None."""
        return dict(json.loads(json.dumps(asdict(self)), parse_constant=lambda _: None))


def analyze(
    sources: _Path | Iterable[_Path],
    *,
    model: str | None = None,
    distribution: str = "weibull",
    use_voltage_V: float | None = None,
    use_field_MV_cm: float | None = None,
    use_temperature_C: float | None = None,
    use_area_cm2: float | None = None,
    use_length_m: float | None = None,
    fraction: float | None = None,
    target_life_s: float | None = None,
    bounds: str = "likelihood",
    confidence: float = 0.95,
    estimator: str = "ml",
    fixed: Mapping[str, float] | None = None,
    exclude: Sequence[str] = (),
    thickness_nm: float | None = None,
    ahi_table: _Path | None = None,
    progressive: float | Literal["measured"] | None = None,
    allow_mixed: bool = False,
    report: _Path | None = None,
) -> Analysis:
    """Fit run folders and life tables, and give the lifetime at the use condition.

    The arguments are the flags of `tddb analyze`. Raises InputError, with the reason, for input that cannot
    be read or fitted; a `report` is written even where the fit is refused.
    """
    paths = [Path(each) for each in ([sources] if isinstance(sources, str | PathLike) else sources)]
    given = {VOLTAGE: use_voltage_V, FIELD: use_field_MV_cm, AREA: use_area_cm2, LENGTH: use_length_m}
    use = {key: abs(x) if key in (VOLTAGE, FIELD) else x for key, x in given.items() if x is not None}
    fixed = {"ea_eV" if name == "ea" else name: value for name, value in (fixed or {}).items()}
    check_fixed(fixed)
    check_choices(model=model, distribution=distribution, bounds=bounds, estimator=estimator)
    check_ranges(
        *((f"the use {NAMES[key][0]}", value, 0, math.inf) for key, value in use.items()),
        ("the use temperature", use_temperature_C, -ZERO_CELSIUS, math.inf),
        ("the fraction", fraction, 0, 1),
        ("the confidence", confidence, 0, 1),
        ("the target life", target_life_s, 0, math.inf),
        ("the thickness", thickness_nm, 0, math.inf),
        ("the progressive ratio", None if progressive == "measured" else progressive, 1 - 1e-12, math.inf),
    )
    if VOLTAGE in use and FIELD in use:
        raise InputError("give the use voltage or the use field, not both")
    if use_temperature_C is not None:
        use[TEMPERATURE] = use_temperature_C
    holes = None if ahi_table is None else read_hole_current(Path(ahi_table))
    over_recipe = {"model": model, "fraction": fraction, "target_life_s": target_life_s}
    exclude = [exclude] if isinstance(exclude, str) else exclude
    read = read_sources(
        paths, exclude=exclude, thickness_nm=thickness_nm, progressive=progressive, allow_mixed=allow_mixed
    )
    outcome = read.study(
        use=use,
        fixed=fixed,
        holes=holes,
        distribution=distribution,
        estimator=estimator,
        bounds=bounds,
        confidence=confidence,
        **{name: value for name, value in over_recipe.items() if value is not None},
    )
    if report is not None:
        from tddb_exec.views.report import write_analysis_report  # matplotlib is slow to import

        write_analysis_report(Path(report), read, outcome)
    if isinstance(outcome, InputError):
        raise outcome
    return _summary(read, outcome)


def _summary(sources: Sources, result: Study) -> Analysis:
    two_step = None
    if result.two_step is not None:
        two_step = {name: result.two_step.parameter(name).value for name in ("shape", *result.parameters)}
    return Analysis(
        fit=_fit_result(result),
        lifetime=result.lifetime,
        target=result.target,
        conditions=[
            ConditionResult(each.label, each.at, each.data.units, each.data.failures, each.shape, each.life_s)
            for each in result.conditions
        ],
        models=[ModelResult(m.model, m.fit.log_likelihood, m.lifetime, m.allowed) for m in result.models],
        model_spread=result.model_spread,
        two_step=two_step,
        checks=result.checks,
        left_out=sources.left_out,
        simulated=sources.simulated,
        warnings=sources.notes + result.warnings,
    )


def _fit_result(result: Study) -> FitResult:
    fit, method = result.fit.without_bounds(), result.method
    design, data = fit.design, fit.design.data
    single = len(result.conditions) == 1 and not fit.lower_limit
    size = {data.size_key: design.reference_size} if data.size_key and design.reference_size else {}
    return FitResult(
        model=method.model,
        distribution=method.distribution,
        estimator=method.estimator,
        bounds=result.fit.bounds,
        confidence=method.confidence,
        units=data.units,
        failures=data.failures,
        shape=result.shape.value,
        shape_se=result.shape.se,
        shape_low=result.shape.low,
        shape_high=result.shape.high,
        log_likelihood=fit.log_likelihood,
        parameters=result.parameters,
        parameter_units={term.parameter: term.unit for term in design.terms if term.parameter != "ahi"},
        fixed=sorted(method.fixed),
        ln_a=fit.parameter("ln_a").value,
        reference_size=size,
        eta_s=fit.life(data.condition()).value if single and design.law.life_name == "eta" else None,
        median_s=fit.life(data.condition(), 0.5).value if single else None,
        qp=result.hole_charge,
    )
