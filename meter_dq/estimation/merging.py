"""Zones joined, interval by interval, by the edges that have no reading."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meter_dq.arrays import Ints, Mask


def merged_zones(count: int, tails: Ints, heads: Ints, open_edges: Mask) -> Ints:
    """[zone, interval]: a number shared by zones that `open_edges` [edge, interval] join, and by no other interval.

    Row `count` is the outside.
    """
    intervals = open_edges.shape[1]
    edge, interval = np.divmod(np.flatnonzero(open_edges), intervals)
    cells = (count + 1) * intervals
    ends = tails[edge] * intervals + interval, heads[edge] * intervals + interval
    touched, local = np.unique(np.concatenate(ends), return_inverse=True)
    links = coo_array((np.ones(len(edge), bool), (local[: len(edge)], local[len(edge) :])), (len(touched),) * 2)
    parts = connected_components(links, directed=False)[1]
    numbers = np.arange(cells)
    numbers[touched] = touched[np.unique(parts, return_index=True)[1]][parts]
    return numbers.reshape(count + 1, intervals)
