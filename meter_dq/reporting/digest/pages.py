"""Which meters get a page, and what their pages need of the series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.expressions import CheckExpression, check_expressions
from meter_dq.network.graph import FlowGraph
from meter_dq.results.model import Conclusions, Results, Verdict
from meter_dq.results.reducing import added, known_sums, side_by_side
from meter_dq.series import Flag

# Meter pages hold this many readings in all, which is about 5 MB: some 150 pages for a month of hours.
PAGE_READINGS = 112_000
FEWEST_PAGES, MOST_PAGES = 20, 250
MOST_EXPRESSIONS = 4


class Members(NamedTuple):
    """The rows of an expression's meters, its own among them, and branches. The meters of a zone share them."""

    meters: tuple[int, ...]
    branches: tuple[int, ...]


@dataclass(frozen=True)
class MemberTotals:
    """Over the intervals in which every one of the meters has a reading."""

    intervals: int
    in_kwh: Floats  # [meter], in the order of `Members`
    out_kwh: Floats
    loss_kwh: Floats  # [branch]


@dataclass(frozen=True)
class Check:
    expression: CheckExpression
    members: Members
    totals: MemberTotals


@dataclass(frozen=True)
class PageSeries:
    measured_kwh: Floats  # [interval]
    estimate_kwh: Floats
    checks: list[Check]


class Extract(NamedTuple):
    measured_kwh: Floats  # [page, interval]
    estimate_kwh: Floats
    totals: dict[Members, MemberTotals]


class PageReader:
    def __init__(self, results: Conclusions, requested: Sequence[str]) -> None:
        network, graph = results.network, FlowGraph(results.network)

        def members(expression: CheckExpression) -> Members:
            meters = sorted(network.meter_index[meter] for meter in (expression.meter, *expression.meters))
            return Members(tuple(meters), tuple(network.branch_index[branch] for branch in expression.branches))

        self._expressions = {
            meter: [(each, members(each)) for each in check_expressions(graph, meter, MOST_EXPRESSIONS)]
            for meter in _paged(results, requested)
        }
        self._rows = [network.meter_index[meter] for meter in self._expressions]

    def extract(self, piece: Results) -> Extract:
        series, rows = piece.meter_series, self._rows
        distinct = {members for own in self._expressions.values() for _, members in own}
        measured_kwh = series.measured_in_kwh[rows] - series.measured_out_kwh[rows]
        return Extract(measured_kwh, series.estimate_kwh[rows], {each: _totals(piece, each) for each in distinct})

    def joined(self, pieces: Sequence[Extract]) -> dict[str, PageSeries]:
        measured = side_by_side([piece.measured_kwh for piece in pieces])
        estimates = side_by_side([piece.estimate_kwh for piece in pieces])
        totals = {members: added([piece.totals[members] for piece in pieces]) for members in pieces[0].totals}
        return {
            meter: PageSeries(
                measured[page], estimates[page], [Check(e, members, totals[members]) for e, members in own]
            )
            for page, (meter, own) in enumerate(self._expressions.items())
        }


def _paged(results: Conclusions, requested: Sequence[str]) -> list[str]:
    """All of a small network, else those that matter most."""
    ranked = results.meters.sort_values("rank")
    room = int(np.clip(PAGE_READINGS // len(results.timeline), FEWEST_PAGES, MOST_PAGES))
    if len(ranked) <= room:
        return ranked["meter"].tolist()
    to_verify, watched = (ranked["meter"][ranked["verdict"] == verdict] for verdict in (Verdict.VERIFY, Verdict.WATCH))
    chosen = dict.fromkeys([*to_verify, *filter(None, results.findings["meter"]), *watched])
    return [*list(chosen)[:room], *requested]


def _totals(piece: Results, members: Members) -> MemberTotals:
    series, rows, branches = piece.meter_series, list(members.meters), list(members.branches)
    inward, outward = series.measured_in_kwh[rows], series.measured_out_kwh[rows]
    losses = piece.branch_series.load_loss_kwh[branches] + piece.branch_series.no_load_loss_kwh[branches]
    complete = np.ones(len(piece.timeline), bool)
    for number in np.flatnonzero(np.isnan(inward.sum(axis=1) + outward.sum(axis=1))).tolist():
        known = ~np.isnan(inward[number] + outward[number])
        if not piece.network.meters[rows[number]].branch:
            known |= (series.flags[rows[number]] & Flag.OUT_OF_SERVICE) != 0  # the feeder carries nothing
        complete &= known
    for values in (inward, outward, losses):
        values[:, ~complete] = 0
    return MemberTotals(int(complete.sum()), *map(known_sums, (inward, outward, losses)))
