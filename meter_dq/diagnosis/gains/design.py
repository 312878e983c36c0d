"""The regression of each zone's imbalance on its meters' flows, with its losses and light-load errors left free.

    imbalance(t) = sum(sign * gain error * flow(t)) + sum(loss factor * loss(t)) + noise(t)

Zones are weighed as if independent, which keeps the fit sparse; `Noise.discount` makes up for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.diagnosis.episodes.episode import Episode, misplaced, repaired
from meter_dq.diagnosis.episodes.field import Field
from meter_dq.diagnosis.fault import BIAS_LIMIT
from meter_dq.diagnosis.gains.shapes import light_load
from meter_dq.diagnosis.noise import USUAL_SHARE, row_quantile
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.least_squares import Observations, Reconciliation
from meter_dq.estimation.measurements import DEVIATIONS

# Residuals beyond this many deviations are weighted down.
OUTLIER_SCORE = 3.5
# One that is also this many times its neighbours' square is left out: on a spike, any weight is too much.
LONE_OUTLIER = 4.0
# All the load losses of a zone may be off together by this share (one deviation): voltage, temperature, load shape.
COMMON_LOSS_ERROR = 0.05
# The flows are cleaned of their own noise, but its size is known only to this share. What is left in them passes for
# a pull, and a meter whose flow is little else than noise must not be convicted by it.
NOISE_DOUBT = 0.3
# A gross error may be this many times its zone's imbalance, since another fault may offset part of it.
ROOM = 1.5
# A hidden flow's own variation counts from this many times the usual noise variance, for meters this share of its size.
HIDDEN_NOISE = 4.0
SUPPLY_SHARE = 0.3
# In error limits. At 5% of its rated current, a transformer's class allows three times its limit.
LIGHT_LOAD_LIMITS = 1.2
# Short of calibration, the noise is taken as this share of the class, or as what this many intervals or more show.
CAUTIOUS_SHARE = 1.5 * USUAL_SHARE
SCALE_INTERVALS = 8


@dataclass(frozen=True)
class ZoneRows:
    """Rows are series over the intervals. "Whitened" is times `root_weight`, so that the noise has unit variance."""

    meters: Ints
    root_weight: Floats  # zero in the intervals that are left out
    inflows_kwh: Floats  # [meter of the zone, interval]
    inflows: Floats  # the same, whitened
    imbalance: Floats  # whitened
    loss_basis: Floats  # [direction, interval], in kWh
    whitened_basis: Floats  # `basis.T @ basis` is what free losses can absorb

    def beyond_losses(self, rows: Floats) -> Floats:
        """Whitened rows, less what a plausible error of the losses would absorb of them."""
        return np.asarray(rows - (rows @ self.whitened_basis.T) @ self.whitened_basis)


class Design:
    """With the `episodes` undone, and without the cells that are `muted` [zone, interval].

    `hidden` has +1 for each zone where the last fit found an unmetered load, and -1 for a source.
    The field's residual is the noise as far as it is known: it gives the weights and cleans the regressors.
    """

    def __init__(
        self, field: Field, episodes: list[Episode], muted: Mask, losses: Losses, hidden: dict[int, int]
    ) -> None:
        self.subject, self.zones, self.noise, self.losses = field.subject, field.zones, field.noise, losses
        readings = repaired(self.subject.received, episodes)
        zones, lost = self.zones, np.isnan(readings)
        self._hidden = hidden
        self.rewirings = [episode for episode in episodes if episode.terms]
        self.readings = np.where(lost, field.flows / field.kept, readings)
        self.usable = ~muted & (zones.borders @ lost.astype(np.float32) == 0)
        thawed = self.usable & (zones.borders @ self.subject.frozen.astype(np.float32) == 0)
        self.usable = np.where(
            thawed.sum(axis=1, keepdims=True) > self.usable.sum(axis=1, keepdims=True) / 2, thawed, self.usable
        )
        self.loss = zones.branch_members @ losses.total
        self.imbalance = zones.signs @ self.readings - self.loss - misplaced(self.readings, episodes, zones.count)
        self.tolerance = DEVIATIONS * np.sqrt(field.class_variance(slice(None)))
        variance = field.noise_variance(slice(None)) if field.calibrated else self._cautious_variance(field)
        excess = np.where(field.zone_doubt == 0, field.residual**2 / variance / OUTLIER_SCORE**2, 0)
        beside = np.pad(excess, ((0, 0), (1, 1)))
        lone = (excess > 1) & (excess > LONE_OUTLIER * np.maximum(beside[:, 2:], beside[:, :-2]))
        self.usable &= ~lone | (excess.shape[1] < SCALE_INTERVALS)
        self.weight = self.usable / (variance * np.maximum(excess, 1) * field.noise.discount[:, None])
        # Readings share their noise with the imbalance, which would pull every gain the same way. These flows do not.
        self.noise_fit = self._share_out_noise(field, self.usable & field.usable() & (excess < 4))
        scale = np.divide(self.readings, field.flows, out=np.ones_like(field.flows), where=field.flows != 0)
        self.sizes = np.abs(self.readings).mean(axis=1)
        # [meter]: the pull on its gain that its own noise would have, were it left in.
        noise = self.noise_fit.weight * scale**2
        self.noise_pull = (noise * (zones.borders.T @ self.weight)).sum(axis=1)
        self.flows = self.readings + self.noise_fit.flows * scale
        self._parts = losses.model.no_load_loss(losses.loading), losses.model.load_loss(losses.loading)

    def _cautious_variance(self, field: Field) -> Floats:
        variance = CAUTIOUS_SHARE**2 * field.class_part + field.loss_scatter + field.rounding
        if variance.shape[1] < SCALE_INTERVALS:
            return np.asarray(variance)
        scores = np.where(self.usable, field.residual / np.sqrt(variance), np.nan)
        return np.asarray(variance * np.fmax(row_quantile(np.diff(scores) ** 2 / 2, 0.68), 1)[:, None])

    def _share_out_noise(self, field: Field, plain: Mask) -> Reconciliation:
        """The least-squares changes to the readings that would take the residual out of the `plain` intervals."""
        subject = self.subject
        variance = field.noise.share**2 * subject.class_variance[:, None] * (field.flows**2 + subject.idle_square)
        variance = (variance + subject.rounding[:, None]) * np.where(field.flows == 0, 1e-9, 1)
        # What a zone has beyond the usual noise is not its meters': an unmetered load's own variation, say.
        excess = field.noise_variance(slice(None)) * (1 - 1 / field.noise.scale[:, None])
        noise, slack = np.where(plain, field.residual, 0), np.where(plain, excess, 1e6 * self.tolerance**2)
        return subject.balances.estimator.reconcile(Observations(np.zeros_like(variance), variance, -noise, slack))

    @cached_property
    def largest_error(self) -> Floats:
        """[meter]: the largest error share that its zones leave room for.

        Calling every meter wholly wrong would balance everything. So a gross error must show in each of its zones,
        not be cancelled there by another.
        """
        room = np.r_[np.abs(self.imbalance).mean(axis=1) + self.tolerance.mean(axis=1), np.inf]
        tightest = np.minimum(room[self.zones.tails], room[self.zones.heads])
        return np.asarray(np.maximum(ROOM * tightest / (self.sizes + 1e-12), BIAS_LIMIT))

    @staticmethod
    def trust(information: Floats, noise_pull: Floats) -> Floats:
        """The share of the information on a meter that is not in doubt because of its own noise."""
        return np.asarray(information / np.maximum(information, (NOISE_DOUBT * noise_pull) ** 2))

    def _inflows(self, zone: int) -> Floats:
        """[meter of the zone, interval]: the regressors, whose sum holds none of the zone's noise.

        Noise that is not the meters' own is real flow. Left in, it would make shrinking all the readings look like
        a better fit. It is taken from the largest meters, which carry it.
        """
        meters = self.zones.meters_of(zone)
        size = self.sizes[meters] ** 4 + 1e-300
        carried = (self.noise_fit.loss[zone] - self.noise_fit.observations.loss[zone]) * self.usable[zone]
        return np.asarray(
            self.flows[meters] * self.zones.signs_of(zone)[:, None] - np.outer(size / size.sum(), carried)
        )

    def rows(self, zone: int) -> ZoneRows:
        meters, root = self.zones.meters_of(zone), np.sqrt(self.weight[zone])
        inflows = self._inflows(zone)
        drivers = np.concatenate(
            [self._loss_errors(zone), self._light_load_errors(meters), *self._strangers(zone, inflows)]
        )
        if len(drivers) > drivers.shape[1]:
            drivers = np.linalg.qr(drivers).R
        whitened = drivers * root
        strengths, turned = np.linalg.eigh(whitened @ whitened.T)
        telling = strengths > 1e-3
        basis = (turned[:, telling] / np.sqrt(1 + strengths[telling])).T @ drivers
        if self.noise.scale[zone] > HIDDEN_NOISE:
            # The meters that supply a hidden load follow its every turn, and would be blamed for that.
            inflows[
                self._hidden.get(zone, 0) * inflows.sum(axis=1) > SUPPLY_SHARE * np.abs(self.imbalance[zone]).sum()
            ] = 0
        return ZoneRows(meters, root, inflows, inflows * root, self.imbalance[zone] * root, basis, basis * root)

    def _light_load_errors(self, meters: Ints) -> Floats:
        """One deviation of what a healthy meter's error grows by at light load, where its class is wider."""
        flows, limits = self.flows[meters], self.subject.balances.measurements.limit[meters, None]
        errors = LIGHT_LOAD_LIMITS * limits * flows * light_load(flows, self.subject.peak[meters])
        return np.asarray(errors[errors.any(axis=1)])

    def _strangers(self, zone: int, inflows: Floats) -> list[Floats]:
        """Take out of `inflows` the meters that are really elsewhere, and return one deviation of those really here."""
        meters, strangers = self.zones.meters_of(zone).tolist(), []
        for episode in self.rewirings:
            for term in (term for term in episode.terms if term.zone == zone):
                flow = np.zeros((1, inflows.shape[1]))
                flow[0, episode.window] = term.sign * self.flows[term.meter, episode.window]
                if term.meter in meters:
                    inflows[meters.index(term.meter)] -= flow[0]
                else:
                    strangers.append(flow * np.sqrt(self.subject.class_variance[term.meter]))
        return strangers

    def loss_parts(self, zone: int) -> Floats:
        """[part, interval]: the no-load and the load loss of the zone's branches that have parameters."""
        branches = self.zones.branches_of(zone)
        return np.array([part[branches[~self.losses.model.unknown[branches]]].sum(axis=0) for part in self._parts])

    def _loss_errors(self, zone: int) -> Floats:
        """[way, interval]: one deviation of each way in which the zone's losses may be wrong."""
        model, loading, branches = self.losses.model, self.losses.loading, self.zones.branches_of(zone)
        known, unknown = branches[~model.unknown[branches]], branches[model.unknown[branches]]
        error, spread = model.error[known, None] / DEVIATIONS, self.losses.plausible.deviation[unknown]
        return np.concatenate(
            [
                *(error * part[known] for part in self._parts),
                COMMON_LOSS_ERROR * self._parts[1][known].sum(axis=0, keepdims=True),
                # A steady flow is rounded the same way in every interval.
                np.full((1, self.usable.shape[1]), np.sqrt(self.subject.rounding[self.zones.meters_of(zone)].sum())),
                spread[:, :1] * loading.hours[unknown],
                spread[:, 1:] * loading.squared_kva_hours[unknown],
            ]
        )
