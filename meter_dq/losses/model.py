"""A branch's loss as a fixed part plus a part that grows with the square of the flow."""

from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.network.model import Branch, BranchKind, Network

# Within intervals this long, a day with a clock change among them, the variation of a flow adds to its loss.
LONG_INTERVAL_HOURS = 23


@dataclass(frozen=True)
class Loading:
    """What drives the losses; arrays [branch, interval]."""

    # Both are scaled to the usual operating voltage and the catalogue's temperature, where those are known to differ.
    hours: Floats  # in service
    squared_kva_hours: Floats  # the integral of P^2 + Q^2
    given_kwh: Floats | None = None  # a loss that is given as it is: corona

    @classmethod
    def of(cls, squared_kvah: Floats, hours: Floats, in_service: Mask) -> "Loading":
        """From the mean square of the mid-branch flow, as an energy."""
        return cls(hours * in_service, squared_kvah / hours * in_service)


@dataclass(frozen=True)
class LossModel:
    """Arrays [branch]. For reactive energy, read kvar for kW."""

    fixed_kw: Floats
    kw_per_kva_squared: Floats
    error: Floats  # of the loss, 95%, as a share of it
    unknown: Mask  # no parameters were given: the coefficients are typical or learned

    def with_unknown(self, coefficients: Floats) -> "LossModel":
        """The unknown branches take these coefficients: [branch, part], the fixed part first."""
        fixed, quadratic = np.where(self.unknown, coefficients.T, [self.fixed_kw, self.kw_per_kva_squared])
        return replace(self, fixed_kw=fixed, kw_per_kva_squared=quadratic)

    def no_load_loss(self, loading: Loading) -> Floats:
        loss = self.fixed_kw[:, None] * loading.hours
        return loss if loading.given_kwh is None else loss + loading.given_kwh

    def load_loss(self, loading: Loading) -> Floats:
        return self.kw_per_kva_squared[:, None] * loading.squared_kva_hours

    def loss(self, loading: Loading) -> Floats:
        return self.no_load_loss(loading) + self.load_loss(loading)


def catalogue_model(network: Network, loss_error_pct: float, *, reactive: bool = False) -> LossModel:
    """From the branch table. Unknown losses get zero coefficients, and are wholly in doubt."""
    rows = []
    for branch in network.branches:
        ohm, fixed = (branch.x_ohm, branch.no_load_kvar) if reactive else (branch.r_ohm, branch.no_load_kw)
        nominal_kv, usual_kv = network.node(branch.from_node).kv, operating_kv(network, branch)
        rows.append(
            (
                (fixed or 0) * (usual_kv / nominal_kv) ** 2,
                (ohm or 0) / usual_kv**2 / 1000,
                (loss_error_pct if branch.loss_error_pct is None else branch.loss_error_pct) / 100,
                ohm is None and fixed is None and branch.kind != BranchKind.COUPLER,
            )
        )
    fixed_kw, quadratic, error, unknown = np.array(rows, float).reshape(-1, 4).T
    return LossModel(fixed_kw, quadratic, np.where(unknown > 0, 1.0, error), unknown > 0)


def operating_kv(network: Network, branch: Branch) -> float:
    """The mean of both ends, referred to `from_node`."""
    near, far = network.node(branch.from_node), network.node(branch.to_node)
    return (near.operating_kv + far.operating_kv * near.kv / far.kv) / 2
