"""The balances of one kind of energy over one period: readings, the losses that follow from them, and tolerances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import acos, tan

import numpy as np

from meter_dq.arrays import Flags, Floats, Mask, zeroed
from meter_dq.blocks import by_rows
from meter_dq.estimation.calendar import Calendar
from meter_dq.estimation.expected import gap_rows, without_gaps
from meter_dq.estimation.flows import FlowSolver
from meter_dq.estimation.least_squares import Estimator, Observations, Reconciliation
from meter_dq.estimation.measurements import DEVIATIONS, Measurements, measure
from meter_dq.estimation.outages.model import Outages
from meter_dq.estimation.swings import flow_variance
from meter_dq.losses.conditions import Conditions, seconds
from meter_dq.losses.learning import LearnedDoubt, learn_losses
from meter_dq.losses.metering import Metering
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
    zones: Zones
    energy: Floats  # [meter, interval]: the flows that the losses follow from
    doubt: LearnedDoubt | None = None  # None until some loss is learned

    @cached_property
    def in_zones(self) -> tuple[Floats, Floats]:
        """[zone, interval]: the loss and its variance."""
        no_load, load = self.model.no_load_loss(self.loading), self.model.load_loss(self.loading)
        total, variance = by_rows(_with_variance, no_load, load, self.model.error[:, None] / DEVIATIONS)
        return self.zones.branch_members @ total, self.zones.branch_members @ variance


def _with_variance(no_load: Floats, load: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    return no_load + load, ((np.abs(no_load) + np.abs(load)) * deviation) ** 2


@dataclass(frozen=True)
class Balances:
    graph: FlowGraph
    calendar: Calendar
    estimator: Estimator
    flow_solver: FlowSolver
    branch_service: Mask  # [branch, interval]: within its dates, and live for at least a part of the interval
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
    outages: Outages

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
        companion = channels[2] - channels[3]
        companion[measurements.absent] = 0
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
            companion,
            catalogue_model(graph.network, loss_error_pct, reactive=True),
            tan(acos(power_factor)),
            Surroundings.of(graph.network, conditions, seconds(calendar.edges)),
            tuple(Components.of(graph.network, shapes, reactive=each) for each in (False, True)) if shapes else (),
            Outages.none(len(graph.network.meters), *branch_service.shape),
        )

    def switched_off(self, outages: Outages) -> "Balances":
        """With zeros where no energy passed, and with the dead branches out of service."""
        if not outages.events and not outages.branch_share.any():
            return self
        off = outages.meter_share == 1
        return replace(
            self,
            outages=outages,
            branch_service=self.branch_service & (outages.branch_share < 1),
            measurements=self.measurements.with_zeros(off),
            companion=np.where(off & np.isfinite(self.companion).any(axis=1, keepdims=True), 0, self.companion),
        )

    def for_reactive(self, measurements: Measurements, active_energy: Floats) -> "Balances":
        off = self.outages.meter_share == 1
        has_channel = np.isfinite(measurements.energy).any(axis=1, keepdims=True)
        return replace(
            self,
            reactive=True,
            measurements=measurements.with_zeros(off & has_channel) if off.any() else measurements,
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
        companion, model = self._companion(energy), self.catalogue
        variance = self._variance_within(energy, companion, bound) if self.components else None

        def block(span: slice) -> tuple[Floats, ...]:
            others = (None if each is None else each[:, span] for each in (companion, variance))
            flows, loading = self._loading(span, bound, energy[:, span], *others)
            return flows, *(part for part in vars(loading).values() if part is not None)

        flows, *parts = self.estimator.by_intervals(block, energy.shape[1])
        loading = Loading(*parts)
        plausible = plausible_losses(
            self.graph.network, loading, model.unknown, reactive=self.reactive, both_energies=companion is not None
        )
        return Losses(model.with_unknown(plausible.typical), loading, plausible, flows, self.zones, energy)

    def _loading(
        self, span: slice, bound: Bound, energy: Floats, companion: Floats | None, variance: Floats | None
    ) -> tuple[Floats, Loading]:
        """The mid-branch flows in some intervals, and what they load the branches with."""
        hours, in_service, around = (
            self.calendar.hours[span],
            self.branch_service[:, span],
            self.surroundings.during(span),
        )
        live_hours = hours * in_service * (1 - self.outages.branch_share[:, span])
        loading = other_loading = Loading(live_hours, np.zeros(in_service.shape))
        own_flows = self.flow_solver.branch_flows(energy)
        other_flows = None if companion is None else self.flow_solver.branch_flows(companion)
        # No branch loses more than it carries. A wild reading would, and its loss would then swell the flows in turn.
        steepest = np.maximum(self.catalogue.kw_per_kva_squared, self.companion_catalogue.kw_per_kva_squared)
        ceiling = hours / np.maximum(steepest, 1e-30)[:, None]
        # Flows depend on losses only slightly, so one more pass settles both; a measured voltage deserves two.
        for _ in range(3 if len(around.measured) else 2):
            flows = own_flows(self.catalogue.loss(loading))
            across = other_flows(self.companion_catalogue.loss(other_loading)) if other_flows else flows * self.tan_phi
            square = flows**2 + across**2
            square = np.minimum(square, np.sqrt(square) * ceiling)
            if self.has_long_intervals:
                square = square * FORM_FACTORS_SQUARED[bound] if variance is None else square + variance
            bare = around.at_voltage(replace(Loading.of(square, hours, in_service), hours=live_hours.copy()))
            active = around.in_weather(bare, hours, in_service)
            loading, other_loading = (bare, active) if self.reactive else (active, bare)
        return flows * in_service, loading

    def learn(self, losses: Losses, net_inflow: Callable[[], Floats]) -> Losses:
        """Fit any unknown losses to in minus out [zone, interval], which is NaN where it cannot be used.

        The errors of meters within their class should be left in it: the fit allows for them.
        """
        if not losses.model.unknown.any():
            return losses
        measurements = self.measurements
        metering = Metering(
            losses.energy, self.companion, measurements.throughput, measurements.limit, measurements.step
        )
        model, doubt = learn_losses(
            self.graph,
            losses.model,
            losses.loading,
            losses.plausible,
            metering,
            net_inflow(),
            hours=self.calendar.hours,
            reactive=self.reactive,
        )
        return replace(losses, model=model, doubt=doubt)

    def as_received(self) -> Observations:
        """What the plain first pass reconciles: the readings as received, and the losses that follow from them."""
        energy, variance = self.measurements.energy, self.measurements.variance
        flows, rows = without_gaps(energy, self.calendar), gap_rows(energy)

        def observations() -> Observations:
            losses = self.learn(self.losses(flows), lambda: self.zones.signs @ energy)
            return Observations(energy, variance, *losses.in_zones)

        first = observations()
        if not len(rows):
            return first
        found = self.estimator.by_intervals(
            lambda span: self.estimator.reconcile(first.during(span)).estimate[rows], energy.shape[1]
        )
        flows[rows] = np.where(np.isnan(energy[rows]) & np.isfinite(found), found, flows[rows])
        return observations()

    def plain(self) -> Reconciliation:
        """Weighted least squares over the readings as received."""
        return self.estimator.reconcile(self.as_received())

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
        rows = gap_rows(self.companion)
        absent, known = self.measurements.absent, np.isfinite(self.companion[rows])
        if not (known & ~absent[rows]).any() and np.delete(absent, rows, axis=0).all():
            return None
        companion = self.companion.copy() if len(rows) else self.companion
        own, given = energy[rows], zeroed(companion[rows])
        square = np.vecdot(own * known, own)
        assumed = np.full(len(rows), 0.0 if self.reactive else self.tan_phi)
        ratio = np.divide(np.vecdot(own, given), square, out=assumed, where=square > 0)
        companion[rows] = given + ~known * own * ratio[:, None]
        return companion
