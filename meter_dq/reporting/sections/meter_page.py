"""One meter's page: its verdict, its figures, its charts and the other meters' word on it."""

from collections.abc import Iterator

import numpy as np

from meter_dq.network.expressions import CheckExpression
from meter_dq.reporting import sentences
from meter_dq.reporting.context import Context
from meter_dq.reporting.digest.pages import Check
from meter_dq.reporting.document import Block, Figure, Figures, Item, Items, Row, Section, build_table
from meter_dq.reporting.language import MINUS, NO_FIGURE
from meter_dq.reporting.sections.findings import decisions_table, episodes_table, finding_row, remark_row
from meter_dq.reporting.sections.meter_charts import meter_charts
from meter_dq.reporting.sections.verification import remedy
from meter_dq.results.model import BLAMELESS, Verdict

MOST_TERMS = 12
MOST_EPISODES = 100


def meter_page(context: Context, meter: str) -> Section:
    words, listed = context.words, context.network.meter(meter)
    facts = [words("page.at", place=context.node_label(listed.node))]
    facts += [words("page.on", branch=context.branch_label(listed.branch)) if listed.branch else ""]
    facts += [words("page.commercial") if listed.commercial else ""]
    facts += [words("page.backup_of", meter=listed.backup_of) if listed.backup_of else ""]
    facts += [words("page.verified", day=listed.verified_on) if listed.verified_on else ""]
    title = words("page.title", meter=context.meter_label(meter))
    return Section(meter, title, list(_blocks(context, meter)), " · ".join(filter(None, facts)))


def _blocks(context: Context, meter: str) -> Iterator[Block]:
    yield Figures(list(_figures(context, meter)))
    yield Items("", list(_advice(context, meter)))
    yield from meter_charts(context, meter)
    if findings := context.findings_of.get(meter):
        # Without their suspects, who may be every meter of the network.
        faults = (finding_row(context, finding, {}) for finding in findings if finding.kind not in BLAMELESS)
        remarks = (remark_row(context, finding, {}) for finding in findings if finding.kind in BLAMELESS)
        tables = [
            build_table(context.words, "meter_findings", faults),
            build_table(context.words, "meter_remarks", remarks),
            episodes_table(context, "meter_episodes", findings, MOST_EPISODES),
            decisions_table(context, findings),
        ]
        yield from filter(None, tables)
    checks = context.digest.pages[meter].checks
    yield build_table(context.words, "expressions", (_check_row(context, check) for check in checks))


def _figures(context: Context, meter: str) -> Iterator[Figure]:
    words, record = context.words, context.meters[meter]
    rank = words("page.rank", rank=record.rank, count=len(context.meters))
    yield Figure("verdict", words("column.verdict"), "", details=(rank,), tag=context.verdict_tag(meter))
    for key in ("measured_kwh", "estimate_kwh"):
        yield Figure(key, words(f"column.{key}"), words.number(getattr(record, key), words.decimals), words.unit)
    interval = sentences.bias_interval(context, meter)
    details = (words("page.interval", interval=interval),) if interval else ()
    bias = words.number(record.bias_pct, 2, signed=True)
    yield Figure("bias_pct", words("column.bias_pct"), bias, "" if bias == NO_FIGURE else "%", details)
    details = (words("page.assumed"),) if context.network.meter(meter).limit_assumed else ()
    yield Figure("limit_pct", words("column.limit_pct"), "±" + words.number(record.error_limit_pct, 2), "%", details)


def _advice(context: Context, meter: str) -> Iterator[Item]:
    words, record = context.words, context.meters[meter]
    yield Item(words("column.reason_text"), sentences.reason(context, meter))
    if record.verdict in (Verdict.VERIFY, Verdict.WATCH):
        yield Item(words("column.check_text"), sentences.site_check(context, meter))
    if (record.blind_spot or record.verdict == Verdict.UNVERIFIABLE) and (text := remedy(context, meter)):
        blind = record.verdict != Verdict.UNVERIFIABLE
        yield Item(words("term.blind_spot.head" if blind else "column.remedy_text"), text)
    if record.verdict != Verdict.UNVERIFIABLE:
        names = ["detectable_pct", "detectable_bias_pct", "scatter_pct", "mean_residual_pct"]
        # A correction is worth making only when the bias is surely not zero.
        names += ["correction_factor"] if record.bias_low_pct * record.bias_high_pct > 0 else []
        known = {name: getattr(record, name) for name in names if np.isfinite(getattr(record, name))}
        if known:
            texts = [words(f"page.{name}", value=round(value, 4)) for name, value in known.items()]
            yield Item(words("page.more"), " ".join(texts))
    if clock := sentences.clock_offset(context, meter):
        yield Item(words("clock.head"), clock)


def _check_row(context: Context, check: Check) -> Row:
    expression, members, totals = check.expression, check.members, check.totals
    meter_limits, loss_limits = context.ledger.meter_limits, context.ledger.loss_limits
    limits_kwh = np.r_[
        meter_limits[list(members.meters)] * (totals.in_kwh + totals.out_kwh),
        loss_limits[list(members.branches)] * totals.loss_kwh,
    ]
    names = (context.network.meters[row].id for row in members.meters)
    energy = dict(zip(names, (totals.in_kwh - totals.out_kwh).tolist(), strict=True))
    given = expression.value(energy, dict(zip(expression.branches, totals.loss_kwh.tolist(), strict=True)))
    own, tolerance = energy[expression.meter], float(np.linalg.norm(limits_kwh))
    figures = {"given_kwh": given, "measured_kwh": own, "difference_kwh": own - given, "tolerance_kwh": tolerance}
    return {
        "expression_text": _written_out(context, expression),
        "intervals_count": totals.intervals,
        **{key: float(value) if totals.intervals else None for key, value in figures.items()},
        "state": context.balance_tag(abs(own - given) <= tolerance if totals.intervals else None),
    }


def _written_out(context: Context, expression: CheckExpression) -> str:
    words = context.words
    terms = sorted(
        zip(expression.signs, (f"[{meter}]" for meter in expression.meters), strict=True), key=lambda t: -t[0]
    )
    texts = [f"{'+' if sign > 0 else MINUS} {name}" for sign, name in terms[:MOST_TERMS]]
    if len(terms) > MOST_TERMS:
        texts.append(words("page.more_terms", count=len(terms) - MOST_TERMS))
    if expression.branches:
        losses = words("page.losses", branches=words.listing(expression.branches, label=context.branch_label))
        texts.append(f"{'+' if expression.loss_sign > 0 else MINUS} {losses}")
    return " ".join(texts).removeprefix("+ ") or "0"
