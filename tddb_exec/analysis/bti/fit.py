"""A map by least squares on the recovery traces, fitting only what they determine.

tau0 and r stay at their published values. Every other parameter starts from its published value, and is
pulled towards it so weakly that this matters only where the data are silent. A parameter that the data
do not pin down is then held, unless holding it spoils the fit.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tddb_exec.analysis.bti.history import History
from tddb_exec.analysis.bti.model import (
    PARTS,
    PUBLISHED,
    Array,
    Component,
    EnergyMap,
    Part,
    heat_warnings,
    same_voltage,
)
from tddb_exec.analysis.bti.occupancy import STEP_EV, Response
from tddb_exec.errors import InputError

FEWEST_READINGS = 12
_DETERMINED = 1 / 3  # the largest standard error, as a share of the parameter's spread
_SPOILT = 10.0  # rise in chi-squared
_POOR_FIT = 0.05  # rms residual over the largest shift
_QUIETEST = 1e-4  # the least noise assumed, over the largest shift
_DIFFERENCE = 1e-6


class _Parameter(NamedTuple):
    part: Part
    field: str
    spread: float
    """How far from the published value another technology may plausibly lie."""
    low: float
    high: float
    logarithmic: bool = False

    @property
    def name(self) -> str:
        return f"{self.part}.{self.field}"

    def value(self, x: float) -> float:
        """The fit works in `x`: the distance from the published value, in spreads."""
        published: float = getattr(PUBLISHED.part(self.part), self.field)
        return published * math.exp(x * self.spread) if self.logarithmic else published + x * self.spread

    def x(self, value: float) -> float:
        return (math.log(value / self.value(0)) if self.logarithmic else value - self.value(0)) / self.spread


def _parameters(several_voltages: bool) -> list[_Parameter]:
    parameters = []
    for part in PARTS:
        parameters += [
            _Parameter(part, "amplitude_V", 2.0, 1e-6, 10.0, logarithmic=True),
            _Parameter(part, "m_c_eV", 0.3, 0.0, 3.0),
            _Parameter(part, "s_c_eV", 0.7, STEP_EV, 1.0, logarithmic=True),
            _Parameter(part, "m_d_eV", 0.3, -1.0, 3.0),
            _Parameter(part, "s_d_eV", 0.7, STEP_EV, 1.0, logarithmic=True),
        ]
        if several_voltages:
            parameters += [_Parameter(part, "m", 2.0, 0.1, 15.0), _Parameter(part, "k_eV_V", 0.1, -1.0, 1.0)]
    return parameters


@dataclass(frozen=True)
class MapFit:
    """A fitted map, and how well it describes the data."""

    map: EnergyMap
    histories: Sequence[History]
    fitted_V: list[list[float]]
    """The map's shift at each reading of each history."""
    voltages: list[float]
    rms_V: float
    standard_errors: dict[str, float]
    """Of each fitted parameter, by names such as `permanent.m_c_eV`."""
    warnings: list[str]

    @property
    def readings(self) -> int:
        return sum(map(len, self.fitted_V))

    def in_words(self, part: Part, name: str, sign: str = "+/-") -> str:
        """A parameter with its standard error, or the word that it was held. `v0_V` follows from others."""
        value, error = getattr(self.map.part(part), name), self.standard_errors.get(f"{part}.{name}")
        if error is not None:
            return f"{value:.4g} {sign} {error:.2g}"
        return f"{value:.4g}" if name == "v0_V" else f"{value:.4g} (held)"


class _Solution(NamedTuple):
    x: Array
    free: list[int]
    squares: float
    """The sum of squared residuals."""
    errors: Array
    """Standard errors of the free parameters, in spreads."""


