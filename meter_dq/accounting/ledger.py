"""The energy to be booked, by day: readings as received, with substitutes in their gaps only.

A sender's substitute that the balances reject counts as a gap.

Entries are rounded here, once, so that every statement built from them adds up to the last digit shown.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from meter_dq.accounting.boundaries import Boundaries, find_boundaries
from meter_dq.arrays import Floats, Mask
from meter_dq.network.service import branches_in_service
from meter_dq.results.model import AnyResults, Conclusions, Results, Substitution
from meter_dq.results.reducing import BLOCK_VALUES, side_by_side
from meter_dq.series import Flag

# Books are kept in whole kWh, unless a typical meter passes so little that those would hide an imbalance.
WHOLE_KWH_FROM, FINE_DECIMALS = 1000.0, 3
LOSSES = ("load_loss_kwh", "no_load_loss_kwh")
# A substitute from these is as good as a reading; any other leaves its own error in the balance.
FIRM_SUBSTITUTES = (Substitution.BACKUP, Substitution.BALANCE, Substitution.OUTAGE)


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
    results: Conclusions
    boundaries: Boundaries
    entries: Entries
    decimals: int

    @cached_property
    def totals(self) -> Entries:
        return self.entries.total()

    @cached_property
    def meter_limits(self) -> Floats:
        """[meter]: its error limit, as a share."""
        return np.asarray(self.results.meters["error_limit_pct"].to_numpy(float) / 100)

    @cached_property
    def loss_limits(self) -> Floats:
        """[branch]: the same for its loss; zero where that is unknown."""
        return np.asarray(np.nan_to_num(self.results.branches["loss_error_pct"].to_numpy(float)) / 100)


def build_ledger(results: AnyResults) -> Ledger:
    boundaries = find_boundaries(results)
    return close_ledger(results, boundaries, list(map(partial(enter, boundaries), results.pieces())))


def enter(boundaries: Boundaries, piece: Results) -> Entries:
    """Not yet rounded."""
    timeline = piece.timeline
    branch_service = branches_in_service(piece.network, timeline)
    day_values = len(boundaries.chains) * len(timeline) // len(timeline.days)
    edges = [*timeline.day_offsets[:: max(BLOCK_VALUES // max(day_values, 1), 1)], len(timeline)]
    return side_by_side([_enter(piece, boundaries, branch_service, slice(*pair)) for pair in pairwise(edges)])


def close_ledger(results: Conclusions, boundaries: Boundaries, pieces: Sequence[Entries]) -> Ledger:
    """From what `enter` gave for each piece of the period."""
    exact = side_by_side(pieces)
    passed = (exact.in_kwh + exact.out_kwh).sum(axis=1)
    decimals = FINE_DECIMALS if passed.any() and np.median(passed[passed != 0]) < WHOLE_KWH_FROM else 0

    def rounded(name: str) -> Floats:
        values = getattr(exact, name)
        # Losses are carried from branch to branch too, or a thousand short cables would each round to nothing.
        return round_with_carry(values.ravel() if name in LOSSES else values, decimals).reshape(values.shape)

    entries = Entries(*(rounded(field.name) for field in fields(Entries)))
    return Ledger(results.without_series(), boundaries, entries, decimals)


def round_with_carry(values: Floats, decimals: int) -> Floats:
    """Rounds so that the running total along the last axis is the rounded running total."""
    return np.diff(np.cumsum(values, axis=-1).round(decimals), axis=-1, prepend=0).round(decimals)


def _enter(results: Results, boundaries: Boundaries, branch_service: Mask, block: slice) -> Entries:
    series, mains, signs = results.meter_series, boundaries.mains, boundaries.signs
    inward, outward = series.measured_in_kwh[mains, block], series.measured_out_kwh[mains, block]
    missing = np.isnan(inward + outward) | ((series.flags[mains, block] & Flag.SUBSTITUTE_REJECTED) != 0)
    substituted, loose = np.zeros(missing.shape), np.zeros(missing.shape)
    if missing.any():
        fillers, firm = _gap_fillers(results, boundaries, branch_service, block)
        filler = fillers[missing]
        inward[missing], outward[missing] = np.maximum(filler, 0), np.maximum(-filler, 0)
        substituted[missing], loose[missing] = np.abs(filler), ~firm[missing]
    fault, bias = (_known(error[mains, block]) for error in (series.fault_error_kwh, series.bias_error_kwh))
    load_loss = _known(results.branch_series.load_loss_kwh[:, block])
    no_load_loss = _known(results.branch_series.no_load_loss_kwh[:, block])
    unmetered = _known(results.equation_series.unmetered_load_kwh[:, block])
    gaps = np.zeros(unmetered.shape)
    if loose.any():
        explained = boundaries.branch_members @ (load_loss + no_load_loss) + unmetered
        gaps = (signs @ (inward - outward - fault - bias) - explained) * (abs(signs) @ loose > 0)
    days = results.timeline.day_offsets
    days = days[(days >= block.start) & (days < block.stop)] - block.start
    values = (inward, outward, substituted, fault, bias, load_loss, no_load_loss, unmetered, gaps)
    return Entries(*(np.add.reduceat(value, days, axis=1) for value in values))


def _known(values: Floats) -> Floats:
    """With zero for NaN."""
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def _gap_fillers(results: Results, boundaries: Boundaries, branch_service: Mask, block: slice) -> tuple[Floats, Mask]:
    """[flow, interval]: what to book where the main meter has no reading, and whether that can be relied on."""
    series, mains = results.meter_series, boundaries.mains
    filler = series.estimate_kwh[mains, block]
    firm = np.isin(series.substitution[mains, block], FIRM_SUBSTITUTES, kind="sort") & ~np.isnan(filler)
    out_of_service = (series.flags[:, block] & Flag.OUT_OF_SERVICE) != 0
    # Nothing flows in a feeder that has no meter in service, or in a branch that is out of service.
    dead, on_branch = out_of_service[mains], boundaries.branches >= 0
    for backups in boundaries.backups:
        flows, values = backups.flows, series.estimate_kwh[backups.meters, block] * backups.signs[:, None]
        taken = np.isnan(filler[flows]) & ~np.isnan(values)
        filler[flows] = np.where(taken, values, filler[flows])
        firm[flows] |= taken
        dead[flows] &= out_of_service[backups.meters]
    dead[on_branch] = ~branch_service[boundaries.branches[on_branch], block]
    return np.where(np.isnan(filler), 0, filler), firm | dead
