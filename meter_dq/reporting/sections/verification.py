"""For the metrologist: whom to visit and why, and the meters that nothing checks."""

from collections.abc import Iterator

from meter_dq.reporting import sentences
from meter_dq.reporting.actions import LARGE_KWH_PER_MONTH, large_uncheckable, monthly_kwh
from meter_dq.reporting.context import Context, Record
from meter_dq.reporting.document import LONG_LIST, Block, Medium, Row, build_table
from meter_dq.results.model import Kind, Reason, Verdict


def blocks(context: Context) -> Iterator[Block]:
    words = context.words
    to_verify, watched = context.with_verdict(Verdict.VERIFY), context.with_verdict(Verdict.WATCH)
    yield build_table(words, "verify", (suspect_row(context, meter) for meter in to_verify))
    yield build_table(words, "work", _work_rows(context, to_verify), medium=Medium.WORKBOOK)
    yield build_table(words, "watch", (suspect_row(context, meter) for meter in watched))
    large = (_large_row(context, meter) for meter in large_uncheckable(context))
    yield build_table(words, "large_uncheckable", large, threshold=LARGE_KWH_PER_MONTH)
    uncheckable = sorted(context.with_verdict(Verdict.UNVERIFIABLE), key=context.passed_kwh, reverse=True)
    yield build_table(
        words, "uncheckable", (_uncheckable_row(context, meter) for meter in uncheckable), page_rows=LONG_LIST
    )
    blind = [m for m, record in context.meters.items() if record.blind_spot and record.verdict != Verdict.UNVERIFIABLE]
    rows = (_blind_row(context, meter) for meter in sorted(blind, key=context.passed_kwh, reverse=True))
    yield build_table(words, "blind_spots", rows, page_rows=LONG_LIST, threshold=context.settings.blind_spot_pct)


def suspect_row(context: Context, meter: str) -> Row:
    record, listed = context.meters[meter], context.network.meter(meter)
    return {
        "rank_count": record.rank,
        **context.meter_cells(meter),
        "reason_text": sentences.reason(context, meter),
        "bias_pct": record.bias_pct,
        "bias_interval": sentences.bias_interval(context, meter),
        "at_stake_kwh": record.at_stake_kwh,
        "at_stake_cost": record.at_stake_cost,
        "verified_day": listed.verified_on,
        "check_text": sentences.site_check(context, meter),
    }


def remedy(context: Context, meter: str) -> str:
    """What would let the balances check a meter, or check it more closely."""
    record = context.meters[meter]
    if record.verdict == Verdict.UNVERIFIABLE and record.reason_kind:
        return context.words("remedy.broken_balance")
    if record.verdict == Verdict.UNVERIFIABLE and record.reason != Reason.TOO_SMALL:
        return context.words(f"remedy.{record.reason}", place=context.node_label(context.network.meter(meter).node))
    equations = context.equations_of.get(meter)
    if not equations:
        return ""
    tightest = min(equations, key=lambda equation: equation.tolerance_kwh)
    dominant = context.dominant_meters[tightest.equation]
    return context.words("remedy.own_class" if dominant == meter else "remedy.too_small", meter=dominant)


def _work_rows(context: Context, to_verify: list[str]) -> Iterator[Row]:
    """Meters to verify, then the zones to inspect."""
    words, entries = context.words, dict.fromkeys(("found_entry", "signed_entry"))
    for number, meter in enumerate(to_verify, 1):
        listed = context.network.meter(meter)
        yield {
            "number_count": number,
            "place": context.node_label(listed.node),
            "meter": meter,
            "name": listed.name,
            "reason_text": sentences.reason(context, meter),
            "check_text": sentences.site_check(context, meter),
            **entries,
        }
    largest_at: dict[tuple[str, ...], Record] = {}
    for finding in context.standing_faults:
        if not finding.meter and finding.kind != Kind.GAP and not sentences.needs_no_visit(context, finding):
            largest_at.setdefault(finding.nodes, finding)
    for number, finding in enumerate(largest_at.values(), len(to_verify) + 1):
        yield {
            "number_count": number,
            "place": context.nodes_label(finding.nodes),
            "meter": "",
            "name": "",
            "reason_text": sentences.headline(context, finding),
            "check_text": words(f"check.{finding.kind}"),
            **entries,
        }


def _large_row(context: Context, meter: str) -> Row:
    one_percent_kwh = monthly_kwh(context, meter) / 100
    return {
        **context.meter_cells(meter),
        "passed_kwh": context.passed_kwh(meter),
        "one_percent_kwh": one_percent_kwh,
        "one_percent_cost": context.cost(one_percent_kwh),
        "verified_day": context.network.meter(meter).verified_on,
        "remedy_text": remedy(context, meter),
    }


def _uncheckable_row(context: Context, meter: str) -> Row:
    return {
        **context.meter_cells(meter),
        "passed_kwh": context.passed_kwh(meter),
        "reason_text": sentences.reason(context, meter),
        "remedy_text": remedy(context, meter),
    }


def _blind_row(context: Context, meter: str) -> Row:
    record = context.meters[meter]
    return {
        **context.meter_cells(meter),
        "passed_kwh": context.passed_kwh(meter),
        "detectable_pct": record.detectable_pct,
        "detectable_bias_pct": record.detectable_bias_pct,
        "remedy_text": remedy(context, meter),
    }
