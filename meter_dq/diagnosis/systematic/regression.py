"""The regression of each zone's imbalance on its meters' flows, with its losses and light-load errors left free.

    imbalance(t) = sum(sign * gain error * flow(t)) + sum(loss factor * loss(t)) + noise(t)

Zones are weighed as if independent, which keeps the fit sparse; `Noise.discount` makes up for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dsyevd

from meter_dq.arrays import Floats, Ints, Mask, row_quantile
from meter_dq.blocks import by_rows
from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.noise import USUAL_SHARE
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.systematic.cleaning import clean
from meter_dq.diagnosis.systematic.shapes import light_load
from meter_dq.diagnosis.transient.episode import FaultHypothesis, misplaced, repaired
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.expected import gap_rows
from meter_dq.estimation.measurements import DEVIATIONS

# Residuals beyond this many deviations are weighted down.
OUTLIER_SCORE = 3.5
# One that is also this many times its neighbours' square is left out: on a spike, any weight is too much.
LONE_OUTLIER = 4.0
# Beyond this many times that square, a residual is no noise to be shared out among the meters.
PLAIN_EXCESS = 4.0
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
        self, field: ResidualState, episodes: list[FaultHypothesis], muted: Mask, losses: Losses, hidden: dict[int, int]
    ) -> None:
        self.subject, self.zones, self.noise, self.losses = field.subject, field.zones, field.noise, losses
        self.calibrated, self._hidden, zones = field.calibrated, hidden, self.zones
        self.rewirings = [episode for episode in episodes if episode.terms]
        self.readings = repaired(self.subject.received, episodes)
        rows = gap_rows(self.readings)
        lost = np.isnan(self.readings[rows])
        self.readings[rows] = np.where(lost, field.unscaled_flows(rows), self.readings[rows])
        self.loss = losses.in_zones[0]
        self.imbalance = zones.signs @ self.readings - self.loss - misplaced(self.readings, episodes, zones.count)
        usable = ~muted & (zones.borders[:, rows] @ lost.astype(np.float32) == 0)
        self.usable, plain, self.weight, self.tolerance = field.by_zones(lambda own: _weights(field, own, usable[own]))
        self.sizes = by_rows(lambda rows: np.abs(rows).mean(axis=1), self.readings)
        cleaned = clean(field, self.readings, plain, self.weight, self.tolerance)
        self.flows, self._carried = cleaned.flows, cleaned.carried
        self.noise_pull, self.scatter = cleaned.noise_pull, cleaned.scatter
        self.error_bounds = self._error_bounds()
        self._parts = losses.model.no_load_loss(losses.loading), losses.model.load_loss(losses.loading)

    def _error_bounds(self) -> Floats:
        """[lower or upper, meter]: the error shares that its zones leave room for.

        Calling every meter wholly wrong would balance everything. So a gross error must show in each of its zones,
        not be cancelled there by another. An unmetered load could cancel any feeder, so it makes no room for one.
        """
        zones, size, tolerance = self.zones, np.abs(self.imbalance).mean(axis=1), self.tolerance.mean(axis=1)
        terms, ways = zones.signs.tocoo(), np.array([[-1.0], [1.0]])
        room = np.tile((size + tolerance)[terms.row], (2, 1))
        for zone, sign in self._hidden.items():
            own = slice(*zones.signs.indptr[zone : zone + 2])
            direction = np.sign(self.readings[terms.col[own]]) * terms.data[own, None]
            shown = (size[zone] + ways * (direction @ self.imbalance[zone]) / direction.shape[1]) / 2
            room[:, own] = np.where(sign * ways * direction.sum(axis=1) < 0, shown, room[:, own])
        tightest = np.full((2, len(self.sizes)), np.inf)
        np.minimum.at(tightest.T, terms.col, room.T)
        return np.asarray(ways * np.maximum(ROOM * tightest / (self.sizes + 1e-12), BIAS_LIMIT))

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
        carried = self._carried[zone] * self.usable[zone]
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
        strengths, turned = dsyevd(whitened @ whitened.T)[:2]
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


def _weights(field: ResidualState, zones: slice, usable: Mask) -> tuple[Mask, Mask, Floats, Floats]:
    """[zone, interval]: which cells are used, which of those hold mere noise, their weights, and the tolerance."""
    thawed = usable & ~field.subject.frozen[zones]
    usable = np.where(thawed.sum(axis=1, keepdims=True) > usable.sum(axis=1, keepdims=True) / 2, thawed, usable)
    variance = field.noise_variance(zones) if field.calibrated else _cautious_variance(field, zones, usable)
    excess = np.where(field.zone_doubt[zones] == 0, field.residual[zones] ** 2 / variance / OUTLIER_SCORE**2, 0)
    if excess.shape[1] >= SCALE_INTERVALS:
        beside = np.pad(excess, ((0, 0), (1, 1)))
        usable &= ~(excess > np.maximum(1, LONE_OUTLIER * np.maximum(beside[:, 2:], beside[:, :-2])))
    weight = usable / (variance * np.maximum(excess, 1) * field.noise.discount[zones, None])
    plain = usable & field.usable(zones) & (excess < PLAIN_EXCESS)
    return usable, plain, weight, DEVIATIONS * np.sqrt(field.class_variance(zones))


def _cautious_variance(field: ResidualState, zones: slice, usable: Mask) -> Floats:
    variance = CAUTIOUS_SHARE**2 * field.class_part[zones] + field.other_part[zones]
    if variance.shape[1] < SCALE_INTERVALS:
        return np.asarray(variance)
    scores = np.where(usable, field.residual[zones] / np.sqrt(variance), np.nan)
    return np.asarray(variance * np.fmax(row_quantile(np.diff(scores) ** 2 / 2, 0.68), 1)[:, None])
