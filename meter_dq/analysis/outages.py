"""Outages as findings."""

from typing import Any

from meter_dq.diagnosis.model import Fault
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.outages.model import Outage
from meter_dq.network.model import Network
from meter_dq.results.model import Kind


def outage_faults(balances: Balances) -> list[Fault]:
    """An outage stops both kinds of energy, and is reported with the active."""
    events = [] if balances.reactive else balances.outages.events
    network = balances.graph.network
    return [
        Fault(Kind.OUTAGE, event.window, (), evidence=_evidence(event, network), concerned=event.meters)
        for event in events
    ]


def _evidence(event: Outage, network: Network) -> dict[str, Any]:
    branches = [network.branches[branch] for branch in event.branches]
    evidence = {
        "logged": bool(event.entries),
        "branches": [branch.id for branch in branches],
        "notes": list(dict.fromkeys(entry.note for entry in event.entries if entry.note)),
        "contradicted_by": [network.meters[meter].id for meter in event.contradicting],
        # With no meter to show where it was, the finding takes the nodes of its branches.
        "to_nodes": [] if event.meters else [node for each in branches for node in (each.from_node, each.to_node)],
    }
    return {key: value for key, value in evidence.items() if value}
