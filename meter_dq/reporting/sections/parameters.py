"""Branch parameters as the readings give them."""

from collections.abc import Iterator
from math import isnan

from meter_dq.network.model import BranchKind
from meter_dq.reporting.context import Context, Record, records
from meter_dq.reporting.document import LONG_LIST, Row, Table, Tag, Tone, build_table
from meter_dq.results.model import FitStatus

# A sheet any longer is of no use to a reader; tables/branches.csv is never cut.
MOST_ROWS = 3000
# In the order of the table.
OUTCOMES = {"differs": Tone.WARN, "new": Tone.UNKNOWN, "agrees": Tone.GOOD, "unknown": Tone.UNKNOWN}


def parameters_table(context: Context) -> Table:
    """Those that differ from the catalogue come first."""
    parts = [(context.results, False)] + ([(context.results.reactive, True)] if context.results.reactive else [])
    found = [
        entry
        for results, reactive in parts
        for record in records(results.branches[~results.branches["fit_status"].isin(["", FitStatus.NOT_METERED])])
        for entry in _entries(context, record, reactive)
    ]
    rows = [row for _, row in sorted(found, key=lambda entry: entry[0])[:MOST_ROWS]]
    statuses = zip(context.network.branches, context.results.branches["fit_status"], strict=True)
    unlisted = sum(branch.kind != BranchKind.COUPLER and status == FitStatus.NOT_METERED for branch, status in statuses)
    cut = context.words.cut(len(rows), len(found))
    remark = context.words("fit.unlisted", count=unlisted) if unlisted else ""
    return build_table(context.words, "parameters", rows, page_rows=LONG_LIST, unlisted=remark, cut=cut)


def _entries(context: Context, record: Record, reactive: bool) -> Iterator[tuple[tuple[int, int], Row]]:
    words, branch = context.words, context.network.branch(record.branch)
    transformer = branch.kind == BranchKind.TRANSFORMER
    idle = "no_load" if not reactive else "no_load_reactive" if transformer else "charging"
    for name, stem, unit in (("reactance" if reactive else "resistance", "", "ohm"), (idle, "_no_load", "kw")):
        catalogue = getattr(record, f"catalogue{stem}_{unit}")
        value, low, high = (getattr(record, f"fitted{stem}{end}_{unit}") for end in ("", "_low", "_high"))
        # A line is not expected to have a no-load loss, so that none is found is no news.
        if name == "no_load" and not transformer and isnan(value):
            continue
        outcome = _outcome(catalogue, value, low, high)
        row: Row = {
            "branch": context.branch_label(branch.id),
            "parameter": words(f"fit.{name}"),
            "catalogue_ratio": catalogue,
            "fitted_ratio": value,
            "fitted_low_ratio": low,
            "fitted_high_ratio": high,
            "state": Tag(words(f"fit.{outcome}"), OUTCOMES[outcome]),
        }
        yield (list(OUTCOMES).index(outcome), context.network.branch_index[branch.id]), row


def _outcome(catalogue: float, fitted: float, low: float, high: float) -> str:
    if isnan(fitted):
        return "unknown"
    if isnan(catalogue):
        return "new"
    return "agrees" if low <= catalogue <= high else "differs"
