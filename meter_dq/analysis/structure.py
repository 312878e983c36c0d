"""The tables of equations and branches."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from meter_dq.analysis.outcome import Outcome
from meter_dq.network.equations import control_equations
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import BranchKind
from meter_dq.network.observability import observable_branches
from meter_dq.results.columns import EQUATIONS
from meter_dq.results.model import LossSource


def equations_table(graph: FlowGraph) -> pd.DataFrame:
    return pd.DataFrame([astuple(equation) for equation in control_equations(graph)], columns=list(EQUATIONS))


def branches_table(outcome: Outcome) -> pd.DataFrame:
    balances, model, zones = outcome.balances, outcome.losses.model, outcome.zones
    branches = balances.graph.network.branches
    lossless = np.array([b.kind == BranchKind.COUPLER for b in branches], bool) & (model.fixed_kw == 0)
    cases = [outcome.unknown_losses, model.unknown, lossless & (model.kw_per_kva_squared == 0)]
    sources = np.select(cases, [LossSource.UNKNOWN, LossSource.LEARNED, LossSource.NONE], LossSource.PARAMETERS)
    no_reactive = np.isnan(balances.companion).all(axis=1) & (zones.tails != zones.heads)
    affected = np.isin(zones.of_branch, np.r_[zones.tails[no_reactive], zones.heads[no_reactive]])
    return pd.DataFrame(
        {
            "branch": pd.array([branch.id for branch in branches], "str"),
            "loss_source": pd.array(sources.tolist(), "str"),
            "loss_error_pct": 100 * model.error,
            "flow_observable": observable_branches(balances.graph),
            "power_factor_assumed": (affected | np.isnan(balances.companion).all()) & (model.kw_per_kva_squared > 0),
        }
    )
