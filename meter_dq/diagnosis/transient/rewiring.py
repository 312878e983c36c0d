"""The correction to the network tables that a topology finding suggests, as evidence."""

from typing import Any

from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import NAMING_CHANCE
from meter_dq.diagnosis.transient.episode import FaultHypothesis, Rewiring


def correction(
    subject: DiagnosisInput, episode: FaultHypothesis, chances: list[tuple[FaultHypothesis, float]]
) -> dict[str, Any]:
    """Balances know zones, not nodes, so a place is all the nodes of the zones that it may be in."""
    meters = [subject.network.meters[meter] for meter in episode.meters]
    evidence: dict[str, Any] = {"correction": str(episode.rewiring), "meters": [meter.id for meter in meters]}
    if episode.rewiring == Rewiring.TIE:
        return evidence | {
            "from_nodes": _nodes(subject, [episode.zone]),
            "to_nodes": _nodes(subject, [episode.partner]),
        }
    evidence["from_nodes"] = [meters[0].node]
    if episode.rewiring != Rewiring.MOVED:
        return evidence | {"to_nodes": [meters[1].node]}
    home = subject.zones.of_node[subject.network.node_index[meters[0].node]]
    alike = [
        (rival, chance)
        for rival, chance in chances
        if (rival.rewiring, rival.meters) == (Rewiring.MOVED, episode.meters)
    ]
    left, places = sum(chance for _, chance in alike) * NAMING_CHANCE, []
    for rival, chance in alike:
        if left > 0:
            places.append(next((term.zone for term in rival.terms if term.zone != home), None))
        left -= chance
    # With no zone that gains what this one loses, the feeder is somewhere without a balance.
    return evidence | {"to_nodes": _nodes(subject, places)}


def _nodes(subject: DiagnosisInput, zones: list[int | None]) -> list[str]:
    return [node for zone in dict.fromkeys(zones) if zone is not None for node in subject.places.nodes_in(zone)]
