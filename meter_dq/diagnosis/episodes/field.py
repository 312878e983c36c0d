"""What is left of every zone's imbalance once the explanations accepted so far are taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.diagnosis.episodes.episode import Episode
from meter_dq.diagnosis.episodes.habits import Habits
from meter_dq.diagnosis.noise import LIGHT_LOAD_SHARE, LOSS_SCATTER, Noise, row_quantile
from meter_dq.estimation.balances import Balances, Losses
from meter_dq.estimation.expected import expect
from meter_dq.estimation.measurements import DEVIATIONS

# Guesses miss in the same direction for hours, and with heavy tails, so their variance is taken this much larger.
GUESS_CAUTION = 2.0
# Stands for the unknown flow of a meter that has no readings at all, kWh squared.
NO_IDEA = 1e24
PEAK_QUANTILE = 0.9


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

    def repaired(self, episodes: list[Episode]) -> Floats:
        """The readings with those episodes undone; NaN where missing or lost."""
        energy = self.received.copy()
        for episode in episodes:
            energy[list(episode.meters), episode.window] = episode.repair(self.received)
        return energy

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
        self.readings = subject.received * (1 - baseline.gain_error)
        self.flows, self.doubt = subject.guess(subject.repaired(episodes) * (1 - baseline.gain_error))
        self.repaired = np.zeros(self.flows.shape, bool)
        self.muted = np.zeros(baseline.drain.shape, np.int16)
        for episode in episodes:
            self._mark(episode, 1)
        self.residual = zones.signs @ self.flows - baseline.drain
        self.class_part = zones.borders @ (subject.class_variance[:, None] * (self.flows**2 + subject.idle_square))
        self.zone_doubt = zones.borders @ self.doubt
        loss, self.loss_variance = losses.in_zones(zones)
        self.rounding = (zones.borders @ subject.rounding)[:, None]
        self.loss_scatter = (LOSS_SCATTER * loss) ** 2
        self.noise, self.calibrated = Noise.of_class(*self.residual.shape), False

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
                self.residual[zone, window] += sign * change
        self.flows[meters, window] = flows
        for zone in self.zones_of(episode):
            around = self.zones.meters_of(zone)
            square = self.flows[around, window] ** 2 + self.subject.idle_square[around, window]
            self.class_part[zone, window] = self.subject.class_variance[around] @ square
            self.zone_doubt[zone, window] = self.doubt[around, window].sum(axis=0)
