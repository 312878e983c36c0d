"""How far the technical loss may be off: in the whole network, and in the branches where it is least sure."""

from math import isnan

import numpy as np

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Row, Table, build_table
from meter_dq.results.model import LossSource

FIGURES = ("loss_low_kwh", "technical_loss_kwh", "loss_high_kwh")


def network_range(context: Context) -> tuple[float, float] | None:
    """Around the technical loss of the statement. None where there is none, or a stored run has no range."""
    boundaries, totals = context.ledger.boundaries, context.totals.branches
    inside = boundaries.of_branch != boundaries.outside
    below_kwh = float(totals.below_in_total_kwh[inside].sum())
    above_kwh = float(totals.above_in_total_kwh[inside].sum())
    if isnan(below_kwh + above_kwh) or below_kwh == above_kwh == 0:
        return None
    loss_kwh, decimals = context.statement.technical_loss_kwh, context.words.decimals
    return round(loss_kwh - below_kwh, decimals), round(loss_kwh + above_kwh, decimals)


def range_text(context: Context, key: str) -> list[str]:
    """The network's range in the words of `loss_range.<key>`, or nothing."""
    ends = network_range(context)
    return [] if ends is None else [context.words(f"loss_range.{key}", low=ends[0], high=ends[1])]


def loss_ranges_table(context: Context) -> Table:
    """The network, and then the branches whose loss is learned or rests on long intervals, the widest range first."""
    words, table = context.words, context.branches_table
    has_form_factor = table["load_loss_low_ratio"].notna()
    listed = table[has_form_factor | (table["loss_source"] == LossSource.LEARNED)]
    listed = listed.dropna(subset="technical_loss_low_kwh")
    listed = listed.iloc[
        np.argsort(listed["technical_loss_low_kwh"] - listed["technical_loss_high_kwh"], kind="stable")
    ]
    columns = ["branch", "technical_loss_low_kwh", "technical_loss_kwh", "technical_loss_high_kwh"]
    rows: list[Row] = [
        {"key": branch, "branch": context.branch_label(branch), **dict(zip(FIGURES, figures, strict=True))}
        for branch, *figures in listed[columns].itertuples(index=False)
    ]
    if ends := network_range(context):
        total = ends[0], context.statement.technical_loss_kwh, ends[1]
        rows.insert(0, {"branch": words("loss_range.network"), **dict(zip(FIGURES, total, strict=True))})
    remark = words("loss_range.long_intervals") if has_form_factor.any() else ""
    return build_table(words, "loss_ranges", rows, page_rows=LONG_LIST, long_intervals=remark)
