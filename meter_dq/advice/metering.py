"""Advice on meters, from a network and, where there are some, its results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pandas as pd

from meter_dq.network.model import Meter, Network, Validity
from meter_dq.network.placement.plan import Plan, Planner
from meter_dq.network.placement.problem import THOROUGH, Effort
from meter_dq.network.placement.request import Request, Site, Terms
from meter_dq.network.placement.upgrades import Upgrades, class_upgrades
from meter_dq.network.placement.variance import Sizes
from meter_dq.project.settings import Settings

NEW_METERS = (
    *("aim", "meter", "node", "branch", "direction", "backup_of", "error_limit_pct", "cost"),
    *("makes_known", "checks", "pairs_told_apart", "variance_fall_pct"),
)
UPGRADES = ("step", "meters", "error_limit_pct", "cost", "blind_spots", "detectable_before_pct", "detectable_after_pct")


@dataclass(frozen=True)
class MeteringAdvice:
    """Each plan is an alternative, from the metering as it is."""

    plans: tuple[Plan, ...]
    upgrades: Upgrades | None  # None without results: a blind spot is a matter of the flows' sizes

    def new_meters_table(self) -> pd.DataFrame:
        rows = [
            (
                *(str(plan.request.aim), meter.id, meter.node, meter.branch, "in" if meter.inward else "out"),
                *(meter.backup_of, meter.error_limit_pct, each.cost, each.gain.branches + each.gain.loads),
                *(each.gain.checks, each.gain.pairs, each.variance_fall_pct),
            )
            for plan in self.plans
            for each, meter in ((each, each.meter) for each in plan.proposals)
        ]
        return pd.DataFrame(rows, columns=list(NEW_METERS))

    def upgrades_table(self) -> pd.DataFrame:
        """Of the blind spots that a step removes, the figures are the worst one's."""
        rows = [
            (
                *(step, each.meters, each.limit_pct, each.cost, tuple(spot.meter for spot in each.removes)),
                *(max(spot.before_pct for spot in each.removes), max(spot.after_pct for spot in each.removes)),
            )
            for step, each in enumerate(self.upgrades.proposals if self.upgrades else (), 1)
        ]
        return pd.DataFrame(rows, columns=list(UPGRADES))


def advise_metering(
    network: Network,
    settings: Settings,
    requests: Sequence[Request],
    *,
    sites: tuple[Site, ...] = (),
    sizes: Sizes | None = None,
    upgrade_budget: float | None = None,
    effort: Effort = THOROUGH,
) -> MeteringAdvice:
    terms = Terms(**settings.advice, sites=sites)
    planner = Planner(network, terms, sizes, settings.default_error_limit_pct)
    return MeteringAdvice(
        tuple(planner.plan(request, effort) for request in requests),
        class_upgrades(network, sizes, terms, settings.blind_spot_pct, upgrade_budget) if sizes else None,
    )


def without_retired(network: Network, moment: datetime) -> Network:
    """What has left service by then needs no meter, and checks none."""

    def lasts(validity: Validity) -> bool:
        return validity.end is None or validity.end >= moment

    nodes = {node.id: node for node in network.nodes if lasts(node.validity)}
    branches = {b.id: b for b in network.branches if lasts(b.validity) and {b.from_node, b.to_node} <= nodes.keys()}
    meters: dict[str, Meter] = {}
    heirs: dict[str, str] = {}  # the first backup of a retired meter takes its place
    for meter in network.meters:
        if (
            lasts(meter.services[-1].validity)
            and meter.node in nodes
            and (not meter.branch or meter.branch in branches)
        ):
            meters[meter.id] = meter
    for meter in list(meters.values()):
        main = meter.backup_of
        while main and main not in meters and network.meter(main).backup_of:
            main = network.meter(main).backup_of
        if main and main not in meters:
            main = heirs.setdefault(main, meter.id)
        if main != meter.backup_of:
            meters[meter.id] = replace(meter, backup_of="" if main == meter.id else main)
    return Network(tuple(nodes.values()), tuple(branches.values()), tuple(meters.values()))
