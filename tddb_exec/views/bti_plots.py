"""Figures of a BTI map, for the report or as files. They belong to no window, so any thread can draw them."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tddb_exec.analysis.bti.fit import MapFit
from tddb_exec.analysis.bti.model import (
    PARTS,
    PUBLISHED,
    REFERENCE_C,
    Array,
    Component,
    EnergyMap,
    thermal_energy,
)

_ENERGIES = np.linspace(0, 2.4, 161)
_LOG_TIMES = np.linspace(-9, 21, 161)
_ENERGY_AXES = ("Capture energy (eV)", "Emission energy (eV)")


def _figure(title: str, simulated: bool, size: tuple[float, float]) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title + (" (SIMULATED)" if simulated else ""), parse_math=False)
    return figure


def bti_figures(fit: MapFit) -> dict[str, Figure]:
    """Every figure of a fit, by name. The differential map needs several voltages."""
    figures = {
        "fit": fit_figure(fit),
        "energy-map": energy_map_figure(fit.map),
        "time-constant-map": time_constant_map_figure(fit.map),
    }
    if len(fit.voltages) > 1:
        figures["differential-map"] = differential_map_figure(fit.map, fit.voltages[0], fit.voltages[-1])
    return figures


def _sum(energy_map: EnergyMap, voltage: float, density: Callable[[Component], Array]) -> Array:
    return np.asarray(np.sum([density(energy_map.at(part, voltage)) for part in PARTS], axis=0))


def _energy_density(component: Component) -> Array:
    return component.density(_ENERGIES, _ENERGIES)


def _map_figure(
    title: str, simulated: bool, axis: Array, density: Array, labels: tuple[str, str], unit: str
) -> Figure:
    """A density that is negative anywhere is drawn red where it is positive and blue where it is not."""
    figure = _figure(title, simulated, (6.4, 5.2))
    axes = figure.subplots()
    millivolts = 1e3 * density.T
    top = float(np.abs(millivolts).max()) or 1.0
    signed = millivolts.min() < -0.01 * top
    image = axes.imshow(
        millivolts,
        origin="lower",
        extent=(axis[0], axis[-1], axis[0], axis[-1]),
        interpolation="bilinear",
        cmap="RdBu_r" if signed else "Reds",
        vmin=-top if signed else 0,
        vmax=top,
    )
    axes.contour(
        axis, axis, millivolts, top * np.array([0.01, 0.03, 0.1, 0.3]), colors="grey", linewidths=0.5
    )
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(visible=False)
    figure.colorbar(image, label=f"Shift (mV/{unit}²); lines at 1, 3, 10 and 30 % of the peak")
    return figure


def energy_map_figure(energy_map: EnergyMap) -> Figure:
    density = _sum(energy_map, energy_map.voltage_V, _energy_density)
    title = f"Activation energy map at {energy_map.voltage_V:g} V"
    return _map_figure(title, energy_map.simulated, _ENERGIES, density, _ENERGY_AXES, "eV")


def time_constant_map_figure(energy_map: EnergyMap, celsius: float = REFERENCE_C) -> Figure:
    """The same defects by capture and emission time at one temperature."""
    decade = thermal_energy(celsius) * math.log(10)  # in eV

    def density(component: Component) -> Array:
        energies = decade * (_LOG_TIMES - math.log10(component.tau0_s))
        real = energies >= 0
        return np.asarray(component.density(energies, energies) * np.outer(real, real) * decade**2)

    title = f"Time-constant map at {energy_map.voltage_V:g} V and {celsius:g} °C"
    labels = ("log₁₀ of capture time (s)", "log₁₀ of emission time (s)")
    total = _sum(energy_map, energy_map.voltage_V, density)
    return _map_figure(title, energy_map.simulated, _LOG_TIMES, total, labels, "decade")


def differential_map_figure(energy_map: EnergyMap, start_V: float, end_V: float) -> Figure:
    """The defects that a step in the stress voltage adds."""
    added = _sum(energy_map, end_V, _energy_density) - _sum(energy_map, start_V, _energy_density)
    title = f"Defects added from {start_V:g} V to {end_V:g} V"
    return _map_figure(title, energy_map.simulated, _ENERGIES, added, _ENERGY_AXES, "eV")


def fit_figure(fit: MapFit) -> Figure:
    """Readings and map on equivalent time: every recovery trace, and the start of each against its stress."""
    traces: dict[tuple[float, float], list[tuple[float, float, float]]] = {}
    for history, fitted in zip(fit.histories, fit.fitted_V, strict=True):
        stresses = history.equivalent_times(PUBLISHED.permanent.tau0_s)
        recoveries = history.equivalent_times(PUBLISHED.recoverable.tau0_s)
        for (stress, _), (_, recovery), read, model in zip(
            stresses, recoveries, history.readings, fitted, strict=True
        ):
            if stress > 0:
                traces.setdefault((history.voltage_V, stress), []).append(
                    (recovery, 1e3 * read.shift_V, 1e3 * model)
                )
    figure = _figure("Readings (dots) and the fitted map (lines)", fit.map.simulated, (10, 4.5))
    left, right = figure.subplots(1, 2, sharey=True)
    starts: dict[float, list[tuple[float, float, float]]] = {}
    for (voltage, stress), trace in traces.items():
        nearest = min(fit.voltages, key=lambda each: abs(each - voltage))
        _draw_trace(right, trace, f"C{fit.voltages.index(nearest)}")
        starts.setdefault(nearest, []).append((stress, *min(trace)[1:]))
    for voltage, trace in starts.items():
        _draw_trace(left, trace, f"C{fit.voltages.index(voltage)}", f"{voltage:g} V")
    at = f"time at {REFERENCE_C:.0f} °C (s)"
    left.set(
        xscale="log", xlabel=f"Equivalent stress {at}", ylabel="Threshold shift (mV)", title="First reading"
    )
    right.set(xscale="log", xlabel=f"Equivalent recovery {at}", title="Recovery")
    if starts:
        left.legend()
    return figure


def _draw_trace(axes: Axes, trace: list[tuple[float, float, float]], colour: str, label: str = "") -> None:
    if shown := sorted(point for point in trace if point[0] > 0):
        times, read, model = zip(*shown, strict=True)
        axes.plot(times, read, ".", color=colour, ms=4, alpha=0.6)
        axes.plot(times, model, color=colour, lw=1, label=label)
