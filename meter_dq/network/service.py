"""Which parts of the network are in service in which intervals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.network.model import Network, Validity
from meter_dq.timeline import Timeline


def intervals_of(validity: Validity, timeline: Timeline) -> slice:
    """The intervals that start within `validity`."""
    start = timeline.index_of(pd.Timestamp(validity.start)) if validity.start else 0
    return slice(start, timeline.index_of(pd.Timestamp(validity.end)) if validity.end else len(timeline))


def _mask(rows: list[Iterable[Validity]], timeline: Timeline) -> Mask:
    mask = np.zeros((len(rows), len(timeline)), bool)
    for row, validities in zip(mask, rows, strict=True):
        for validity in validities:
            row[intervals_of(validity, timeline)] = True
    return mask


def nodes_in_service(network: Network, timeline: Timeline) -> Mask:
    """[node, interval]"""
    return _mask([[node.validity] for node in network.nodes], timeline)


def branches_in_service(network: Network, timeline: Timeline) -> Mask:
    """[branch, interval]: the branch and both its nodes are valid."""
    nodes = nodes_in_service(network, timeline)
    mask = _mask([[branch.validity] for branch in network.branches], timeline)
    mask &= nodes[[network.node_index[branch.from_node] for branch in network.branches]]
    mask &= nodes[[network.node_index[branch.to_node] for branch in network.branches]]
    return mask


def meters_in_service(network: Network, timeline: Timeline) -> Mask:
    """[meter, interval]: the meter, its node and its branch are valid."""
    mask = _mask([[service.validity for service in meter.services] for meter in network.meters], timeline)
    mask &= nodes_in_service(network, timeline)[[network.node_index[meter.node] for meter in network.meters]]
    on_branch = [i for i, meter in enumerate(network.meters) if meter.branch]
    branches = [network.branch_index[network.meters[i].branch] for i in on_branch]
    mask[on_branch] &= branches_in_service(network, timeline)[branches]
    return mask
