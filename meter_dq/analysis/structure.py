"""The tables of equations and branches."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from meter_dq.analysis.outcome import Outcome
from meter_dq.analysis.parameters import fitted_parameters
from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.losses.ranges import LossRanges, loss_ranges
from meter_dq.losses.shapes import Bound
from meter_dq.network.equations import control_equations
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import BranchKind
from meter_dq.network.observability import observable_branches
from meter_dq.results.columns import EQUATIONS
from meter_dq.results.model import LossSource


def equations_table(graph: FlowGraph) -> pd.DataFrame:
    rows = [(*astuple(equation), np.nan) for equation in control_equations(graph)]  # the tolerance needs readings
    return pd.DataFrame(rows, columns=list(EQUATIONS))


def branches_table(outcome: Outcome) -> pd.DataFrame:
    balances, model, zones = outcome.balances, outcome.losses.model, outcome.zones
    branches = balances.graph.network.branches
    lossless = np.array([b.kind == BranchKind.COUPLER for b in branches], bool) & (model.fixed_kw == 0)
    cases = [outcome.unknown_losses, model.unknown, lossless & (model.kw_per_kva_squared == 0)]
    sources = np.select(cases, [LossSource.UNKNOWN, LossSource.LEARNED, LossSource.NONE], LossSource.PARAMETERS)
    no_reactive = np.isnan(balances.companion).all(axis=1) & (zones.tails != zones.heads)
    affected = np.isin(zones.of_branch, np.r_[zones.tails[no_reactive], zones.heads[no_reactive]])
    assumed = affected | np.isnan(balances.companion).all()
    low, high = _load_loss_range(outcome)
    ranges = _loss_ranges(outcome, assumed, np.array([low, high]))
    table = pd.DataFrame(
        {
            "branch": pd.array([branch.id for branch in branches], "str"),
            "loss_source": pd.array(sources.tolist(), "str"),
            "loss_error_pct": 100 * model.error,
            "flow_observable": observable_branches(balances.graph),
            "power_factor_assumed": assumed & (model.kw_per_kva_squared > 0),
            "load_loss_low_ratio": low,
            "load_loss_high_ratio": high,
            "loss_low_ratio": ranges.branches[0],
            "loss_high_ratio": ranges.branches[1],
            "total_low_ratio": ranges.total[0],
            "total_high_ratio": ranges.total[1],
        }
    )
    return table.join(fitted_parameters(outcome, assumed))


def _loss_ranges(outcome: Outcome, power_factor_assumed: Mask, form_ratios: Floats) -> LossRanges:
    model, loading = outcome.losses.model, outcome.losses.loading
    load_kwh, no_load_kwh = (
        np.where(outcome.unknown_losses, np.nan, part(loading).sum(axis=1))
        for part in (model.load_loss, model.no_load_loss)
    )
    return loss_ranges(
        model,
        outcome.losses.doubt,
        load_kwh,
        no_load_kwh,
        power_factor_assumed=power_factor_assumed,
        form_ratios=form_ratios,
    )


def _load_loss_range(outcome: Outcome) -> tuple[Floats, Floats]:
    """[branch]. A learned loss follows the readings, whatever the flow did within them, so it has none."""
    balances, unknown = outcome.balances.with_companion(outcome.diagnosis.companion), outcome.losses.model.unknown
    if not balances.has_long_intervals:
        return np.full(len(unknown), np.nan), np.full(len(unknown), np.nan)
    energy = zeroed(outcome.estimates.energy)
    totals = np.array([balances.losses(energy, bound).loading.squared_kva_hours.sum(axis=1) for bound in Bound])
    ratios = totals / np.where(unknown | (totals[Bound.MIDDLE] == 0), np.nan, totals[Bound.MIDDLE])
    return ratios.min(axis=0), ratios.max(axis=0)
