"""Advice on meters for the Python interface: pandas in, pandas out."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meter_dq.advice.metering import advise_metering
from meter_dq.network.model import Network
from meter_dq.network.placement.plan import Plan
from meter_dq.network.placement.request import Aim, Request
from meter_dq.network.placement.variance import Sizes
from meter_dq.problems import InputError, Problem
from meter_dq.project import network_from_frames, settings_from_mapping, sites_from_frame
from meter_dq.project.settings_file import ADVICE_CHECKS

if TYPE_CHECKING:
    from meter_dq.api import Analysis

LOSSES = ("meter", "branch")


@dataclass(frozen=True)
class Advice:
    summary: pd.DataFrame  # a row for each aim: its cost, whether it is achieved and proven, and what is left after it
    new_meters: pd.DataFrame  # rows for the meter list, with what each gains
    upgrades: pd.DataFrame  # empty without an analysis


def advise(
    nodes: pd.DataFrame,
    branches: pd.DataFrame | None,
    meters: pd.DataFrame,
    aim: str | None = None,
    *,
    survive: str | Sequence[str] = (),
    budget: float | None = None,
    sites: pd.DataFrame | None = None,
    analysis: "Analysis | None" = None,
    **settings: Any,
) -> Advice:
    """What `meter-dq advise` says. `settings` are those of `project.toml`, with the keys of `[advice]` among them."""
    own = {key: settings.pop(key) for key in ADVICE_CHECKS if key in settings}
    checked = settings_from_mapping({"timezone": "UTC", "advice": own, **settings})
    network = network_from_frames(nodes, branches, meters, checked)
    advice = advise_metering(
        network,
        checked,
        _requests(aim, [survive] if isinstance(survive, str) else survive, budget),
        sites=sites_from_frame(sites, network),
        sizes=_sizes(network, analysis) if analysis else None,
        upgrade_budget=budget,
    )
    return Advice(pd.DataFrame(map(_summary, advice.plans)), advice.new_meters_table(), advice.upgrades_table())


def _requests(aim: str | None, survive: Sequence[str], budget: float | None) -> list[Request]:
    if aim is not None and aim not in list(Aim):
        raise InputError(Problem("aim", f"There is no aim {aim!r}.", f"Use one of: {', '.join(Aim)}."))
    if not set(survive) <= set(LOSSES):
        raise InputError(Problem("survive", f"It cannot be {survive!r}.", "Use meter, branch, or both."))
    if budget is not None and not 0 <= budget < inf:
        raise InputError(Problem("budget", f"It cannot be {budget}.", "Give an amount of 0 or more."))
    return [Request(each, "meter" in survive, "branch" in survive, budget) for each in Aim if aim in (None, each)]


def _sizes(network: Network, analysis: "Analysis") -> Sizes:
    """In kWh per interval: only their proportions matter."""
    reconciled, branches = (
        analysis.reconciled,
        analysis.branches.set_index("branch").reindex(list(network.branch_index)),
    )
    by_meter = reconciled["estimate_kwh"].abs().groupby(reconciled["meter"].astype(str)).mean()
    intervals = reconciled["start"].nunique()
    return Sizes(
        by_meter.reindex(list(network.meter_index)).to_numpy(float),
        np.abs(branches["flow_kwh"].to_numpy(float)) / intervals,
        (branches["technical_loss_kwh"] * branches["loss_error_pct"] / 100).to_numpy(float) / intervals,
    )


def _summary(plan: Plan) -> dict[str, Any]:
    outcome = {name: getattr(plan, name) for name in ("cost", "achieved", "proven", "out_of_reach", "full_cost")}
    return {"aim": str(plan.request.aim), "new_meters": len(plan.proposals), **outcome, **asdict(plan.after)}