class _Problem:
    """The data grouped by voltage, and the map that each parameter vector stands for."""

    def __init__(self, histories: Sequence[History]):
        groups = _by_voltage(histories)
        self.voltages = list(groups)
        self.histories = [history for group in groups.values() for history in group]
        self.measured = np.array([r.shift_V for history in self.histories for r in history.readings])
        self.parameters = _parameters(len(groups) > 1)
        self._responses = {
            (part, voltage): Response(group, PUBLISHED.part(part).tau0_s)
            for voltage, group in groups.items()
            for part in PARTS
        }

    def map(self, x: Array) -> EnergyMap:
        voltage = statistics.median_low(self.voltages)

        def component(part: Part) -> Component:
            values = {
                p.field: p.value(float(v)) for p, v in zip(self.parameters, x, strict=True) if p.part == part
            }
            made = replace(PUBLISHED.part(part), **values)
            if "m" not in values:
                return replace(made, v0_V=None, m=None, k_eV_V=0.0)
            return replace(made, v0_V=voltage * made.amplitude_V ** (-1 / values["m"]))

        return EnergyMap(voltage, component("recoverable"), component("permanent"))

    def _part_shifts(self, part: Part, trials: Sequence[Array]) -> Array:
        maps = [self.map(x) for x in trials]
        return np.hstack(
            [self._responses[part, v].shifts([m.at(part, v) for m in maps]) for v in self.voltages]
        )

    def shifts(self, x: Array) -> Array:
        return np.asarray(np.sum([self._part_shifts(part, [x])[0] for part in PARTS], axis=0))

    def _slopes(self, x: Array, free: list[int]) -> Array:
        """Of each reading (rows) in each free parameter (columns)."""
        steps = _DIFFERENCE * np.eye(x.size)
        columns = []
        for part in PARTS:
            trials = [x + steps[i] for i in free if self.parameters[i].part == part]
            shifts = self._part_shifts(part, [x, *trials])
            columns.append((shifts[1:] - shifts[0]) / _DIFFERENCE)
        return np.vstack(columns).T

    def solve(self, start: Array, free: list[int], noise: float) -> _Solution:
        """Least squares in the `free` parameters, with the others at their published values."""

        def whole(values: Array) -> Array:
            x = np.zeros(len(self.parameters))
            x[free] = values
            return x

        def residuals(values: Array) -> Array:
            return np.concatenate([(self.shifts(whole(values)) - self.measured) / noise, values])

        def jacobian(values: Array) -> Array:
            return np.vstack([self._slopes(whole(values), free) / noise, np.eye(len(free))])

        bounds = np.transpose([(p.x(p.low), p.x(p.high)) for p in self.parameters])[:, free]
        found = least_squares(residuals, start[free], jacobian, bounds=bounds, ftol=1e-5, max_nfev=100)
        errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
        squares = float(np.sum(found.fun[: self.measured.size] ** 2)) * noise**2
        return _Solution(whole(found.x), free, squares, errors)

    def noise(self, solution: _Solution) -> float:
        spare = max(self.measured.size - len(solution.free), self.measured.size // 3)
        return max(math.sqrt(solution.squares / spare), _QUIETEST * float(self.measured.max()))


def _by_voltage(histories: Sequence[History]) -> dict[float, list[History]]:
    groups: list[list[History]] = []
    for history in sorted(histories, key=lambda each: abs(each.voltage_V)):
        if not groups or not same_voltage(groups[-1][0].voltage_V, history.voltage_V):
            groups.append([])
        groups[-1].append(history)
    return {statistics.median_low(each.voltage_V for each in group): group for group in groups}


def _fit_everything(problem: _Problem) -> _Solution:
    """The best of several starts: the two components can trade places from a poor one."""
    everything = list(range(len(problem.parameters)))
    capture = np.array([p.field == "m_c_eV" for p in problem.parameters], dtype=float)
    rough = 0.01 * float(problem.measured.max())
    best = min((problem.solve(s * capture, everything, rough) for s in (0, -1, 1)), key=lambda s: s.squares)
    for _ in range(2):
        best = problem.solve(best.x, everything, problem.noise(best))
    return best


def _hold_undetermined(problem: _Problem, best: _Solution) -> _Solution:
    """Hold the vaguest parameter, refit, and repeat: holding one often determines another."""
    noise = problem.noise(best)
    allowed = best.squares + _SPOILT * noise**2
    needed: set[int] = set()
    while len(best.free) > 1:
        error, vaguest = max(
            ((e, i) for e, i in zip(best.errors, best.free, strict=True) if i not in needed), default=(0, 0)
        )
        if error <= _DETERMINED:
            break
        trial = problem.solve(best.x, [i for i in best.free if i != vaguest], noise)
        if trial.squares <= allowed:
            best = trial
        else:
            needed.add(vaguest)
    return best


def _check(histories: Sequence[History]) -> None:
    shifts = [reading.shift_V for history in histories for reading in history.readings]
    if len(shifts) < FEWEST_READINGS:
        raise InputError(
            f"a map needs at least {FEWEST_READINGS} readings of the shift; there are {len(shifts)}"
        )
    if len({history.voltage_V > 0 for history in histories}) > 1:
        raise InputError("the stress voltages are of both signs; fit each polarity on its own")
    if math.fsum(shifts) <= 0:
        raise InputError("the shifts are zero or negative on the whole, so there is no degradation to fit")


def fit_map(histories: Sequence[History], *, simulated: bool = False) -> MapFit:
    """One map for all these devices. It depends on voltage if they were stressed at several."""
    histories = [history for history in histories if history.readings]
    _check(histories)
    problem = _Problem(histories)
    best = _hold_undetermined(problem, _fit_everything(problem))

    errors, vague = {}, []
    for index, error in zip(best.free, best.errors, strict=True):
        p = problem.parameters[index]
        errors[p.name] = float(error * p.spread * (p.value(best.x[index]) if p.logarithmic else 1))
        if error > _DETERMINED:
            vague.append(p.name)
    rms = math.sqrt(best.squares / problem.measured.size)
    warnings = heat_warnings(segment.celsius for history in histories for segment in history.segments)
    if vague:
        warnings.append(f"Poorly determined, yet the published values do not fit: {', '.join(vague)}.")
    if rms > _POOR_FIT * problem.measured.max():
        warnings.append(
            f"The residuals are {rms / problem.measured.max():.0%} of the largest shift: the data are noisy, "
            "the devices differ, or the model does not describe them."
        )
    tau0_s = PUBLISHED.permanent.tau0_s
    energy_map = replace(
        problem.map(best.x),
        simulated=simulated,
        held=tuple(p.name for p in problem.parameters if p.name not in errors),
        equivalent_stress_s=max(history.equivalent_times(tau0_s)[-1][0] for history in histories),
    )
    ends = np.cumsum([len(history.readings) for history in problem.histories])[:-1]
    fitted = [each.tolist() for each in np.split(problem.shifts(best.x), ends)]
    return MapFit(energy_map, problem.histories, fitted, problem.voltages, rms, errors, warnings)
