"""What is left of every zone's imbalance once the explanations accepted so far are taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.diagnosis.episodes.episode import Episode, repaired
from meter_dq.diagnosis.episodes.habits import Habits
from meter_dq.diagnosis.episodes.scoring import runs
from meter_dq.diagnosis.noise import LIGHT_LOAD_SHARE, LOSS_SCATTER, USUAL_SHARE, Noise, row_quantile
from meter_dq.estimation.balances import Balances, Losses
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


@dataclass(frozen=True)
class Baseline:
    """The lasting part of the imbalances."""

    gain_error: Floats  # [meter, interval]: the share of each reading that is error
    drain: Floats  # [zone, interval]: losses and unmetered load


class Subject:
    """The readings under diagnosis, and what can be worked out about them once."""

    def __init__(self, balances: Balances) -> None:
        self.balances, self.zones, self.calendar = balances, balances.zones, balances.calendar
        self.network = balances.graph.network
        self.received = balances.measurements.energy
        self.peak = np.nan_to_num(row_quantile(np.abs(self.received), PEAK_QUANTILE))
        self.class_variance = (balances.measurements.limit / DEVIATIONS) ** 2  # [meter], per kWh squared
        self.rounding = balances.measurements.step**2 / 12
        # [meter, interval], kWh squared: added to a flow's square to give what its error scales with.
        two_way = np.fmax(balances.measurements.throughput**2 - self.received**2, 0)
        self.idle_square = two_way + (LIGHT_LOAD_SHARE * self.peak[:, None]) ** 2
        self.has_nodes = np.bincount(self.zones.of_node, minlength=self.zones.count + 1)[:-1] > 0

    @cached_property
    def witness(self) -> Ints:
        """[meter]: the shorter of its two equations, which gives its flow when the reading is lost; -1 without two."""
        zones = self.zones
        length = np.r_[np.diff(zones.signs.indptr), 0]
        shorter = np.where(length[zones.tails] < length[zones.heads], zones.tails, zones.heads)
        return np.where((shorter == zones.count) | (zones.tails == zones.heads), -1, shorter)

    @cached_property
    def habits(self) -> Habits:
        return Habits.of(self.received, self.calendar)

    @cached_property
    def clocks(self) -> tuple[list[str], dict[str, list[int]]]:
        """Each meter's substation (its node, when it has none), and each substation's meters."""
        names = [self.network.node(meter.node).substation or meter.node for meter in self.network.meters]
        members: dict[str, list[int]] = {}
        for meter, name in enumerate(names):
            members.setdefault(name, []).append(meter)
        return names, members

    @cached_property
    def frozen(self) -> Mask:
        """[meter, interval]: long runs of one value, against the meter's habit. Some are faults too faint to find."""
        same = np.diff(self.received, prepend=np.nan) == 0
        least = np.where(
            self.received == 0, max(self.calendar.count(FROZEN_ZERO_HOURS), FROZEN_INTERVALS), FROZEN_INTERVALS
        )
        frozen = np.zeros(same.shape, bool)
        for meter in np.flatnonzero(same.sum(axis=1) >= FROZEN_INTERVALS):
            for start, stop in runs(same[meter]):
                frozen[meter, start:stop] = stop - start >= least[meter, start]
        return np.asarray(frozen & (frozen.mean(axis=1, keepdims=True) < FROZEN_SHARE))

    def guess(self, energy: Floats) -> tuple[Floats, Floats]:
        """Rows of energy with their gaps filled, and the variance of each filling."""
        expected = expect(energy, self.calendar)
        return np.nan_to_num(expected.energy), np.nan_to_num(GUESS_CAUTION * expected.variance, nan=NO_IDEA)


