"""What each kind of fault does to a meter's readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.results.model import Kind
from meter_dq.simulation.power_flow import Complex
from meter_dq.simulation.profiles import wander
from meter_dq.simulation.truth import by_channel
from meter_dq.simulation.wiring import wiring_factor
from meter_dq.timeline import Timeline

PART_TIME_DAYS = ("every_day", "weekdays", "whole_weekends_too", "weekends")
# The hours of a part-time fault are followed in steps of this length.
SCHEDULE_MINUTES = 5
# A load's unbalance forgets itself over this many hours.
UNBALANCE_HOURS = 8.0


@dataclass(frozen=True)
class Fault:
    """`start` and `stop` count intervals, as in a slice. `size` (None: a typical one) means, by kind:

    ratio, phase_loss, spike  reading over truth
    part_time                 reading over truth, while the fault is on
    dropout                   reading over truth: zero, or nearly so for a meter that creeps
    stuck                     the held reading over the meter's mean one; None: it holds its last good reading
    clipping                  the knee of the current transformer, as a share of the meter's peak load
    clock_shift               intervals by which the readings are stamped late; negative: early
    bias                      percent; constant from the first interval, a step from a later one, or reached by `drift`
    gross                     the mean relative error of readings that jump about, which fits no named cause

    A meter that died before the period is a `dropout` from interval 0. One that stuck before it is `stuck` from
    interval 0 with a `size`, so that not even its first reading is right.

    `unmetered_load` strikes a feeder off the meter list, and `topology` books it to `node`, both for the whole period.
    For a hidden load of limited dates use `Grid.with_load`, and for an outage `Grid.with_outage`.
    """

    kind: Kind
    meter: str = ""
    start: int = 0
    stop: int | None = None
    size: float | None = None
    drift: bool = False
    substation: str = ""  # in place of `meter`: every meter there
    node: str = ""  # likewise, except for `topology`
    everywhere: bool = False  # in place of `meter`: every meter
    connection: str = "element_a_lost"  # wiring: a key of `wiring.CONNECTIONS`
    unbalance: float = 0.0  # wiring and phase_loss: the load's negative-sequence current over its positive, r.m.s.
    pattern: str = "held"  # invented: "held", "spread" or "lumped"
    hours: tuple[float, float] = (22, 6)  # part_time: from and to by the local clock; they may pass midnight
    days: str = "every_day"  # part_time: one of PART_TIME_DAYS, which `results.columns` explains
    jitter_minutes: float = 20.0  # part_time: standard deviation of each day's switching times


@dataclass(frozen=True)
class Onset:
    """A fault and the readings that it strikes. Arrays are [channel, meter, interval], over the whole period."""

    fault: Fault
    size: float
    window: slice
    timeline: Timeline
    healthy: Floats
    true_energy: Floats

    @property
    def readings(self) -> Floats:
        return self.healthy[..., self.window]

    @property
    def length(self) -> int:
        return int(self.window.stop - self.window.start)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.window.start, self.window.stop])

    def power(self) -> Complex:
        """`P + jQ` in each interval of the period. Reactive energy flows even where no channel records it."""
        energy = np.where(np.isnan(self.healthy), self.true_energy, self.healthy)
        return np.asarray(energy[0] - energy[1] + 1j * (energy[2] - energy[3]))


TYPICAL_SIZE = {
    Kind.DROPOUT: 0.0,
    Kind.RATIO: 0.5,
    Kind.PHASE_LOSS: 2 / 3,
    Kind.SPIKE: 8.0,
    Kind.CLOCK_SHIFT: 1.0,
    Kind.BIAS: -3.0,
    Kind.GROSS: -0.4,
    Kind.PART_TIME: 0.5,
    Kind.CLIPPING: 0.5,
}


def _scaled(onset: Onset) -> Floats:
    return onset.readings * onset.size


def _biased(onset: Onset) -> Floats:
    reached = np.arange(1, onset.length + 1) / onset.length if onset.fault.drift else 1
    return np.asarray(onset.readings * (1 + reached * onset.size / 100))


def _stuck(onset: Onset) -> Floats:
    if onset.fault.size is None:
        return onset.healthy[..., max(onset.window.start - 1, 0), None]
    mean = onset.true_energy.mean(axis=-1, keepdims=True)
    return np.where(np.isnan(onset.healthy).all(axis=-1, keepdims=True), np.nan, onset.size * mean)


def _shifted(onset: Onset) -> Floats:
    # What came before the period, or follows it, is taken from its other end.
    return np.asarray(np.roll(onset.healthy, round(onset.size), axis=-1)[..., onset.window])


def _erratic(onset: Onset) -> Floats:
    spread = onset.rng().uniform(0.2, 1.8, onset.length)
    return np.asarray(onset.readings * np.maximum(1 + onset.size * spread, 0))


def _miswired(onset: Onset, connection: str) -> Floats:
    rng = onset.rng()
    memory = UNBALANCE_HOURS / float(onset.timeline.hours.mean())
    phasor = wander(rng, onset.length, memory) + 1j * wander(rng, onset.length, memory)
    factor = wiring_factor(connection, onset.fault.unbalance * phasor / np.sqrt(2))
    return np.where(np.isnan(onset.readings), np.nan, by_channel(onset.power()[:, onset.window] * factor))


def _phase_lost(onset: Onset) -> Floats:
    """Under an unbalanced load, `size` only chooses between one lost phase and two."""
    if not onset.fault.unbalance:
        return _scaled(onset)
    return _miswired(onset, "one_of_three_lost" if onset.size > 0.5 else "two_of_three_lost")


def _part_time(onset: Onset) -> Floats:
    """Somebody switches it by hand, so the times differ from day to day and fall inside the intervals."""
    fault = onset.fault
    if fault.days not in PART_TIME_DAYS:
        raise ValueError(f"There are no days {fault.days!r}. Use one of: {', '.join(PART_TIME_DAYS)}.")
    steps = replace(onset.timeline, interval_minutes=SCHEDULE_MINUTES)
    times = steps.starts
    day = np.searchsorted(steps.day_offsets, np.arange(len(steps)), side="right") - 1
    jitter = onset.rng().normal(0, fault.jitter_minutes / 60, (2, len(steps.days)))
    hour = np.asarray(times.hour + times.minute / 60)
    begun = hour >= fault.hours[0] + jitter[0, day]
    not_ended = hour < fault.hours[1] + jitter[1, day]
    in_hours = begun & not_ended if fault.hours[0] < fault.hours[1] else begun | not_ended
    weekend = np.asarray(times.day_of_week >= 5)
    on = {
        "every_day": in_hours,
        "weekdays": in_hours & ~weekend,
        "whole_weekends_too": in_hours | weekend,
        "weekends": weekend,
    }[fault.days]
    interval = onset.timeline.starts.searchsorted(times, side="right") - 1
    share_on = np.bincount(interval, on) / np.bincount(interval)
    return np.asarray(onset.readings * (1 + (onset.size - 1) * share_on[onset.window]))


def _saturated(onset: Onset) -> Floats:
    """The core holds only so many volt-seconds, and passes no current for the rest of each half cycle.

    Above the knee it saturates at the angle `a`, where `1 - cos(a) = 2 * knee / current`.
    The reading falls with the r.m.s. value of what is left of the sine wave.
    """
    current = np.abs(onset.power()) / onset.timeline.hours
    knee = np.maximum(onset.size * current.max(axis=-1, keepdims=True), 1e-9)
    angle = np.arccos(1 - 2 * knee / np.maximum(current[:, onset.window], knee))
    return np.asarray(onset.readings * np.sqrt((angle - np.sin(angle) * np.cos(angle)) / np.pi))


# Each gives the faulty readings in the fault's window.
DISTORTIONS: dict[Kind, Callable[[Onset], Floats | float]] = {
    Kind.GAP: lambda onset: np.nan,
    Kind.DROPOUT: _scaled,
    Kind.SPIKE: _scaled,
    Kind.PHASE_LOSS: _phase_lost,
    Kind.RATIO: _scaled,
    Kind.STUCK: _stuck,
    Kind.REVERSED: lambda onset: onset.readings[[1, 0, 3, 2]],
    Kind.CLOCK_SHIFT: _shifted,
    Kind.BIAS: _biased,
    Kind.GROSS: _erratic,
    Kind.WIRING: lambda onset: _miswired(onset, onset.fault.connection),
    Kind.PART_TIME: _part_time,
    Kind.CLIPPING: _saturated,
}
