"""What is left of every zone's imbalance once the explanations accepted so far are taken out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.blocks import Arrays, block_rows, by_rows, in_blocks
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.noise import LOSS_SCATTER, USUAL_SHARE, Noise
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.transient.episode import FaultHypothesis, Rewiring, misplaced, repair_in_place
from meter_dq.diagnosis.transient.journal import Journal
from meter_dq.diagnosis.transient.likelihood import cost
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.expected import gap_rows
from meter_dq.estimation.measurements import DEVIATIONS


@dataclass(frozen=True)
class Baseline:
    """The lasting part of the imbalances."""

    gain_error: RowConstantArray  # the share of each reading that is error
    drain: Floats  # [zone, interval]: losses and unmetered load


class ResidualState:
    """Explanations can be applied and withdrawn; only their own zones and intervals change.

    A lost reading is replaced by a guess with its variance, which blurs the zone but leaves large faults in sight.
    """

    def __init__(
        self, subject: DiagnosisInput, baseline: Baseline, losses: Losses, episodes: list[FaultHypothesis]
    ) -> None:
        self.subject, self.zones = subject, subject.zones
        zones = self.zones
        self._gain_error = baseline.gain_error
        self.flows = repair_in_place(baseline.gain_error.rest_of(subject.received), episodes)
        lost, self.doubt = gap_rows(self.flows), RowConstantArray(np.zeros(len(self.flows)), self.flows.shape[1])
        self.flows[lost], self.doubt[lost, :] = subject.guess(self.flows[lost])
        self.repaired = subject.balances.measurements.spread.copy()  # where a meter cannot be a suspect
        self.muted = np.zeros(baseline.drain.shape, np.int16)
        self._bypasses: set[FaultHypothesis] = set()
        self._journals: tuple[Journal, Journal] | None = None  # of meters and of zones
        self.in_sight = np.arange(zones.count)  # where the other end of a wrong connection is looked for
        self.changed_zones: set[int] = set()  # a search may empty this, to learn what it goes on to change
        for episode in episodes:
            self._mark(episode, 1)
        self._misplaced = misplaced(self.flows, episodes, zones.count)
        self._own_residual = zones.signs @ self.flows - baseline.drain - self._misplaced
        variance = by_rows(_class_variance, subject.class_variance[:, None], self.flows, subject.idle_square)
        self.class_part = zones.borders @ variance
        self.residual, self.zone_doubt = self._own_residual.copy(), zones.borders[:, lost] @ self.doubt[lost]
        self._loss, loss_variance = losses.in_zones
        rounding = (zones.borders @ subject.rounding)[:, None]
        # Beside the meters' part: of the noise's variance, and of the class's.
        self.other_part, self._other_class_part = (LOSS_SCATTER * self._loss) ** 2 + rounding, loss_variance + rounding
        self.noise, self.calibrated = Noise.of_class(*self.residual.shape), False
        self._refresh(np.flatnonzero(self.zone_doubt.any(axis=1)).tolist(), slice(None))

    def readings(self, meters: list[int] | Ints) -> Floats:
        """[meter, interval]: as received, less their lasting errors."""
        return np.asarray(self.subject.received[meters] * (1 - self._gain_error[meters]))

    def unscaled_flows(self, meters: Ints) -> Floats:
        """[meter, interval]: the flows with the lasting errors put back."""
        return np.asarray(self.flows[meters] / (1 - self._gain_error[meters]))

    def by_zones(self, function: Callable[[slice], Arrays]) -> Arrays:
        """For arithmetic on all the zones, a block of them at a time."""
        return in_blocks(function, self.zones.count, block_rows(self.residual))

    def calibrate(self, noise: Noise) -> None:
        self.noise, self.calibrated = noise, True

    def noise_variance(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        """Without the guesses."""
        if not self.calibrated:
            return self.class_variance(zones, span)
        variance = self.noise.share**2 * self.class_part[zones, span] + self.other_part[zones, span]
        return np.asarray(variance * self.noise.scale[zones, None])

    def noise_variance_at(self, zones: Ints, intervals: Ints) -> Floats:
        """The same in some intervals apart."""
        cells = zones[:, None], intervals
        if not self.calibrated:
            return np.asarray(self.class_part[cells] + self._other_class_part[cells])
        variance = self.noise.share**2 * self.class_part[cells] + self.other_part[cells]
        return np.asarray(variance * self.noise.scale[zones, None])

    def noise_per_square(self, meters: Ints) -> Floats:
        """Each meter's noise variance per kWh squared of its flow."""
        return self.noise.share**2 * self.subject.class_variance[meters]

    def class_variance(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        return np.asarray(self.class_part[zones, span] + self._other_class_part[zones, span])

    def weight(self, zones: int | slice | Ints, span: slice = slice(None)) -> Floats:
        """The inverse variance of the residual; zero where the zone is muted."""
        variance = self.noise_variance(zones, span) + self.zone_doubt[zones, span]
        return np.asarray((self.muted[zones, span] == 0) / variance)

    def misfit(self, zones: Ints, span: slice) -> float:
        """The cost of the residuals there, in the units of an episode's log-odds."""
        costs = cost(self.residual[zones, span] ** 2 * self.weight(zones, span)).sum(axis=1)
        return float((costs / self.noise.discount[zones]).sum())

    def usable(self, zones: slice) -> Mask:
        """[zone, interval]: neither muted nor guessed."""
        return np.asarray((self.muted[zones] == 0) & (self.zone_doubt[zones] == 0))

    def violation(self, zone: int) -> Floats:
        """The zone's imbalance in tolerances, with the episodes corrected but nothing lasting taken out."""
        meters = self.zones.meters_of(zone)
        imbalance = self.zones.signs_of(zone) @ self.unscaled_flows(meters) - self._loss[zone]
        imbalance -= self._misplaced[zone]
        return np.asarray(imbalance / np.sqrt(self.class_variance(zone) + self.doubt[meters].sum(axis=0)) / DEVIATIONS)

    def violation_as_received(self, zone: int, window: slice) -> float:
        """The zone's mean imbalance in tolerances with nothing corrected; infinite if gaps leave no balance."""
        imbalance = self.zones.signs_of(zone) @ self.subject.received[self.zones.meters_of(zone), window]
        size = np.abs(imbalance - self._loss[zone, window])
        tolerance = DEVIATIONS * np.sqrt(self.class_variance(zone, window)) * np.isfinite(size)
        return float(np.nansum(size) / tolerance.sum()) if tolerance.any() else np.inf

    def likeliest_flows(self) -> Floats:
        """With each guess replaced by what its witness gives, where that is the surer, and bypasses undone."""
        flows, witness = self.flows.copy(), self.subject.witness
        lost = self.doubt.varying
        for meter in lost[witness[lost] >= 0].tolist():
            zone = witness[meter]
            variance = self.doubt[self.zones.meters_of(zone)].sum(axis=0) + self.class_variance(zone)
            sign = 1 if zone == self.zones.heads[meter] else -1
            flows[meter] -= sign * self._own_residual[zone] * self.doubt[meter] / variance
        for episode in self._bypasses:
            (carrier, bay), window = episode.meters, episode.window
            meters = self.subject.network.meters
            flows[bay, window] += flows[carrier, window] * (1 if meters[carrier].inward == meters[bay].inward else -1)
            flows[carrier, window] = 0
        return flows

    def apply(self, episode: FaultHypothesis) -> None:
        self._mark(episode, 1)
        self._rewire(episode, 1)
        self._set(episode, episode.repair(self.readings(list(episode.meters))))

    def withdraw(self, episode: FaultHypothesis) -> None:
        self._mark(episode, -1)
        self._rewire(episode, -1)
        self._set(episode, self.readings(list(episode.meters))[:, episode.window])

    def guess(self, meters: list[int], window: slice, values: Floats | float) -> tuple[Floats, Floats]:
        """The meters' flows in the window and their variance, were they `values` there, with NaN for lost."""
        rows = np.where(self.doubt[meters] > 0, np.nan, self.flows[meters])
        rows[:, window] = values
        if np.isfinite(rows[:, window]).all():
            return rows[:, window], np.zeros_like(rows[:, window])
        flows, doubt = self.subject.guess(rows)
        return flows[:, window], doubt[:, window]

    def zones_of(self, episode: FaultHypothesis) -> list[int]:
        if episode.terms:
            return sorted({term.zone for term in episode.terms})
        partner = episode.zone if episode.partner is None else episode.partner
        return self.zones.around(episode.meters) or sorted({episode.zone, partner})

    @contextmanager
    def on_trial(self, in_sight: Ints | None = None) -> Iterator[None]:
        """Whatever is applied or withdrawn within is undone at its end, exactly."""
        by_zone = self.muted, self._misplaced, self._own_residual, self.class_part, self.residual, self.zone_doubt
        journals = self._journals = Journal(self.flows, self.doubt, self.repaired), Journal(*by_zone)
        bypasses, everywhere = set(self._bypasses), self.in_sight
        self.in_sight = everywhere if in_sight is None else in_sight
        try:
            yield
        finally:
            self._journals, self._bypasses, self.in_sight = None, bypasses, everywhere
            for journal in journals:
                journal.undo()

    def _about_to_change(self, meters: tuple[int, ...], zones: Iterable[int]) -> None:
        changing = {*zones, *self.zones.around(meters)}
        self.changed_zones |= changing
        if self._journals:
            self._journals[0].keep(meters)
            self._journals[1].keep(changing)

    def _mark(self, episode: FaultHypothesis, change: int) -> None:
        """The first step of applying or withdrawing it."""
        self._about_to_change(episode.meters, self.zones_of(episode))
        if episode.rewiring == Rewiring.BYPASS:
            self._bypasses ^= {episode}
        if episode.meters:
            self.repaired[list(episode.meters), episode.window] = change > 0
        else:
            self.muted[self.zones_of(episode), episode.window] += change

    def _rewire(self, episode: FaultHypothesis, change: int) -> None:
        for term in episode.terms:
            energy = change * term.sign * self.flows[term.meter, episode.window]
            self._misplaced[term.zone, episode.window] += energy
            self._own_residual[term.zone, episode.window] -= energy

    def _set(self, episode: FaultHypothesis, values: Floats) -> None:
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
        affected = set(changed)
        for zone in changed:
            helped = (around := zones.meters_of(zone))[witness[around] == zone]
            helped = helped[self.doubt[helped, window].any(axis=1)]
            affected.update((zones.tails[helped] + zones.heads[helped] - zone).tolist())
        self._about_to_change((), affected)
        for zone in affected:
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


def _class_variance(per_square: Floats, flows: Floats, idle_square: Floats) -> Floats:
    return np.asarray(per_square * (flows**2 + idle_square))
