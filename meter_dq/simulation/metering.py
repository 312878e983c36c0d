"""The habits of healthy meters: what they get wrong without being faulty."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.simulation.truth import Truth, by_channel

# Degrees of freedom of heavy-tailed noise: the fewest that leave a finite variance.
HEAVY_TAIL_DEGREES = 3
# One standard deviation of the instantaneous power around its mean over a step of the simulation, as a share of it.
FLICKER = 0.04
# A current transformer's errors stop growing below this share of the meter's peak.
LOWEST_LOAD_SHARE = 0.05


@dataclass(frozen=True)
class Metering:
    """How healthy meters err. A `_share` is of each meter's error limit, unless its comment says otherwise."""

    gain_share: float = 0.4  # standard deviation of the lasting gain, which is kept within the limit
    noise_share: float = 0.15  # standard deviation of the random error of one interval
    heavy_tails: bool = False
    light_load_share: float = 0.0  # under-reading as the load nears zero
    resolution_share: float = 1e-4  # of the meter's peak; the step is the power of ten at or below it
    reactive: bool = True
    # Each meter draws its own coefficient for these three, with this standard deviation.
    load_share: float = 0.0  # the change of the error when the current doubles
    tan_phi_share: float = 0.0  # the active error that the phase displacement gives at tan(phi) = 1
    weather_share: float = 0.0  # the change of the error for one standard deviation of the temperature
    # Each of these three is the fraction of the meters that have the habit.
    pulse_meters: float = 0.0  # they count whole pulses, and carry the remainder into the next interval
    clock_meters: float = 0.0  # their clocks are off by a constant time
    sampled_meters: float = 0.0  # their energy is the mean of a few samples of the power
    pulses_at_peak: float = 300.0  # in the meter's busiest interval
    clock_minutes: float = 3.0  # standard deviation of the offset of a clock that is off
    samples_per_interval: int = 4


# All the habits of ordinary field data at once. Sampled power is left out, since it is beyond any class.
FIELD_METERING = Metering(load_share=0.12, tan_phi_share=0.3, weather_share=0.08, pulse_meters=0.4, clock_meters=0.3)


@dataclass(frozen=True)
class Traits:
    """What each meter drew for its life. Arrays are [meter], and coefficients are shares of its error limit."""

    per_doubling: Floats
    displacement: Floats
    per_cold: Floats
    counts_pulses: Mask
    clock_offset_s: Floats  # positive: the clock is ahead, so readings are stamped late
    sampled: Mask

    @classmethod
    def draw(cls, metering: Metering, count: int, rng: np.random.Generator) -> "Traits":
        """Every trait is always drawn, so that switching one habit on leaves the others as they were."""
        normal = rng.standard_normal((4, count))
        uniform = rng.random((3, count))
        return cls(
            per_doubling=metering.load_share * normal[0],
            displacement=metering.tan_phi_share * normal[1],
            per_cold=metering.weather_share * normal[2],
            counts_pulses=uniform[0] < metering.pulse_meters,
            clock_offset_s=np.where(uniform[1] < metering.clock_meters, 60 * metering.clock_minutes * normal[3], 0.0),
            sampled=uniform[2] < metering.sampled_meters,
        )


def random_error(rng: np.random.Generator, shape: tuple[int, ...], metering: Metering) -> Floats:
    """The error of single intervals, in shares of the error limit."""
    if not metering.heavy_tails:
        return rng.normal(0, metering.noise_share, shape)
    unit_variance = np.sqrt((HEAVY_TAIL_DEGREES - 2) / HEAVY_TAIL_DEGREES)
    return np.asarray(metering.noise_share * unit_variance * rng.standard_t(HEAVY_TAIL_DEGREES, shape))


def timed_energy(truth: Truth, traits: Traits, samples: int, rng: np.random.Generator) -> Floats:
    """The energy [channel, meter, interval] that exact meters would book with these clocks and this sampling."""
    rows = np.flatnonzero(traits.sampled | (traits.clock_offset_s != 0))
    if not len(rows):
        return truth.energy
    energy = truth.energy.copy()
    step_edges = np.r_[0, np.cumsum(truth.steps.hours)]
    interval_edges = np.r_[0, np.cumsum(truth.timeline.hours)]
    for row in rows:
        power = by_channel(truth.power_kva[row])
        # A clock that is ahead closes each interval early.
        edges = interval_edges - traits.clock_offset_s[row] / 3600
        if traits.sampled[row]:
            moments = edges[:-1] + np.diff(edges) * (np.arange(samples)[:, None] + 0.5) / samples
            flicker = 1 + FLICKER * rng.standard_normal(moments.shape)
            energy[:, row] = (power[:, _step_at(moments, step_edges)] * flicker).mean(axis=1) * np.diff(edges)
        else:
            step = _step_at(edges, step_edges)
            register = np.cumsum(power * np.diff(step_edges), axis=1)
            energy[:, row] = np.diff(register[:, step] - power[:, step] * (step_edges[step + 1] - edges))
    return np.maximum(energy, 0)


def _step_at(moments: Floats, step_edges: Floats) -> Ints:
    """The first and the last step go on beyond the period."""
    return np.asarray(np.clip(np.searchsorted(step_edges, moments, side="right") - 1, 0, len(step_edges) - 2))


def with_varying_error(energy: Floats, truth: Truth, traits: Traits, limits: Floats) -> Floats:
    """Adds the errors that follow the load, the power factor and the weather. `limits` are fractions, by meter.

    The meter sees `(P + jQ) * (1 + ratio error + j * phase displacement)`, so its active error has a term in Q.
    The ratio error follows the logarithm of the current and the temperature. The displacement grows at light load.
    """
    if not (traits.per_doubling.any() or traits.displacement.any() or traits.per_cold.any()):
        return energy
    power = energy[0] - energy[1] + 1j * (energy[2] - energy[3])
    apparent = np.abs(power) / truth.timeline.hours
    load = np.maximum(apparent / np.maximum(apparent.max(axis=1, keepdims=True), 1e-9), LOWEST_LOAD_SHARE)
    doublings = np.log2(load / load.mean(axis=1, keepdims=True))
    ratio_error = traits.per_doubling[:, None] * doublings + traits.per_cold[:, None] * (truth.cold - truth.cold.mean())
    displacement = traits.displacement[:, None] * 2 ** (-doublings / 3)
    seen = power * (1 + limits[:, None] * (ratio_error + 1j * displacement))
    return np.asarray(np.maximum(energy - by_channel(power) + by_channel(seen), 0))
