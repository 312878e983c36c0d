"""All that a report needs of the series, taken in one pass over the period's pieces.

No section sees a series, so a report on a year needs little more memory than one on a month.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from meter_dq.accounting.boundaries import find_boundaries
from meter_dq.accounting.coverage import Coverage, join_coverage, measure_coverage
from meter_dq.accounting.ledger import Ledger, build_ledger, close_ledger, enter
from meter_dq.accounting.statements import Statement, network_statement
from meter_dq.advice.reactive import ReactiveAdvice, ReactiveAdviser
from meter_dq.advice.sizes import FlowTotals
from meter_dq.reporting.digest.pages import PageReader, PageSeries
from meter_dq.reporting.digest.substituted import Substituted
from meter_dq.reporting.digest.sums import Imbalances, Marks, Totals
from meter_dq.reporting.input import ReportInput
from meter_dq.results.model import Results
from meter_dq.results.reducing import added, side_by_side


@dataclass(frozen=True)
class Digest:
    totals: Totals
    reactive_totals: Totals | None
    ledger: Ledger
    coverage: Coverage
    marks: Marks
    imbalances: Imbalances
    substituted: Substituted
    pages: dict[str, PageSeries]  # of the meters that get a page
    flows: FlowTotals
    reactive_advice: ReactiveAdvice | None
    previous: Statement | None  # the whole network's, in the period before


def read_digest(source: ReportInput, requested: Sequence[str] = (), pieces: Iterator[Results] | None = None) -> Digest:
    """`requested` meters get a page in any case. `pieces` are those of the results, should the caller want them too."""
    results = source.results
    previous = network_statement(build_ledger(source.previous)) if source.previous else None
    boundaries, pages, adviser = find_boundaries(results), PageReader(results, requested), ReactiveAdviser(results)
    # For each field: what to take from a piece, and how to put together what was taken from them all.
    steps: dict[str, tuple[Callable[[Results], Any], Callable[[list[Any]], Any]]] = {
        "totals": (Totals.of, added),
        "reactive_totals": (lambda piece: piece.reactive and Totals.of(piece.reactive), added),
        "ledger": (partial(enter, boundaries), partial(close_ledger, results, boundaries)),
        "coverage": (measure_coverage, join_coverage),
        "marks": (Marks.of, added),
        "imbalances": (partial(Imbalances.of, results.timeline), side_by_side),
        "substituted": (Substituted.of, partial(Substituted.joined, results.network)),
        "pages": (pages.extract, pages.joined),
        "flows": (FlowTotals.of, added),
        "reactive_advice": (adviser.extract, adviser.advise),
    }
    taken: dict[str, list[Any]] = {name: [] for name in steps}
    for piece in pieces or results.pieces():
        for name, (take, _) in steps.items():
            taken[name].append(take(piece))
        del piece  # or two would be in memory while the next is read
    return Digest(**{name: join(taken.pop(name)) for name, (_, join) in steps.items()}, previous=previous)
