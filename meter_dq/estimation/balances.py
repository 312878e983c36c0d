"""The balances of one kind of energy over one period: readings, the losses that follow from them, and tolerances."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import acos, tan

import numpy as np

from meter_dq.arrays import Flags, Floats, Mask
from meter_dq.estimation.calendar import Calendar
from meter_dq.estimation.expected import expect
from meter_dq.estimation.flows import FlowSolver
from meter_dq.estimation.least_squares import Estimator, Observations, Reconciliation
from meter_dq.estimation.measurements import DEVIATIONS, Measurements, measure
from meter_dq.estimation.swings import flow_variance
from meter_dq.losses.conditions import Conditions, seconds
from meter_dq.losses.learning import learn_losses
from meter_dq.losses.model import LONG_INTERVAL_HOURS, Loading, LossModel, catalogue_model
from meter_dq.losses.plausible import PlausibleLosses, plausible_losses
from meter_dq.losses.shapes import FORM_FACTORS_SQUARED, Bound, Components
from meter_dq.losses.surroundings import Surroundings
from meter_dq.network.graph import FlowGraph, Zones


@dataclass(frozen=True)
class Losses:
    model: LossModel
    loading: Loading
    plausible: PlausibleLosses
    flows: Floats  # [branch, interval], mid-branch

    @cached_property
    def total(self) -> Floats:
        """[branch, interval]"""
        return self.model.loss(self.loading)

    def in_zones(self, zones: Zones) -> tuple[Floats, Floats]:
        """[zone, interval]: the loss and its variance."""
        size = np.abs(self.model.no_load_loss(self.loading)) + np.abs(self.model.load_loss(self.loading))
        deviation = size * (self.model.error / DEVIATIONS)[:, None]
        return zones.branch_members @ self.total, zones.branch_members @ deviation**2


@dataclass(frozen=True)
class Balances:
    graph: FlowGraph
    calendar: Calendar
    estimator: Estimator
    flow_solver: FlowSolver
    branch_service: Mask  # [branch, interval]
    reactive: bool
    measurements: Measurements
    catalogue: LossModel
    # The other kind of energy, which loads the branches too: [meter, interval], NaN where unknown, and its losses.
    companion: Floats
    companion_catalogue: LossModel
    tan_phi: float  # assumed where there is no reactive reading
    surroundings: Surroundings
    # Of this kind of energy and of the other, where the intervals are long and load shapes are given.
    components: tuple[Components, ...]

    @classmethod
    def of(
        cls,
        graph: FlowGraph,
        calendar: Calendar,
        channels: Floats,
        flags: Flags,
        branch_service: Mask,
        *,
        loss_error_pct: float,
        power_factor: float,
        conditions: Conditions | None = None,
    ) -> "Balances":
        """Of active energy, from the arrays of a `Series`."""
        measurements = measure(graph, channels, flags, branch_service)
        conditions = conditions or Conditions()
        shapes = conditions.shapes if calendar.hours.min() >= LONG_INTERVAL_HOURS else None
        return cls(
            graph,
            calendar,
            Estimator(graph.zones),
            FlowSolver(graph),
            branch_service,
            False,
            measurements,
            catalogue_model(graph.network, loss_error_pct),
            np.where(measurements.absent, 0, channels[2] - channels[3]),
            catalogue_model(graph.network, loss_error_pct, reactive=True),
            tan(acos(power_factor)),
            Surroundings.of(graph.network, conditions, seconds(calendar.edges)),
            tuple(Components.of(graph.network, shapes, reactive=each) for each in (False, True)) if shapes else (),
        )

    def for_reactive(self, measurements: Measurements, active_energy: Floats) -> "Balances":
        return replace(
            self,
            reactive=True,
            measurements=measurements,
            catalogue=self.companion_catalogue,
            companion=active_energy,
            companion_catalogue=self.catalogue,
            components=self.components[::-1],
        )

    def with_companion(self, repaired: Floats) -> "Balances":
        """A fault seldom spares the reactive channels, so they are repaired alike. Active energy is done first."""
        return self if self.reactive else replace(self, companion=repaired)

    @property
    def zones(self) -> Zones:
        return self.graph.zones

    @property
    def has_long_intervals(self) -> bool:
        return bool(self.calendar.hours.min() >= LONG_INTERVAL_HOURS)

    def losses(self, energy: Floats, bound: Bound = Bound.MIDDLE) -> Losses:
        """From a flow for every meter; unknown losses are typical ones, until `learn`.

        `bound` says how much the flows are taken to vary within long intervals.
        """
        companion = self._companion(energy)
        hours = self.calendar.hours
        idle = Loading(hours * self.branch_service, np.zeros(self.branch_service.shape))
        loading, other_loading, model = idle, idle, self.catalogue
        variance = self._variance_within(energy, companion, bound) if self.components else None
        # No branch loses more than it carries. A wild reading would, and its loss would then swell the flows in turn.
        steepest = np.maximum(model.kw_per_kva_squared, self.companion_catalogue.kw_per_kva_squared)
        ceiling = hours / np.maximum(steepest, 1e-30)[:, None]
        # Flows depend on losses only slightly, so one more pass settles both; a measured voltage deserves two.
        for _ in range(3 if len(self.surroundings.measured) else 2):
            flows = self.flow_solver.branch_flows(energy, model.loss(loading))
            if companion is None:
                across = flows * self.tan_phi
            else:
                across = self.flow_solver.branch_flows(companion, self.companion_catalogue.loss(other_loading))
            square = flows**2 + across**2
            square = np.minimum(square, np.sqrt(square) * ceiling)
            if self.has_long_intervals:
                square = square * FORM_FACTORS_SQUARED[bound] if variance is None else square + variance
            bare = self.surroundings.at_voltage(Loading.of(square, hours, self.branch_service))
            active = self.surroundings.in_weather(bare, hours, self.branch_service)
            loading, other_loading = (bare, active) if self.reactive else (active, bare)
        plausible = plausible_losses(self.graph.network, loading, reactive=self.reactive)
        return Losses(model.with_unknown(plausible.typical), loading, plausible, flows * self.branch_service)

    def learn(self, losses: Losses, net_inflow: Floats) -> Losses:
        """Fit the unknown losses to in minus out [zone, interval], which is NaN where it cannot be used."""
        if not losses.model.unknown.any():
            return losses
        variance = self.zones.borders @ self.measurements.variance
        model = learn_losses(losses.model, losses.loading, losses.plausible, self.zones, net_inflow, variance)
        return replace(losses, model=model)

    @cached_property
    def plain(self) -> tuple[Losses, Reconciliation]:
        """The plain first pass: weighted least squares over the readings as received."""
        energy, variance = self.measurements.energy, self.measurements.variance
        flows = np.nan_to_num(expect(energy, self.calendar).energy)
        for _ in range(2 if np.isnan(energy).any() else 1):
            losses = self.learn(self.losses(flows), self.zones.signs @ energy)
            fit = self.estimator.reconcile(Observations(energy, variance, *losses.in_zones(self.zones)))
            flows = np.where(np.isnan(energy) & fit.determined, fit.flows, flows)
        return losses, fit

    def _variance_within(self, energy: Floats, companion: Floats | None, bound: Bound) -> Floats:
        """[branch, interval]: of both kinds of energy together."""
        other = energy * self.tan_phi if companion is None else companion
        first, second = (
            flow_variance(self.graph, self.estimator, self.flow_solver, components, flows, bound)
            for components, flows in zip(self.components, (energy, other), strict=True)
        )
        return first + second

    def _companion(self, energy: Floats) -> Floats | None:
        """A gap takes the meter's usual proportion to `energy`, or else the assumed one. None: nothing is known."""
        known = np.isfinite(self.companion)
        if not (known & ~self.measurements.absent).any():
            return None
        companion = np.where(known, self.companion, 0)
        rows = np.flatnonzero(~known.all(axis=1))
        own = energy[rows]
        square = (own**2 * known[rows]).sum(axis=1)
        assumed = np.full(len(rows), 0.0 if self.reactive else self.tan_phi)
        ratio = np.divide((own * companion[rows]).sum(axis=1), square, out=assumed, where=square > 0)
        companion[rows] += ~known[rows] * own * ratio[:, None]
        return companion
