"""The fixed capacitor banks that would pay for themselves in losses, against installing none."""

from dataclasses import dataclass

import numpy as np

from meter_dq.advice.limits import ReactiveTerms
from meter_dq.advice.response import Response
from meter_dq.arrays import Floats, Ints

YEAR_HOURS = 8760
# Nodes are shortlisted by what their first kvar saves, and banks are chosen among them one at a time.
MOST_CANDIDATES = 400
MOST_BANKS = 30
SMALLEST_BANK_KVAR = 10.0
# A bank that saves less than this share of what the best one does is within the doubt of the loss model.
LEAST_SAVING_SHARE = 0.01


@dataclass(frozen=True)
class Banks:
    """Arrays [bank]. Money is for a year like the period."""

    nodes: Ints
    kvar: Floats
    saved_kwh: Floats  # in a year, less the bank's own loss; banks that share a path share what they save on it
    investment: Floats
    net_saving: Floats


def best_banks(response: Response, terms: ReactiveTerms, cost_per_kvar: float, price_per_kwh: float) -> Banks:
    """Chosen by the flows alone, where the saving is quadratic; then sized and valued with the voltages too."""
    kw_year, annual = price_per_kwh * YEAR_HOURS, terms.capacitor_annual_pct / 100
    own_loss = terms.capacitor_loss_kw_per_mvar / 1000
    per_kvar, per_bank = annual * cost_per_kvar + own_loss * kw_year, annual * terms.capacitor_cost_per_bank
    first = response.first_kvar_saves_kw()
    nodes = np.argsort(-first, kind="stable")[:MOST_CANDIDATES]
    nodes = nodes[first[nodes] * kw_year > per_kvar]
    units = np.zeros((len(first), len(nodes)))
    units[nodes, np.arange(len(nodes))] = 1
    paths = response.displaced(units) * np.sqrt(2 * kw_year * response.resistance)[:, None]
    curvature = paths.T @ paths
    kvar = _choose(first[nodes] * kw_year - per_kvar, curvature, per_bank)
    part = response.part_of_node[nodes]

    def saved_in_part(sizes: Floats) -> Floats:
        by_part = np.bincount(response.part_of_branch + 1, response.saved_kw(units @ sizes), len(first) + 1)
        return np.asarray(by_part[part + 1])

    def total_in_part(values: Floats) -> Floats:
        return np.asarray(np.bincount(part, values)[part], np.float64)

    if kvar.any():
        once, twice = (saved_in_part(n * kvar) * kw_year - per_kvar * total_in_part(n * kvar) for n in (1, 2))
        kvar = _rounded(kvar * np.clip((4 * once - twice) / np.maximum(4 * once - 2 * twice, 1e-9), 0, 3))
    share = kvar * (first[nodes] * kw_year - curvature @ kvar / 2)
    saved_kw = saved_in_part(kvar) * share / np.maximum(total_in_part(share), 1e-9) - own_loss * kvar
    investment = (cost_per_kvar * kvar + terms.capacitor_cost_per_bank) * (kvar > 0)
    net = saved_kw * kw_year - annual * investment
    kept = np.flatnonzero((kvar > 0) & (total_in_part(net) > 0))
    kept = kept[np.argsort(-net[kept], kind="stable")]
    return Banks(nodes[kept], kvar[kept], saved_kw[kept] * YEAR_HOURS, investment[kept], net[kept])


def _choose(slope: Floats, curvature: Floats, per_bank: float) -> Floats:
    """Sizes that make `slope @ kvar - kvar @ curvature @ kvar / 2` large, each bank earning its fixed cost."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    kvar, best = np.zeros(len(slope)), 0.0
    barred = np.zeros(len(slope), bool)
    for _ in range(2 * MOST_BANKS if len(slope) else 0):
        left = np.maximum(slope - curvature @ kvar, 0)
        size = left / curvature.diagonal()
        gain = np.where(barred | (size < SMALLEST_BANK_KVAR), 0, left * size / 2)
        best = max(best, float(gain.max()))
        if gain.max() <= max(per_bank, LEAST_SAVING_SHARE * best) or np.count_nonzero(kvar) == MOST_BANKS:
            break
        barred[gain.argmax()] = True
        own = np.r_[np.flatnonzero(kvar), gain.argmax()]
        factor = cholesky(curvature[np.ix_(own, own)] * (1 + 1e-9 * np.eye(len(own))))
        kvar[own] = nnls(factor, solve_triangular(factor, slope[own], trans="T"))[0]
    return kvar


def _rounded(kvar: Floats) -> Floats:
    """To two figures, and to whole smallest banks."""
    step = np.maximum(10 ** np.floor(np.log10(np.maximum(kvar, 1)) - 1), SMALLEST_BANK_KVAR)
    return np.asarray(np.rint(kvar / step) * step)
