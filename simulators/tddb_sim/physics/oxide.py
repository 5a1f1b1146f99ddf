"""A capacitor that leaks, wears and breaks down."""

from dataclasses import dataclass
from math import copysign, exp, expm1, inf, sinh, sqrt

from tddb_sim.physics.device import Device
from tddb_sim.physics.life import Life, field

PERMITTIVITY = 3.9 * 8.854e-12  # F/m
CABLE_FARADS = 100e-12
LINE_HEIGHT = 150e-9  # m, of the facing walls of an inter-metal structure
CHARGING_TIME = 0.002  # s
ABSORPTION = 0.01  # share of a step's charge that follows in each e-fold of time
TRAPPING, TRAPPING_TIME = 0.03, 0.3  # the current starts this much too high after a step, for about this long
SILC_RATE = 3.0  # stress-induced leakage saturates as exp(-SILC_RATE * damage)
SOFT_SHARE = 0.25  # of the stress current, added by a soft breakdown
SOFT_NOISE = 200.0  # times the noise amplitude before it
SHORT_OHMS = 50.0
EARLY_LIFE = 1e-3  # of a sound device's
STRESS_SHARE = 0.9  # of the highest voltage, from which time counts as stress
DEFAULT_LIFE = Life()


@dataclass(frozen=True)
class OxideSpec:
    """A population of devices, in SI units. A gate oxide has an area; an inter-metal structure, a length."""

    thickness: float  #: or the spacing of the lines
    area: float | None = None
    length: float | None = None
    inter_metal: bool = False
    offset: float = 0.0  #: the oxide sees the size of the applied voltage less this
    celsius: float | None = None  #: where no instrument governs the temperature
    life: Life = DEFAULT_LIFE
    current: tuple[float, float] | None = None  #: (volts, amps) that the leakage curve is scaled to meet
    capacitance: float | None = None  #: by default from the geometry, with a cable
    spread: float = 0.05  #: of the leakage between devices
    silc: float = 0.5  #: the most that wear adds to the low-voltage current, as a share of it
    noise: float = 5e-4  #: rms, as a share of the current
    noise_floor: float = 1e-13  #: rms amperes
    telegraph: float = 2e-3  #: the step, as a share of the current
    telegraph_dwell: float = 120.0
    early: float = 0.0  #: share of devices that are shorted from the start, or fail very soon
    open: float = 0.0  #: share that make no contact
    soft: float = 0.0  #: share whose first breakdown is soft
    progressive: float = 1.5  #: for those, time to hard breakdown over time to first

    def __post_init__(self) -> None:
        if self.thickness <= 0 or (self.area or self.length or 0) <= 0:
            raise ValueError("an oxide needs a positive thickness, and a positive area or length")
        if self.progressive < 1:
            raise ValueError("progressive must be at least 1")
        reference = self.life.at_voltage
        if self.life.model in ("inverse_e", "sqrt_e") and reference and abs(reference) <= self.offset:
            raise ValueError(f"the reference voltage, {reference:g} V, puts no field across the oxide")
        if self.current and not self._leakage(self.current[0]):
            raise ValueError(f"no current flows at {self.current[0]:g} V, so it cannot be set there")

    @property
    def plate_area(self) -> float:
        return self.area or (self.length or 0.0) * LINE_HEIGHT

    def nominal_current(self, volts: float) -> float:
        """The settled current of a typical fresh device."""
        scale = abs(self.current[1]) / self._leakage(self.current[0]) if self.current else 1.0
        return copysign(scale * self._leakage(volts), volts)

    def _leakage(self, volts: float) -> float:
        strength = min(field(abs(volts) - self.offset, self.thickness), 1000.0)
        if strength <= 0 or not volts:
            return 0.0
        if self.inter_metal:  # Poole-Frenkel
            return 5.5e-9 * self.plate_area / LINE_HEIGHT * strength * exp(1.5 * sqrt(strength))
        direct = 0.02 * 10 ** ((2e-9 - self.thickness) / 0.3e-9) * sinh(strength / 3)
        fowler_nordheim = 1.25e6 * strength**2 * exp(-280 / strength)
        return (direct + fowler_nordheim) * self.plate_area * 1e4  # both are in A/cm²


@dataclass(frozen=True)
class OxideTruth:
    """What really happened. Times are sums of the seconds spent at 90 % or more of `peak_voltage`."""

    first_breakdown: float | None  #: soft or hard
    hard_breakdown: float | None
    stress_time: float
    peak_voltage: float  #: a magnitude
    charge: float  #: coulombs passed, up to hard breakdown
    breakdown_voltage: float | None  #: signed, at hard breakdown
    early: bool
    open: bool


