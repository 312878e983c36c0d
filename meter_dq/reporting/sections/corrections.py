"""Closed months, and what the data that came later changes in them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Block, Item, Row, build_table
from meter_dq.results.corrections import ClosedMonth, corrections_table


def blocks(context: Context) -> Iterator[Block]:
    words, months = context.words, context.source.closed
    yield build_table(words, "closed", (_month_row(context, month) for month in months))
    lines: list[Row] = [
        {
            "month": f"{month.month:%Y-%m}",
            "item": words(f"column.{line}"),
            "closed_kwh": closed,
            "correction_kwh": corrected - closed,
            "corrected_kwh": corrected,
        }
        for month in months
        if len(month.meters)
        for line, (closed, corrected) in month.balance.items()
    ]
    yield build_table(words, "corrected_balance", lines)
    meters: list[Any] = _visible(context, corrections_table(months)).to_dict("records")
    yield build_table(words, "corrections", meters, page_rows=LONG_LIST)


def _visible(context: Context, corrections: pd.DataFrame) -> pd.DataFrame:
    """Late data moves most estimates a little; a change that rounds to nothing is only in tables/corrections.csv."""
    changes = corrections[["measured_change_kwh", "estimate_change_kwh"]].astype(float)
    visible: pd.DataFrame = corrections.loc[(changes.abs() >= 0.5 / 10**context.words.decimals).any(axis=1)]
    return visible


def _month_row(context: Context, month: ClosedMonth) -> Row:
    return {
        "month": f"{month.month:%Y-%m}",
        "closed_by": month.by,
        "closed_at": month.at,
        "remark_text": month.note,
        "corrected_count": len(_visible(context, month.meters)),
        "late_files_text": context.words.listing(month.late_files, most=10),
    }


def caveats(context: Context) -> Iterator[Item]:
    """For the first screen: nobody should take frozen figures for the latest."""
    words, closed = context.words, context.source.closed
    for key, months in (("closed", closed), ("corrected", [month for month in closed if len(month.meters)])):
        if months:
            text = words(f"caveat.{key}.text", months=words.listing([f"{each.month:%Y-%m}" for each in months]))
            yield Item(words(f"caveat.{key}.head"), text, target="corrections")
