"""A simulated device for each DUT of a job. What `simulation:` leaves out is chosen to suit the recipe."""

import math
from dataclasses import replace

from tddb_exec.errors import InputError
from tddb_exec.quantities import MV_PER_CM
from tddb_exec.recipe import stress as modes
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.model import Group, Recipe, Structure
from tddb_exec.recipe.plan import max_time
from tddb_exec.recipe.simulation import SimulatedDrift
from tddb_sim import Device, Drift, Life, LineSpec, MetalLine, Oxide, OxideSpec, Transistor, TransistorSpec

_ROOM = 25.0
_USUAL_FIELD = 10 * MV_PER_CM  # gives a thickness to a structure that has none
_GAMMA = {"e": 3.0, "sqrt_e": 15.0, "v": 9.0}
_BREAKS_AT = 0.8  # of a ramp's top


def make_devices(job: Job, seed: int) -> dict[str, Device]:
    recipe = job.recipe
    try:
        if isinstance(recipe.stress, modes.Electromigration):
            return {dut.name: MetalLine(dut.name, _line(recipe, dut.group), seed) for dut in job.duts}
        if isinstance(recipe.stress, modes.HotCarrier | modes.BiasTemperature):
            return {dut.name: Transistor(dut.name, _transistor(recipe, dut.group), seed) for dut in job.duts}
        specs = _oxides(job)
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise InputError([recipe.where.problem("simulation", f"this cannot be simulated: {error}")]) from None
    devices: dict[str, Device] = {}
    for dut in job.duts:
        spec = replace(specs[dut.group.structure], celsius=dut.group.temperature)
        known_good = dut.characterizing
        devices[dut.name] = Oxide(dut.name, replace(spec, early=0, open=0) if known_good else spec, seed)
    return devices


def _celsius(group: Group) -> float:
    return _ROOM if group.temperature is None else group.temperature


def _oxides(job: Job) -> dict[str, OxideSpec]:
    recipe, given = job.recipe, job.recipe.simulation.oxide
    rules = recipe.criteria.rules()
    soft = 1.0 if any(rule.action == "mark" for rule in rules) else 0.0
    soft = soft or (0.5 if recipe.criteria.noise or recipe.criteria.silc else 0.0)
    specs = {}
    for name in dict.fromkeys(group.structure for group in recipe.groups):
        structure = recipe.structures[name]
        inter_metal = structure.kind == "inter_metal"
        specs[name] = OxideSpec(
            thickness=structure.gap or abs(recipe.level(recipe.groups[0])) / _USUAL_FIELD,
            area=structure.area or (None if structure.length else 1e-10),
            length=structure.length,
            inter_metal=inter_metal,
            offset=structure.offset,
            noise=given.noise,
            telegraph=given.telegraph,
            early=given.early,
            open=given.open,
            soft=soft if given.soft is None else given.soft,
            progressive=given.progressive,
        )
    life = _life(recipe, specs)
    return {
        name: replace(spec, life=life, current=_current(job, name, spec, life))
        for name, spec in specs.items()
    }


def _usual_model(structure: Structure) -> str:
    if structure.kind == "inter_metal" or (structure.gap or 0) >= 5e-9:
        return "e"
    return "power" if structure.gap is None or structure.gap <= 2.000001e-9 else "v"


def _life(recipe: Recipe, specs: dict[str, OxideSpec]) -> Life:
    """The reference condition is the first group's, unless `at` says otherwise."""
    given, first = recipe.simulation.oxide, recipe.groups[0]
    at, spec, stress = given.at, specs[first.structure], recipe.stress
    model = given.model or _usual_model(recipe.structures[first.structure])
    voltage = recipe.level(first) * (_BREAKS_AT if isinstance(stress, modes.VoltageRamp) else 1)
    life = Life(
        model=model,
        gamma=given.gamma or _GAMMA.get(model, 3.0),
        g=given.g or 350.0,
        n=given.n or 40.0,
        table=tuple((pair[0], pair[1]) for pair in given.table),
        ea=given.ea,
        shape=given.shape,
        eta=given.eta or 1.0,
        at_voltage=None if at.field else at.voltage or voltage,
        at_field=abs(at.field or _USUAL_FIELD) / MV_PER_CM,
        at_celsius=_celsius(first) if at.temperature is None else at.temperature,
        at_area=at.area or spec.area,
        at_length=at.length or spec.length,
    )
    if given.eta:
        return life
    if isinstance(stress, modes.VoltageRamp):
        return replace(life, eta=0.02 * abs(voltage) / stress.ramp.rate)
    # The damage that each group does in its time: most of the mildest fail, unless the hardest would at once.
    doses = [
        _log_rate(recipe, life, specs[g.structure], g) + math.log(max_time(recipe, g)) for g in recipe.groups
    ]
    return replace(life, eta=math.exp(max(min(doses) - math.log(3), max(doses) - math.log(300))))


