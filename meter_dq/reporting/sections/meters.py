"""Every meter, one to a row."""

from collections.abc import Iterator

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Row, build_table


def blocks(context: Context) -> Iterator[Block]:
    words = context.words
    pages = words("meters.all_paged" if len(context.digest.pages) == len(context.meters) else "meters.some_paged")
    yield build_table(words, "meters", (_row(context, meter) for meter in context.meters), pages=pages)


def _row(context: Context, meter: str) -> Row:
    record = context.meters[meter]
    return {
        "rank_count": record.rank,
        **context.meter_cells(meter),
        "verdict": context.verdict_tag(meter),
        "measured_kwh": record.measured_kwh,
        "estimate_kwh": record.estimate_kwh,
        "limit_pct": record.error_limit_pct,
        "bias_pct": record.bias_pct,
        "bias_low_pct": record.bias_low_pct,
        "bias_high_pct": record.bias_high_pct,
        "clock_offset_count": record.clock_offset_s,
    }