class Oxide(Device):
    """Damage grows at 1/eta of the present conditions, and the device breaks at its own Weibull draw."""

    def __init__(self, name: str, spec: OxideSpec, seed: int) -> None:
        super().__init__(name, seed, spec.celsius)
        self.spec = spec
        fate = self.fate
        first = fate.weibullvariate(1.0, spec.life.shape)
        kind, shorted, soft = fate.random(), fate.random() < 0.5, fate.random() < spec.soft
        self._size = fate.lognormvariate(0.0, spec.spread)
        self._open = kind < spec.open
        self._early = not self._open and kind < spec.open + spec.early
        if self._early:
            first *= EARLY_LIFE
        #: The damage at each breakdown still to come.
        self._breaks_at = [first, first * spec.progressive] if soft and not self._early else [first]
        self._farads = spec.capacitance or CABLE_FARADS + PERMITTIVITY * spec.plate_area / spec.thickness
        self._damage = self._charge = self._peak = 0.0
        self._seconds_at: dict[float, float] = {}  # by millivolt step
        self._breakdowns: list[tuple[float, dict[float, float]]] = []  # volts, and `_seconds_at` until then
        self._spot = 0.0  # a soft breakdown passes this times the root of the voltage
        self._step = self._since_step = self._since_sample = 0.0
        self._trapped = False
        self._volts = self._level = self._fresh = self._silc = self._rate = 0.0
        self._log_rate = -inf  # at the reference temperature
        self._rate_celsius: float | None = None
        if self._early and shorted:
            self.change()

    def truth(self) -> OxideTruth:
        """As far as the device has aged: call `Bench.advance` first."""
        times = [self._stress_time(seconds_at) for _, seconds_at in self._breakdowns]
        hard = not self._breaks_at
        return OxideTruth(
            first_breakdown=times[0] if times else None,
            hard_breakdown=times[-1] if hard else None,
            stress_time=self._stress_time(self._seconds_at),
            peak_voltage=self._peak,
            charge=self._charge,
            breakdown_voltage=self._breakdowns[-1][0] if hard else None,
            early=self._early,
            open=self._open,
        )

    @property
    def resting(self) -> bool:
        return self._log_rate == -inf or not self._breaks_at

    def bias(self, terminal: str, volts: float) -> None:
        if volts == self._volts:
            return
        if abs(volts - self._volts) > 1e-3 * abs(volts):  # a smaller move is the circuit drifting
            self._step, self._since_step = volts - self._volts, 0.0
        self._volts = self.volts[terminal] = volts
        self._level = round(abs(volts), 3)
        self._peak = max(self._peak, abs(volts))
        self._fresh, self._silc = self._leakage(volts)
        self._log_rate, self._rate_celsius = -inf, None
        spec, life = self.spec, self.spec.life
        if volts and abs(volts) > spec.offset and not self._open:
            self._log_rate = life.log_voltage_factor(volts, spec.thickness, spec.offset)
            self._log_rate += life.log_size_factor(spec.area, spec.length)

    def current(self, terminal: str, volts: float) -> float:
        if not self._breaks_at:
            return volts / SHORT_OHMS
        fresh, silc = (self._fresh, self._silc) if volts == self._volts else self._leakage(volts)
        amps = fresh - silc * expm1(-SILC_RATE * self._damage)
        return amps + copysign(self._spot * sqrt(abs(volts)), volts) if self._spot else amps

    def sample(self, terminal: str) -> float:
        spec, noise, since = self.spec, self.noise, self._since_step
        amps = self.current(terminal, self._volts)
        if self._open or not self._breaks_at:
            return amps
        if noise.random() < -0.5 * expm1(-2 * self._since_sample / spec.telegraph_dwell):
            self._trapped = not self._trapped
        self._since_sample = 0.0
        rms = abs(amps) * spec.noise + spec.noise_floor
        amps *= 1 + spec.telegraph * self._trapped + TRAPPING / (1 + since / TRAPPING_TIME)
        settling = exp(-since / CHARGING_TIME) / CHARGING_TIME + ABSORPTION / (since + CHARGING_TIME)
        return noise.gauss(
            amps + self._farads * self._step * settling, rms * SOFT_NOISE if self._spot else rms
        )

    def elapse(self, seconds: float) -> None:
        self._since_step += seconds
        self._since_sample += seconds
        if not self._volts:
            return
        self._seconds_at[self._level] = self._seconds_at.get(self._level, 0.0) + seconds
        if not self._breaks_at:
            return
        damage = self._damage_rate() * seconds
        growth = SILC_RATE * damage
        unworn = exp(-SILC_RATE * self._damage) * (-expm1(-growth) / growth if growth else 1.0)  # its mean
        amps = abs(self._fresh + self._silc * (1 - unworn)) + self._spot * sqrt(self._level)
        self._charge += amps * seconds
        self._damage += damage

    def time_to_change(self) -> float:
        rate = self._damage_rate()
        return max(self._breaks_at[0] - self._damage, 0.0) / rate if rate and self._breaks_at else inf

    def change(self) -> None:
        self._damage = self._breaks_at.pop(0)
        self._breakdowns.append((self._volts, dict(self._seconds_at)))
        if self._breaks_at:
            self._spot = SOFT_SHARE * abs(self._fresh) / sqrt(abs(self._volts))

    def _leakage(self, volts: float) -> tuple[float, float]:
        """The fresh current, and the most that wear adds to it, which tunnelling swamps at high fields."""
        fresh = 0.0 if self._open else self._size * self.spec.nominal_current(volts)
        return fresh, fresh * self.spec.silc / (1 + (field(volts, self.spec.thickness) / 10) ** 2)

    def _damage_rate(self) -> float:
        if self.celsius != self._rate_celsius:
            life = self.spec.life
            self._rate = (
                exp(min(self._log_rate + life.log_temperature_factor(self.celsius), 200.0)) / life.eta
            )
            self._rate_celsius = self.celsius
        return self._rate

    def _stress_time(self, seconds_at: dict[float, float]) -> float:
        lowest = round(STRESS_SHARE * self._peak, 3)
        return sum((seconds for level, seconds in seconds_at.items() if level >= lowest), 0.0)