def _log_rate(recipe: Recipe, life: Life, spec: OxideSpec, group: Group) -> float:
    return (
        life.log_voltage_factor(recipe.level(group), spec.thickness, spec.offset)
        + life.log_temperature_factor(_celsius(group))
        + life.log_size_factor(spec.area, spec.length)
    )


def _current(job: Job, name: str, spec: OxideSpec, life: Life) -> tuple[float, float] | None:
    """Tunnelling as the geometry gives it, but scaled to lie well within the recipe's limits."""
    recipe, given = job.recipe, job.recipe.simulation.oxide
    if given.current:
        size = (
            (spec.area / life.at_area)
            if spec.area and life.at_area
            else (spec.length or 1) / (life.at_length or 1)
        )
        reference = life.at_voltage or life.at_field * MV_PER_CM * spec.thickness + spec.offset
        return reference, given.current * size
    top = max(abs(recipe.level(group)) for group in recipe.groups if group.structure == name)
    use = recipe.use.voltage or 0.0
    where = {"stress": top, "use": use, "silc": getattr(getattr(recipe.stress, "silc", None), "voltage", 0.0)}
    ceilings = [(top, recipe.stress.compliance / 20)]
    ceilings += [
        (where[r.at], r.threshold / 10) for r in recipe.criteria.rules() if r.key in ("current", "shift")
    ]
    ceilings += [(top, 0.002 * top / p.rack.resistor) for p in job.station.positions.values() if p.rack]
    scale = 1.0
    if recipe.pretest and spec.nominal_current(use):
        ceilings.append((use, (recipe.pretest.max_current or math.inf) / 5))
        scale = max(scale, 10 * recipe.min_current / abs(spec.nominal_current(use)))
    scales = [most / abs(amps) for volts, most in ceilings if (amps := spec.nominal_current(volts))]
    return top, min([scale, *scales]) * spec.nominal_current(top)


def _drift(given: SimulatedDrift, usual: Drift) -> Drift:
    return replace(
        usual,
        time_to_limit=given.time_to_limit or usual.time_to_limit,
        law=given.law,
        exponent=given.exponent or usual.exponent,
    )


def _transistor(recipe: Recipe, group: Group) -> TransistorSpec:
    given, stress = recipe.simulation.transistor, recipe.stress
    assert isinstance(stress, modes.HotCarrier | modes.BiasTemperature)
    spec = TransistorSpec(
        polarity="nmos" if stress.measure.gate > 0 else "pmos",
        threshold=given.threshold,
        noise=1e-3 if given.noise is None else given.noise,
        celsius=group.temperature,
        hot_carrier=None,
        bti=isinstance(stress, modes.BiasTemperature),
    )
    if isinstance(stress, modes.BiasTemperature):
        return spec
    hardest = max(recipe.groups, key=lambda each: abs(recipe.level(each)))
    drift = _drift(given, Drift(time_to_limit=stress.max_time, exponent=0.4))
    return replace(spec, hot_carrier=drift, at_gate=hardest.gate or 0.0, at_drain=recipe.level(hardest))


def _line(recipe: Recipe, group: Group) -> LineSpec:
    given, stress = recipe.simulation.line, recipe.stress
    assert isinstance(stress, modes.Electromigration)
    hardest = max(recipe.groups, key=lambda each: (abs(recipe.level(each)), _celsius(each)))
    celsius, amps = _celsius(hardest), abs(recipe.level(hardest))
    stated = recipe.structures[group.structure].temperature_coefficient
    coefficient = stated / (1 - stated * (_celsius(group) - _ROOM)) if stated else 0.0035
    if stress.line_temperature is not None:  # the current at which the hardest group is held
        hot_ohms = given.resistance * (1 + coefficient * (stress.line_temperature - _ROOM))
        amps = math.sqrt((stress.line_temperature - celsius) / given.thermal_resistance / hot_ohms)
    return LineSpec(
        resistance=given.resistance,
        temperature_coefficient=coefficient,
        thermal_resistance=given.thermal_resistance,
        noise=5e-4 if given.noise is None else given.noise,
        celsius=group.temperature,
        drift=_drift(given, Drift(time_to_limit=stress.max_time / 2, exponent=0.953)),
        at_current=amps,
        at_celsius=celsius,
    )
