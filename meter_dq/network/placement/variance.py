"""How much a new meter would lower the variance of the estimated flows."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats
from meter_dq.network.graph import incidence
from meter_dq.network.placement.links import Links

# With no readings and no capacity, a link is taken to carry this current.
ASSUMED_AMPERES = 100.0
# An idle link counts as this share of the usual flow, which keeps the matrix well conditioned.
LEAST_SIZE_SHARE = 1e-2
# Up to this many links the covariance is exact. Beyond, random probes give it to about 15%, enough to break ties.
EXACT_LINKS = 800
PROBES = 96


@dataclass(frozen=True)
class Sizes:
    """Mean absolute power in kW, from readings. NaN is unknown."""

    meters_kw: Floats  # [meter]
    branches_kw: Floats  # [branch]
    loss_limits_kw: Floats  # [branch]: the 95% error of its loss


@dataclass(frozen=True)
class Worth:
    """Of one more meter on each link, all else as it is; arrays [link]."""

    limit_pct: Floats  # the error limit that it is taken to have: the usual one at its voltage
    variance_fall: Floats  # of the sum over all flows, as a share of that sum

    @classmethod
    def of(cls, links: Links, sizes: Sizes | None, default_limit_pct: float) -> "Worth":
        network = links.network
        kv = np.array([node.kv for node in network.nodes])[links.tails - 1]
        size_kw, limit_pct = _sizes_kw(links, sizes, kv), _usual_limits(links, kv, default_limit_pct)
        # What no meter measures is known only to be of about its size.
        precision = [1 + sum((200 / network.meter(m).error_limit_pct) ** 2 for m in own) for own in links.meters]
        variance, spread = _covariance(links, size_kw**2 / np.array(precision))
        fall = spread / (variance + (size_kw * limit_pct / 200) ** 2)
        return cls(limit_pct, np.minimum(fall / max(variance.sum(), 1e-30), 1))


def _sizes_kw(links: Links, sizes: Sizes | None, kv: Floats) -> Floats:
    network = links.network
    by_meter = sizes.meters_kw if sizes else np.array([meter.capacity_kw for meter in network.meters], float)
    size = np.array([by_meter[network.meter_index[own[0]]] if own else np.nan for own in links.meters])
    if sizes:
        size[links.is_branch] = np.fmax(size[links.is_branch], sizes.branches_kw)
    for level in np.unique(kv):
        known = size[(kv == level) & (size > 0)]
        usual = float(np.median(known)) if len(known) else sqrt(3) * level * ASSUMED_AMPERES
        size[kv == level] = np.maximum(np.nan_to_num(size[kv == level], nan=usual), LEAST_SIZE_SHARE * usual)
    return size


def _usual_limits(links: Links, kv: Floats, default_pct: float) -> Floats:
    network = links.network
    levels, limits = np.array([(network.node(m.node).kv, m.error_limit_pct) for m in network.meters]).reshape(-1, 2).T
    usual = {level: np.median(limits[levels == level]) for level in np.unique(levels)}
    return np.array([usual.get(level, default_pct) for level in kv], np.float64)


def _covariance(links: Links, prior: Floats) -> tuple[Floats, Floats]:
    """Once every node balances: each flow's variance, and the sum of its squared covariances with all flows."""
    signs = incidence(links.tails, links.heads, links.vertex_count)[1:]
    laplacian = signs @ diags_array(prior) @ signs.T
    # A trace of a link to the outside gives an island a solution.
    factor = splu(csc_array(laplacian + diags_array(1e-11 * laplacian.diagonal() + 1e-30)))

    def balanced(flows: Floats) -> Floats:
        return np.asarray(flows - prior[:, None] * (signs.T @ factor.solve(signs @ flows)))

    count = len(links)
    probes = (
        np.eye(count) if count <= EXACT_LINKS else np.random.default_rng(0).normal(0, PROBES**-0.5, (count, PROBES))
    )
    return (
        (balanced(np.sqrt(prior)[:, None] * probes) ** 2).sum(axis=1),
        (balanced(prior[:, None] * probes) ** 2).sum(axis=1),
    )
