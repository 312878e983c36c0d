"""The energy to be booked, by day: readings as received, with substitutes in their gaps only.

Entries are rounded here, once, so that every statement built from them adds up to the last digit shown.
"""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from meter_dq.accounting.boundaries import Boundaries, find_boundaries
from meter_dq.arrays import Floats, Mask
from meter_dq.network.service import branches_in_service
from meter_dq.results.model import Results, Substitution
from meter_dq.series import Flag

# Books are kept in whole kWh, unless a typical meter passes so little that those would hide an imbalance.
WHOLE_KWH_FROM, FINE_DECIMALS = 1000.0, 3
# Days entered at a time, which bounds the memory that a year of a large network takes.
BLOCK_DAYS = 8
# A substitute from these is as good as a reading; any other leaves its own error in the balance.
FIRM_SUBSTITUTES = (Substitution.BACKUP, Substitution.BALANCE)


@dataclass(frozen=True)
class Entries:
    """The last axis is the day (the month, for monthly intervals)."""

    in_kwh: Floats  # [flow, day], in the main meter's direction
    out_kwh: Floats
    substituted_kwh: Floats  # the part of in plus out that fills gaps
    fault_kwh: Floats  # reading minus truth
    bias_kwh: Floats
    load_loss_kwh: Floats  # [branch, day]; zero where unknown
    no_load_loss_kwh: Floats
    unmetered_load_kwh: Floats  # [zone, day]
    gaps_kwh: Floats  # the otherwise unexplained imbalance of intervals with a gap and no firm substitute

    def total(self, days: slice = slice(None)) -> "Entries":
        """Summed over those days, so without the last axis."""
        return Entries(*(getattr(self, field.name)[:, days].sum(axis=1) for field in fields(self)))


@dataclass(frozen=True)
class Ledger:
    results: Results
    boundaries: Boundaries
    entries: Entries
    decimals: int


def build_ledger(results: Results) -> Ledger:
    boundaries, timeline = find_boundaries(results), results.timeline
    branch_service = branches_in_service(results.network, timeline)
    edges = [*timeline.day_offsets[::BLOCK_DAYS], len(timeline)]
    blocks = [_enter(results, boundaries, branch_service, slice(*pair)) for pair in pairwise(edges)]
    exact = {field.name: np.hstack([getattr(block, field.name) for block in blocks]) for field in fields(Entries)}
    passed = (exact["in_kwh"] + exact["out_kwh"]).sum(axis=1)
    decimals = FINE_DECIMALS if passed.any() and np.median(passed[passed != 0]) < WHOLE_KWH_FROM else 0
    rounded = {name: round_with_carry(values, decimals) for name, values in exact.items()}
    for name in ("load_loss_kwh", "no_load_loss_kwh"):
        # Carried from branch to branch too, or a thousand short cables would each round to nothing.
        rounded[name] = round_with_carry(exact[name].ravel(), decimals).reshape(exact[name].shape)
    return Ledger(results, boundaries, Entries(**rounded), decimals)


def round_with_carry(values: Floats, decimals: int) -> Floats:
    """Rounds so that the running total along the last axis is the rounded running total."""
    return np.diff(np.cumsum(values, axis=-1).round(decimals), axis=-1, prepend=0).round(decimals)


def _enter(results: Results, boundaries: Boundaries, branch_service: Mask, block: slice) -> Entries:
    series, mains, signs = results.meter_series, boundaries.mains, boundaries.signs
    inward, outward = series.measured_in_kwh[mains, block], series.measured_out_kwh[mains, block]
    missing = np.isnan(inward + outward)
    filler, firm = _gap_fillers(results, boundaries, branch_service, block)
    inward = np.where(missing, np.maximum(filler, 0), inward)
    outward = np.where(missing, np.maximum(-filler, 0), outward)
    fault, bias = (np.nan_to_num(error[mains, block]) for error in (series.fault_error_kwh, series.bias_error_kwh))
    load_loss = np.nan_to_num(results.branch_series.load_loss_kwh[:, block])
    no_load_loss = np.nan_to_num(results.branch_series.no_load_loss_kwh[:, block])
    unmetered = np.nan_to_num(results.equation_series.unmetered_load_kwh[:, block])
    left = (
        signs @ (inward - outward - fault - bias) - boundaries.branch_members @ (load_loss + no_load_loss) - unmetered
    )
    gaps = left * (abs(signs) @ (missing & ~firm).astype(float) > 0)
    days = results.timeline.day_offsets
    days = days[(days >= block.start) & (days < block.stop)] - block.start
    values = (inward, outward, np.abs(filler) * missing, fault, bias, load_loss, no_load_loss, unmetered, gaps)
    return Entries(*(np.add.reduceat(value, days, axis=1) for value in values))


def _gap_fillers(results: Results, boundaries: Boundaries, branch_service: Mask, block: slice) -> tuple[Floats, Mask]:
    """[flow, interval]: what to book where the main meter has no reading, and whether that can be relied on."""
    network, series, mains = results.network, results.meter_series, boundaries.mains
    filler = series.estimate_kwh[mains, block]
    firm = np.isin(series.substitution[mains, block], FIRM_SUBSTITUTES) & ~np.isnan(filler)
    out_of_service = (series.flags[:, block] & Flag.OUT_OF_SERVICE) != 0
    for flow in np.flatnonzero(out_of_service[mains].any(axis=1)):
        chain = list(boundaries.chains[flow])
        main = network.meters[chain[0]]
        for backup in chain[1:]:
            value = series.estimate_kwh[backup, block] * (1 if network.meters[backup].inward == main.inward else -1)
            taken = np.isnan(filler[flow]) & ~np.isnan(value)
            filler[flow, taken], firm[flow, taken] = value[taken], True
        # Nothing flows in a branch that is out of service, or in a feeder that has no meter in service.
        branch = network.branch_index.get(main.branch)
        firm[flow] |= out_of_service[chain].all(axis=0) if branch is None else ~branch_service[branch, block]
    return np.nan_to_num(filler), firm
