"""For the accountant: what the commercial meters read beside what they should have, and every substituted value."""

from collections.abc import Iterator
from math import isnan

from meter_dq.reporting.context import Context, Record, records
from meter_dq.reporting.document import LONG_LIST, Block, Medium, Row, Table, build_table

# The largest are shown; tables/substitutes.csv is never cut.
MOST_RUNS = 5_000


def blocks(context: Context) -> Iterator[Block]:
    substituted = context.digest.substituted.counts.tolist()
    meters = [record for meter, record in context.meters.items() if context.network.meter(meter).commercial]
    meters.sort(key=_difference, reverse=True)
    rows = (_meter_row(context, r.meter, substituted[context.network.meter_index[r.meter]]) for r in meters)
    yield build_table(context.words, "commercial", rows, page_rows=LONG_LIST)
    yield _runs(context)
    yield _values(context)


def _difference(meter: Record) -> float:
    size = float(abs(meter.measured_kwh - meter.estimate_kwh))
    return 0.0 if isnan(size) else size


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


def _runs(context: Context) -> Table:
    words, runs = context.words, context.digest.substituted.runs
    shown = runs.loc[runs["estimate_kwh"].abs().nlargest(MOST_RUNS).index.sort_values()]
    rows: list[Row] = [
        {
            **context.meter_cells(run.meter),
            "start_at": run.start,
            "end_at": run.end,
            "intervals_count": run.intervals,
            "measured_kwh": run.measured_kwh,
            "substitute_kwh": run.estimate_kwh,
            "method": words(f"method.{run.method}"),
        }
        for run in records(shown)
    ]
    return build_table(words, "substitute_runs", rows, medium=Medium.PAGE, cut=words.cut(len(rows), len(runs)))


def _values(context: Context) -> Table:
    words, substituted = context.words, context.digest.substituted
    rows: list[Row] = [
        {
            "meter": value.meter,
            "name": context.network.meter(value.meter).name,
            "start_at": value.start,
            "measured_kwh": value.measured_kwh,
            "substitute_kwh": value.estimate_kwh,
            "uncertainty_kwh": value.uncertainty_kwh,
            "method": words(f"method.{value.method}"),
        }
        for value in records(substituted.values.drop(columns="end"))
    ]
    cut = words.cut(len(rows), int(substituted.counts.sum()))
    return build_table(words, "substitutes", rows, medium=Medium.WORKBOOK, cut=cut)
