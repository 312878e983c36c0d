"""Load shapes: each kind's day and week, weather that all share, and each load's own wandering."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.simulation.grid import Load, Profile


@dataclass(frozen=True)
class Shape:
    hours: tuple[float, ...]  # share of the peak at 0, 2, ... 22 o'clock
    weekend: float  # how much of the rise above the night's level remains on Saturday and Sunday
    per_cold: float  # rise for one standard deviation of cold
    wander: float  # the load's own variation, one standard deviation


SHAPES = {
    Profile.HOMES: Shape((0.45, 0.35, 0.33, 0.48, 0.68, 0.6, 0.58, 0.56, 0.64, 0.9, 1.0, 0.74), 1.1, 0.06, 0.06),
    Profile.OFFICES: Shape((0.3, 0.28, 0.28, 0.36, 0.72, 0.98, 1.0, 0.96, 0.88, 0.62, 0.44, 0.34), 0.35, 0.04, 0.07),
    Profile.FACTORY: Shape((0.25, 0.22, 0.22, 0.6, 1.0, 0.97, 0.78, 0.95, 0.85, 0.8, 0.72, 0.4), 0.1, 0.01, 0.12),
    Profile.PROCESS: Shape((0.9, 0.92, 0.9, 0.84, 0.88, 0.92, 0.9, 0.85, 0.88, 0.86, 0.9, 0.87), 0.8, 0.0, 0.11),
    Profile.FARM: Shape((0.3, 0.3, 0.55, 0.95, 0.7, 0.5, 0.55, 0.5, 0.75, 1.0, 0.55, 0.35), 1.0, 0.05, 0.12),
    Profile.LIGHTING: Shape((1.0, 0.7, 0.7, 0.9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.6, 1.0, 1.0), 1.0, 0.0, 0.01),
    Profile.OWN_NEEDS: Shape((0.75, 0.76, 0.78, 0.8, 0.85, 0.82, 0.78, 0.76, 0.76, 0.8, 0.8, 0.77), 1.0, 0.15, 0.05),
}
# Hours over which each variation forgets itself.
WEATHER_HOURS, CLOUD_HOURS, WIND_HOURS, WANDER_HOURS = 72.0, 10.0, 14.0, 5.0
# The night is colder than the day's mean by this many standard deviations of the weather, most of all at this hour.
NIGHT_COLD, COLDEST_HOUR = 0.8, 4.0


@dataclass(frozen=True)
class Appliance:
    power: float  # as a share of the home's `peak_kw`
    hours: float  # of one use, typically
    uses_a_day: float
    owned: float  # the share of homes that have one


APPLIANCES = {
    "kettle": Appliance(0.35, 0.08, 4.0, 0.95),
    "cooker": Appliance(0.4, 0.6, 1.2, 0.8),
    "washing machine": Appliance(0.3, 0.8, 0.6, 0.9),
    "water heater": Appliance(0.45, 1.2, 1.0, 0.35),
    "car charger": Appliance(0.9, 2.5, 0.3, 0.12),
}
# Lights, refrigerator and electronics together, at their evening peak, as a share of the home's `peak_kw`.
BASE_LOAD = 0.05


def wander(rng: np.random.Generator, steps: int, memory_steps: float) -> Floats:
    """A stationary first-order autoregressive series with unit variance."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / memory_steps)
    shocks = rng.standard_normal(steps)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return np.asarray(lfilter([1.0], [1.0, -kept], shocks), np.float64)


def _hours_since(events: Floats, moments: Floats) -> Floats:
    """For each moment, the time since each of the events before it, summed."""
    events = np.sort(events)
    before = np.searchsorted(events, moments)
    return np.asarray(before * moments - np.r_[0, np.cumsum(events)][before])


