"""For the accountant: what the commercial meters read beside what they should have, and every substituted value."""

from collections.abc import Iterator

import numpy as np

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Block, Medium, Row, Table, build_table
from meter_dq.reporting.substitutes import is_substituted, substitute_runs, substitutes_table

# A sheet any longer takes seconds to write and is of no use to a reader; tables/substitutes.csv is never cut.
MOST_SHEET_VALUES = 20_000
MOST_RUNS = 5_000


def blocks(context: Context) -> Iterator[Block]:
    substituted = is_substituted(context.results.meter_series).sum(axis=1).tolist()
    records = [record for meter, record in context.meters.items() if context.network.meter(meter).commercial]
    records.sort(key=lambda record: -abs(np.nan_to_num(record.measured_kwh - record.estimate_kwh)))
    rows = (_meter_row(context, r.meter, substituted[context.network.meter_index[r.meter]]) for r in records)
    yield build_table(context.words, "commercial", rows, page_rows=LONG_LIST)
    yield from _substitutes(context)


def _meter_row(context: Context, meter: str, substituted: int) -> Row:
    record = context.meters[meter]
    difference_kwh = record.measured_kwh - record.estimate_kwh
    return {
        **context.meter_cells(meter),
        "measured_kwh": record.measured_kwh,
        "estimate_kwh": record.estimate_kwh,
        "difference_kwh": difference_kwh,
        "difference_pct": 100 * difference_kwh / record.estimate_kwh if abs(record.estimate_kwh) >= 1 else None,
        "difference_cost": context.cost(difference_kwh),
        "substituted_count": substituted,
        "verdict": context.verdict_tag(meter),
    }


def _substitutes(context: Context) -> Iterator[Table]:
    words, values = context.words, substitutes_table(context.results)
    runs = substitute_runs(values)
    shown = runs.loc[runs["estimate_kwh"].abs().nlargest(MOST_RUNS).index.sort_values()]
    rows: list[Row] = [
        {
            **context.meter_cells(run["meter"]),
            "start_at": run["start"],
            "end_at": run["end"],
            "intervals_count": run["intervals"],
            "measured_kwh": run["measured_kwh"],
            "substitute_kwh": run["estimate_kwh"],
            "method": words(f"method.{run['method']}"),
        }
        for run in shown.to_dict("records")
    ]
    yield build_table(words, "substitute_runs", rows, medium=Medium.PAGE, cut=_cut(context, len(shown), len(runs)))
    # Where the sheet cannot hold them all, commercial meters come first.
    commercial = [meter.id for meter in context.network.meters if meter.commercial]
    first = np.argsort(~values["meter"].isin(commercial).to_numpy(), kind="stable")[:MOST_SHEET_VALUES]
    rows = [
        {
            "meter": value["meter"],
            "name": context.network.meter(value["meter"]).name,
            "start_at": value["start"],
            "measured_kwh": value["measured_kwh"],
            "substitute_kwh": value["estimate_kwh"],
            "uncertainty_kwh": value["uncertainty_kwh"],
            "method": words(f"method.{value['method']}"),
        }
        for value in values.iloc[np.sort(first)].to_dict("records")
    ]
    yield build_table(words, "substitutes", rows, medium=Medium.WORKBOOK, cut=_cut(context, len(rows), len(values)))


def _cut(context: Context, shown: int, count: int) -> str:
    return context.words("common.cut", shown=shown, count=count) if shown < count else ""
