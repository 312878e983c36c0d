"""Divides the zones among the parts of the network that statements are drawn up for.

A part's boundary must be metered, so a zone is never cut: where no meter separates two substations, they get one
joint statement. Every zone falls in exactly one part of each level, so each level's losses sum to the network's.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from meter_dq.accounting.boundaries import Boundaries
from meter_dq.arrays import Ints
from meter_dq.network.model import Branch, Network, Node


class Level(StrEnum):
    NETWORK = "network"
    AREA = "area"
    SUBSTATION = "substation"
    VOLTAGE = "voltage"
    SECTION = "section"


PLACE_OF: dict[Level, Callable[[Node], str]] = {
    Level.NETWORK: lambda node: "",
    Level.AREA: lambda node: node.area,
    Level.SUBSTATION: lambda node: node.substation,
    Level.VOLTAGE: lambda node: f"{node.kv:g}",
    Level.SECTION: lambda node: node.id,
}


@dataclass(frozen=True)
class Part:
    places: tuple[str, ...]  # areas, substations, kV or nodes; blank: not named; none: the branches between places
    nodes_left_out: tuple[str, ...] = ()  # of these places, but in no balance
    has_balance: bool = True


def divide(network: Network, boundaries: Boundaries, level: Level) -> tuple[list[Part], Ints]:
    """The level's parts, and the part of each zone. The outside, last, is in part number `len(parts)`."""
    place_of = PLACE_OF[level]
    places: defaultdict[int, dict[str, None]] = defaultdict(dict)
    left_out: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for node, zone in zip(network.nodes, boundaries.of_node.tolist(), strict=True):
        if zone == boundaries.outside:
            left_out[place_of(node),].append(node.id)
        else:
            places[zone][place_of(node)] = None
    keys = {zone: tuple(sorted(names) if level is not Level.SECTION else names) for zone, names in places.items()}
    for branch, zone in zip(network.branches, boundaries.of_branch.tolist(), strict=True):
        if zone != boundaries.outside and zone not in keys:
            keys[zone] = _branch_places(network, branch, level)
    balanced = dict.fromkeys(keys.values())
    ordered = sorted({**balanced, **left_out}, key=lambda key: _order(key, level))
    numbers = {key: number for number, key in enumerate(ordered)}
    part_of_zone = np.full(boundaries.outside + 1, len(ordered))
    part_of_zone[list(keys)] = [numbers[key] for key in keys.values()]
    return [Part(key, tuple(left_out.get(key, ())), key in balanced) for key in ordered], part_of_zone


def _branch_places(network: Network, branch: Branch, level: Level) -> tuple[str, ...]:
    """For a branch metered at both ends. As is usual, a transformer's loss is booked at its higher voltage."""
    low, high = sorted((network.node(branch.from_node), network.node(branch.to_node)), key=lambda node: node.kv)
    place_of = PLACE_OF[level]
    return (place_of(high),) if level is Level.VOLTAGE or place_of(low) == place_of(high) else ()


def _order(places: tuple[str, ...], level: Level) -> tuple[float, ...]:
    """Voltages from the highest down; other places as the node table has them, and the branches between them last."""
    if level is Level.VOLTAGE:
        return tuple(sorted(-float(kv) for kv in places))
    return (float(not places),)