class LoadShapes:
    """Draws the power of loads at the given local times, all under the same weather.

    `habits` draws each consumer's usual day, and `chance` whatever varies with time.
    """

    def __init__(
        self, times: pd.DatetimeIndex, step_hours: float, habits: np.random.Generator, chance: np.random.Generator
    ) -> None:
        self._habits, self._chance = habits, chance
        self._step_hours = step_hours
        self._hour = (times.hour + times.minute / 60).to_numpy(np.float64) + step_hours / 2
        self._weekend = np.asarray(times.day_of_week >= 5)
        self._days = times.tz_localize(None).to_numpy("datetime64[D]")
        self._summer = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() + 10) / 365)
        self._cold = self._wander(WEATHER_HOURS) - self._summer
        self._cloud = self._wander(CLOUD_HOURS)
        self._wind = self._wander(WIND_HOURS)

    def power(self, load: Load) -> tuple[Floats, Floats]:
        """The kW and kvar that a load draws; generation is negative."""
        active = load.peak_kw * self._share(load.profile)
        if load.first_day:
            active[self._days < np.datetime64(load.first_day)] = 0
        if load.last_day:
            active[self._days > np.datetime64(load.last_day)] = 0
        return active, active * load.tan_phi * np.exp(0.1 * self._wander(WANDER_HOURS))

    def cold(self) -> Floats:
        """How cold the air is, in standard deviations of the weather: the season, the weather and the time of day."""
        return np.asarray(self._cold + NIGHT_COLD * np.cos(2 * np.pi * (self._hour - COLDEST_HOUR) / 24))

    def _share(self, profile: Profile) -> Floats:
        if profile is Profile.IDLE:
            return np.zeros_like(self._hour)
        if profile is Profile.SOLAR:
            height = np.cos(2 * np.pi * (self._hour - 12.5) / 24) + 0.35 * self._summer
            clear = 1 / (1 + np.exp(1.2 * self._cloud + 0.5 * self._wander(1.0) - 0.8))
            return np.asarray(-np.clip(height, 0, 1) * clear)
        if profile is Profile.WIND:
            return -(np.clip(0.55 + 0.28 * self._wind + 0.08 * self._wander(2.0), 0, 1) ** 2)
        if profile is Profile.TIE:
            return 0.35 + 0.25 * np.sin(2 * np.pi * (self._hour - 9) / 24) + 0.25 * self._wander(WIND_HOURS)
        if profile is Profile.HOUSEHOLD:
            return self._household()
        return self._consumer(SHAPES[profile])

    def _household(self) -> Floats:
        """Appliances are switched on at random, most often in the hours when the home is busy."""
        activity = self._consumer(SHAPES[Profile.HOMES])
        share = BASE_LOAD * self._habits.lognormal(0, 0.4) * activity
        busy = activity**3 / np.mean(activity**3)
        edges = np.arange(len(activity) + 1, dtype=np.float64) * self._step_hours
        for appliance in APPLIANCES.values():
            uses_a_day = appliance.uses_a_day * self._habits.lognormal(0, 0.4)
            if self._habits.random() < appliance.owned:
                uses = self._chance.poisson(uses_a_day * busy * self._step_hours / 24)
                starts = np.repeat(edges[:-1], uses) + self._chance.uniform(0, self._step_hours, uses.sum())
                ends = starts + appliance.hours * self._chance.lognormal(0, 0.3, len(starts))
                running_hours = np.diff(_hours_since(starts, edges) - _hours_since(ends, edges))
                share += appliance.power * np.maximum(running_hours, 0) / self._step_hours
        return share

    def _consumer(self, shape: Shape) -> Floats:
        # No two consumers keep quite the same hours.
        knots = np.array(shape.hours) * self._habits.lognormal(0, 0.07, len(shape.hours))
        share = np.interp(self._hour + self._habits.uniform(-1, 1), np.arange(0, 24, 2), knots, period=24)
        share = np.where(self._weekend, knots.min() + shape.weekend * (share - knots.min()), share)
        own = 0.85 * self._wander(WANDER_HOURS) + 0.5 * self._wander(WEATHER_HOURS)
        return np.asarray(0.9 * share * np.exp(shape.per_cold * self._cold + shape.wander * own))

    def _wander(self, memory_hours: float) -> Floats:
        return wander(self._chance, len(self._hour), memory_hours / self._step_hours)
