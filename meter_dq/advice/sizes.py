"""The sizes of the flows, which the advice on meters goes by."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Network
from meter_dq.network.placement.variance import Sizes
from meter_dq.results.model import AnyResults, Results
from meter_dq.results.reducing import added, by_rows, known_sums


@dataclass(frozen=True)
class Throughput:
    """Arrays [meter] or [branch]."""

    kwh: Floats  # whichever way
    hours: Floats  # in which it is known

    def mean_kw(self, own: dict[str, int], wanted: dict[str, int]) -> Floats:
        means = self.kwh / np.where(self.hours > 0, self.hours, np.nan)
        return np.asarray(np.r_[means, np.nan][[own.get(name, -1) for name in wanted]])


@dataclass(frozen=True)
class FlowTotals:
    """Those of a period's pieces add up to the period's."""

    meters: Throughput
    branches: Throughput
    loss_limits: Throughput

    @classmethod
    def of(cls, results: Results) -> "FlowTotals":
        hours, estimates, branches = results.timeline.hours, results.meter_series.estimate_kwh, results.branch_series
        errors_pct = results.branches[["loss_error_pct"]].to_numpy()

        def throughput(energy_of: Callable[[slice], Floats], count: int) -> Throughput:
            def sums(rows: slice) -> list[Floats]:
                energy = energy_of(rows)
                return [known_sums(np.abs(energy)), np.isfinite(energy) @ hours]

            return Throughput(*by_rows(sums, count, len(hours)))

        def loss_limits(rows: slice) -> Floats:
            return np.asarray((branches.load_loss_kwh[rows] + branches.no_load_loss_kwh[rows]) * errors_pct[rows] / 100)

        return cls(
            throughput(lambda rows: estimates[rows], len(estimates)),
            throughput(lambda rows: branches.flow_kwh[rows], len(errors_pct)),
            throughput(loss_limits, len(errors_pct)),
        )

    def sizes(self, analysed: Network, network: Network) -> Sizes:
        """For the meters and branches of `network`, which may have changed since it was analysed."""
        branches = analysed.branch_index, network.branch_index
        meters = self.meters.mean_kw(analysed.meter_index, network.meter_index)
        return Sizes(meters, self.branches.mean_kw(*branches), self.loss_limits.mean_kw(*branches))


def flow_sizes(network: Network, results: AnyResults) -> Sizes:
    return added(list(map(FlowTotals.of, results.pieces()))).sizes(results.network, network)
