"""Splits a large network into parts that can be analysed apart, and puts their results together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from meter_dq.diagnosis.verdicts import judged
from meter_dq.network.equations import control_equations
from meter_dq.network.model import Network
from meter_dq.results.model import Results
from meter_dq.results.periods import meters, series

# Small islands go together up to this size. An analysis learns the usual spread of errors from all its meters, and
# below this a task costs more to start than to run.
PART_METERS = 1000


def split(network: Network) -> list[Network]:
    """No branch, substation or voltage transformer is shared between two parts. A network always splits alike."""
    if len(network.meters) < 2 * PART_METERS:
        return [network]
    parts: list[set[str]] = [set()]
    size, meters_at = 0, pd.Series([meter.node for meter in network.meters]).value_counts().to_dict()
    for island in _islands(network):
        parts[-1] |= island
        size += sum(meters_at.get(node, 0) for node in island)
        if size >= PART_METERS:
            parts.append(set())
            size = 0
    rest = parts.pop()
    parts[-1] |= rest
    return [
        replace(
            network,
            nodes=tuple(node for node in network.nodes if node.id in nodes),
            branches=tuple(branch for branch in network.branches if branch.from_node in nodes),
            meters=tuple(meter for meter in network.meters if meter.node in nodes),
        )
        for nodes in parts
    ]


def _islands(network: Network) -> list[set[str]]:
    ties: nx.Graph[Any] = nx.empty_graph([node.id for node in network.nodes])
    ties.add_edges_from((branch.from_node, branch.to_node) for branch in network.branches)
    ties.add_edges_from((node.id, ("substation", node.substation)) for node in network.nodes if node.substation)
    ties.add_edges_from((meter.node, ("vt", meter.vt)) for meter in network.meters if meter.vt)
    return [{node for node in island if isinstance(node, str)} for island in nx.connected_components(ties)]


def combine(network: Network, parts: Sequence[Results]) -> Results:
    """The results of `network` from those of all its parts over the same days."""
    equations = [equation.id for equation in control_equations(network)]
    active = _combined(network, parts, equations, None)
    reactive = [part.reactive for part in parts if part.reactive]
    return replace(
        active,
        reactive=_combined(network, reactive, equations, active) if reactive else None,
        memory=tuple(content for part in parts for content in part.memory),
    )


def _combined(network: Network, parts: Sequence[Results], equations: list[str], active: Results | None) -> Results:
    """Where parts have no reactive results, `active` gives the rows of their branches and equations."""
    timeline, changes = parts[0].timeline, dict[str, Any]()
    for table, key, wanted in (
        ("meters", "meter", list(network.meter_index)),
        ("branches", "branch", list(network.branch_index)),
        ("equations", "equation", equations),
    ):
        own = [getattr(part, table) for part in parts]
        rows = [pd.Index(wanted).get_indexer(pd.Index(each[key])) for each in own]
        groups = [getattr(part, f"{key}_series") for part in parts]
        changes[f"{key}_series"] = series.gathered(groups, rows, (len(wanted), len(timeline)))
        if table == "meters":
            changes[table] = meters.for_meters(_stacked(own), pd.Series(wanted, dtype=str))
        else:
            known = _stacked([*own, *([getattr(active, table)] if active else [])]).drop_duplicates(key)
            changes[table] = known.iloc[pd.Index(known[key]).get_indexer(pd.Index(wanted))].reset_index(drop=True)
    findings = _stacked([part.findings for part in parts])
    order = np.lexsort((findings["finding"].to_numpy(str), -findings["energy_kwh"].abs().fillna(0)))
    changes["findings"] = findings.iloc[order].reset_index(drop=True)
    changes["finding_days"] = _stacked([part.finding_days for part in parts])
    return judged(replace(parts[0], network=network, reactive=None, **changes))


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