class Field:
    """Explanations can be applied and withdrawn; only their own zones and intervals change.

    A lost reading is replaced by a guess with its variance, which blurs the zone but leaves large faults in sight.
    """

    def __init__(self, subject: Subject, baseline: Baseline, losses: Losses, episodes: list[Episode]) -> None:
        self.subject, self.zones = subject, subject.zones
        zones = self.zones
        self._kept = np.broadcast_to(1 - baseline.gain_error, subject.received.shape)
        self.readings = subject.received * self._kept
        self.flows, self.doubt = subject.guess(repaired(self.readings, episodes))
        self.repaired = subject.balances.measurements.spread.copy()  # where a meter cannot be a suspect
        self.muted = np.zeros(baseline.drain.shape, np.int16)
        for episode in episodes:
            self._mark(episode, 1)
        self._own_residual = zones.signs @ self.flows - baseline.drain
        self.class_part = zones.borders @ (subject.class_variance[:, None] * (self.flows**2 + subject.idle_square))
        self.residual, self.zone_doubt = self._own_residual.copy(), zones.borders @ self.doubt
        self._loss, self.loss_variance = losses.in_zones(zones)
        self.rounding = (zones.borders @ subject.rounding)[:, None]
        self.loss_scatter = (LOSS_SCATTER * self._loss) ** 2
        self.noise, self.calibrated = Noise.of_class(*self.residual.shape), False
        self._refresh(np.flatnonzero(self.zone_doubt.any(axis=1)).tolist(), slice(None))

    def calibrate(self, noise: Noise) -> None:
        self.noise, self.calibrated = noise, True

    def noise_variance(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        """Without the guesses."""
        if not self.calibrated:
            return self.class_variance(zones, span)
        variance = self.noise.share**2 * self.class_part[zones, span] + self.loss_scatter[zones, span]
        return np.asarray((variance + self.rounding[zones]) * self.noise.scale[zones, None])

    def noise_per_square(self, meters: Ints) -> Floats:
        """Each meter's noise variance per kWh squared of its flow."""
        return self.noise.share**2 * self.subject.class_variance[meters]

    def class_variance(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        return np.asarray(self.class_part[zones, span] + self.loss_variance[zones, span] + self.rounding[zones])

    def weight(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        """The inverse variance of the residual; zero where the zone is muted."""
        variance = self.noise_variance(zones, span) + self.zone_doubt[zones, span]
        return np.asarray((self.muted[zones, span] == 0) / variance)

    def usable(self) -> Mask:
        """[zone, interval]: neither muted nor guessed."""
        return np.asarray((self.muted == 0) & (self.zone_doubt == 0))

    def violation(self, zone: int) -> Floats:
        """The zone's imbalance in tolerances, with the episodes corrected but nothing lasting taken out."""
        meters = self.zones.meters_of(zone)
        imbalance = self.zones.signs_of(zone) @ (self.flows[meters] / self._kept[meters]) - self._loss[zone]
        return np.asarray(imbalance / np.sqrt(self.class_variance(zone) + self.doubt[meters].sum(axis=0)) / DEVIATIONS)

    def likeliest_flows(self) -> Floats:
        """With each guess replaced by what its witness gives, where that is the surer."""
        flows, witness = self.flows.copy(), self.subject.witness
        for meter in np.flatnonzero(self.doubt.any(axis=1) & (witness >= 0)).tolist():
            zone = witness[meter]
            variance = self.doubt[self.zones.meters_of(zone)].sum(axis=0) + self.class_variance(zone)
            sign = 1 if zone == self.zones.heads[meter] else -1
            flows[meter] -= sign * self._own_residual[zone] * self.doubt[meter] / variance
        return flows

    def apply(self, episode: Episode) -> None:
        self._mark(episode, 1)
        self._set(episode, episode.repair(self.readings))

    def withdraw(self, episode: Episode) -> None:
        self._mark(episode, -1)
        self._set(episode, self.readings[list(episode.meters), episode.window])

    def guess(self, meters: list[int], window: slice, values: Floats | float) -> tuple[Floats, Floats]:
        """The meters' flows in the window and their variance, were they `values` there, with NaN for lost."""
        rows = np.where(self.doubt[meters] > 0, np.nan, self.flows[meters])
        rows[:, window] = values
        if np.isfinite(rows[:, window]).all():
            return rows[:, window], np.zeros_like(rows[:, window])
        flows, doubt = self.subject.guess(rows)
        return flows[:, window], doubt[:, window]

    def zones_of(self, episode: Episode) -> list[int]:
        touched = {zone for meter in episode.meters for zone, _ in self.zones.sides_of(meter)}
        return sorted(touched or {episode.zone})

    def _mark(self, episode: Episode, change: int) -> None:
        if episode.meters:
            self.repaired[list(episode.meters), episode.window] = change > 0
        else:
            self.muted[episode.zone, episode.window] += change

    def _set(self, episode: Episode, values: Floats) -> None:
        meters, window = list(episode.meters), episode.window
        if not meters:
            return
        flows, self.doubt[meters, window] = self.guess(meters, window, values)
        for meter, change in zip(meters, flows - self.flows[meters, window], strict=True):
            for zone, sign in self.zones.sides_of(meter):
                self._own_residual[zone, window] += sign * change
        self.flows[meters, window] = flows
        for zone in self.zones_of(episode):
            around = self.zones.meters_of(zone)
            square = self.flows[around, window] ** 2 + self.subject.idle_square[around, window]
            self.class_part[zone, window] = self.subject.class_variance[around] @ square
        self._refresh(self.zones_of(episode), window)

    def _refresh(self, changed: list[int], window: slice) -> None:
        """Where a lost reading has a witness, such as a line's far end, its zone is summed with the witness's."""
        zones, witness = self.zones, self.subject.witness
        helped = [
            m for zone in changed for m in zones.meters_of(zone) if witness[m] == zone and self.doubt[m, window].any()
        ]
        for zone in {*changed, *(int(zones.tails[m] + zones.heads[m] - witness[m]) for m in helped)}:
            around = zones.meters_of(zone)
            residual, doubt = self._own_residual[zone, window].copy(), self.doubt[around, window]
            for row in np.flatnonzero(doubt.any(axis=1) & (witness[around] >= 0) & (witness[around] != zone)):
                far, others = witness[around[row]], zones.meters_of(witness[around[row]])
                far_doubt = self.doubt[others[others != around[row]], window].sum(axis=0)
                far_doubt += USUAL_SHARE**2 * self.class_variance(far, window)
                better = far_doubt < doubt[row]
                residual += better * self._own_residual[far, window]
                doubt[row] = np.where(better, far_doubt, doubt[row])
            self.residual[zone, window], self.zone_doubt[zone, window] = residual, doubt.sum(axis=0)
