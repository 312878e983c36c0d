"""A large network in overlapping patches, each small enough for a dense fit of its gains.

Every gain has a prior of its own, so what is learned of it fades within a few zones. Leaving out the zones beyond
a patch's rim therefore costs little, and errs towards wider intervals. The network is cut where few meters cross,
which keeps the rims small.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, triu
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats, Ints
from meter_dq.network.graph import Zones

# A patch's core is halved until its equations hold no more than this many terms: about 750 meters.
CORE_TERMS = 1000
LEAST_CORE_TERMS = 100
# In a tangled network, two steps from the core would reach most of it.
OUTER_RIM_TERMS = 500
# A cut is judged by the links that it severs, plus this many, over the terms on its smaller side. So of several cuts
# that sever nothing, the most even wins.
FREE_LINKS = 0.5
# Steps towards the Fiedler vector. Any slow mode of the graph gives a good cut, so it need not converge.
ITERATIONS = 20


@dataclass(frozen=True)
class Patch:
    core: frozenset[int]  # the zones whose results count
    zones: tuple[int, ...]  # with the rim


def patches(zones: Zones) -> list[Patch]:
    """The largest first."""
    links = csr_array(zones.borders @ zones.borders.T > 0).astype(np.float64)
    terms, cores, pending = np.diff(zones.signs.indptr), [], [np.arange(zones.count)]
    while pending:
        part = pending.pop()
        if len(part) > 1 and terms[part].sum() > CORE_TERMS and (halves := _halves(links[part][:, part], terms[part])):
            pending += [np.sort(part[side]) for side in halves]
        else:
            cores.append(part)
    found = [Patch(frozenset(core.tolist()), tuple(_with_rim(links, terms, core).tolist())) for core in cores]
    return sorted(found, key=lambda patch: -terms[list(patch.zones)].sum())


def _with_rim(links: csr_array, terms: Ints, core: Ints) -> Ints:
    """The core's neighbours, then those of theirs that are most tied to it, as far as there is room."""
    inner = np.unique(links[core].indices)
    ties = np.bincount(links[inner].indices, minlength=len(terms))
    ties[inner] = 0
    outer = np.argsort(-ties / terms, kind="stable")[: np.count_nonzero(ties)]
    return np.union1d(inner, outer[np.cumsum(terms[outer]) <= OUTER_RIM_TERMS])


def _halves(links: csr_array, terms: Ints) -> tuple[Ints, ...]:
    """Spectral bisection: the best of the cuts along the graph's slowest mode. None where one zone is nearly all."""
    order = np.argsort(_slow_mode(links), kind="stable")
    pairs = triu(links[order][:, order], k=1, format="coo")
    severed = np.cumsum(np.bincount(pairs.row, minlength=len(order)) - np.bincount(pairs.col, minlength=len(order)))
    before = np.cumsum(terms[order])
    smaller = np.minimum(before, before[-1] - before)
    if not len(cuts := np.flatnonzero(smaller >= LEAST_CORE_TERMS)):
        return ()
    cut = 1 + cuts[((severed[cuts] + FREE_LINKS) / smaller[cuts]).argmin()]
    return order[:cut], order[cut:]


def _slow_mode(links: csr_array) -> Floats:
    """By inverse iteration. The small shift makes the Laplacian regular, however many islands there are."""
    factor = splu(csc_array(diags_array(links.sum(axis=1) + 1e-9) - links))
    mode = np.arange(links.shape[0], dtype=np.float64)
    for _ in range(ITERATIONS):
        mode = factor.solve(mode - mode.mean())
        mode /= np.abs(mode).max()
    return mode
