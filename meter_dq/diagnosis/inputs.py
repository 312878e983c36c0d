"""The readings under diagnosis, and what can be worked out about them once."""

from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, row_quantile, zeroed
from meter_dq.blocks import by_rows
from meter_dq.diagnosis.noise import CALIBRATION_INTERVALS, LIGHT_LOAD_SHARE
from meter_dq.diagnosis.partition import patches
from meter_dq.diagnosis.transient.habits import StepStatistics
from meter_dq.diagnosis.transient.places import Places
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.calendar import Calendar
from meter_dq.estimation.expected import expect
from meter_dq.estimation.measurements import DEVIATIONS

# Guesses miss in the same direction for hours, and with heavy tails, so their variance is taken this much larger.
GUESS_CAUTION = 2.0
# Stands for the unknown flow of a meter that has no readings at all, kWh squared.
NO_IDEA = 1e24
PEAK_QUANTILE = 0.9
# A run is long from this many intervals (of zeros: longer than a night), and a habit from this share of the period.
FROZEN_INTERVALS = 6
FROZEN_ZERO_HOURS = 24
FROZEN_SHARE = 0.4


class DiagnosisInput:
    def __init__(self, balances: Balances) -> None:
        self.balances, self.zones, self.calendar = balances, balances.zones, balances.calendar
        self.network = balances.graph.network
        self.received = balances.measurements.energy
        self.class_variance = (balances.measurements.limit / DEVIATIONS) ** 2  # [meter], per kWh squared
        self.rounding = balances.measurements.step**2 / 12
        # The second is [meter, interval], kWh squared: added to a flow's square to give what its error scales with.
        self.peak, self.idle_square = by_rows(_peak_and_idle_square, self.received, balances.measurements.throughput)
        # [zone, interval]: one of its meters has a long run of one value, against its habit. Some of those are faults
        # too faint to find.
        frozen = by_rows(lambda rows: _frozen(rows, self.calendar), self.received)
        ever = np.flatnonzero(frozen.any(axis=1))
        self.frozen: Mask = self.zones.borders[:, ever] @ frozen[ever].astype(np.float32) > 0
        self.patches = patches(self.zones)
        self.can_calibrate = len(self.calendar) >= CALIBRATION_INTERVALS
        self.has_nodes = np.bincount(self.zones.of_node, minlength=self.zones.count + 1)[:-1] > 0

    def prepare(self) -> None:
        """Work out now what is otherwise left until it is needed, so that workers need not each do it."""
        for name, member in vars(DiagnosisInput).items():
            if isinstance(member, cached_property):
                getattr(self, name)

    @cached_property
    def witness(self) -> Ints:
        """[meter]: the shorter of its two equations, which gives its flow when the reading is lost; -1 without two."""
        zones = self.zones
        length = np.r_[np.diff(zones.signs.indptr), 0]
        shorter = np.where(length[zones.tails] < length[zones.heads], zones.tails, zones.heads)
        return np.where((shorter == zones.count) | (zones.tails == zones.heads), -1, shorter)

    @cached_property
    def habits(self) -> StepStatistics:
        return StepStatistics.of(self.received, self.calendar)

    @cached_property
    def places(self) -> Places:
        return Places(self.network, self.zones)

    @cached_property
    def chains(self) -> dict[int, tuple[int, ...]]:
        """For a meter with backups, and for its last backup: all of them. They often share their transformers."""
        return {end: chain for chain in self.balances.graph.chains if chain[1:] for end in (chain[0], chain[-1])}

    def guess(self, energy: Floats) -> tuple[Floats, Floats]:
        """Rows of energy with their gaps filled, and the variance of each filling."""
        expected = expect(energy, self.calendar)
        variance = np.where(np.isnan(expected.variance), NO_IDEA, GUESS_CAUTION * expected.variance)
        return zeroed(expected.energy), variance


def _peak_and_idle_square(energy: Floats, throughput: Floats) -> tuple[Floats, Floats]:
    peak = zeroed(row_quantile(np.abs(energy), PEAK_QUANTILE))
    return peak, np.fmax(throughput**2 - energy**2, 0) + (LIGHT_LOAD_SHARE * peak[:, None]) ** 2


def _frozen(energy: Floats, calendar: Calendar) -> Mask:
    same = np.zeros(energy.shape, bool)
    np.equal(energy[:, 1:], energy[:, :-1], out=same[:, 1:])
    # No row starts with a repeat, so runs can be found in all the rows at once.
    starts, stops = np.flatnonzero(np.diff(same.ravel(), prepend=False, append=False)).reshape(-1, 2).T
    of_zeros = max(calendar.count(FROZEN_ZERO_HOURS), FROZEN_INTERVALS)
    is_long = stops - starts >= np.where(energy.ravel()[starts] == 0, of_zeros, FROZEN_INTERVALS)
    same[same] = np.repeat(is_long, stops - starts)
    return np.asarray(same & (same.mean(axis=1, keepdims=True) < FROZEN_SHARE))
