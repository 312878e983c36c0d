"""The first screen: the period's figures, what to do next, and what was assumed."""

from collections.abc import Iterator
from math import isnan

from meter_dq.reporting.actions import next_steps
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Figure, Figures, Item, Items
from meter_dq.reporting.sections import corrections
from meter_dq.reporting.sections.loss_ranges import range_text
from meter_dq.results.model import LossSource, Verdict


def blocks(context: Context) -> Iterator[Block]:
    yield Figures([*_energy_figures(context), *_quality_figures(context)])
    yield Items(context.words("overview.next"), next_steps(context), numbered=True)
    if notes := [*corrections.caveats(context), *caveats(context)]:
        yield Items(context.words("overview.caveats"), notes)


def caveats(context: Context) -> list[Item]:
    """What the figures leave out, and what was assumed for them."""
    words, settings, branches = context.words, context.settings, context.results.branches
    statement, assumed = context.statement, [meter for meter in context.network.meters if meter.limit_assumed]
    left_out = statement.part.nodes_left_out
    edges, due = context.timeline.edges, context.coverage.due
    notes: dict[str, tuple[object, dict[str, object]]] = {
        "partial": (
            context.interval_count < len(context.timeline),
            {"start": edges[due.start], "end": edges[due.stop]},
        ),
        "no_balance": (len(left_out), {"nodes": context.nodes_label(left_out)}),
        "substituted": (statement.substituted_kwh, {"energy": statement.substituted_kwh}),
        "limits": (len(assumed), {"limit": settings.default_error_limit_pct}),
        "power_factor": (int(branches["power_factor_assumed"].sum()), {"factor": settings.power_factor}),
        "learned": (int((branches["loss_source"] == LossSource.LEARNED).sum()), {}),
        "unknown": (int((branches["loss_source"] == LossSource.UNKNOWN).sum()), {}),
        "no_price": (settings.price_per_kwh is None, {}),
    }
    return [
        Item(words(f"caveat.{key}.head"), words(f"caveat.{key}.text", count=count, **fields))
        for key, (count, fields) in notes.items()
        if count
    ]


def _energy_figures(context: Context) -> Iterator[Figure]:
    words, statement = context.words, context.statement
    if not statement.part.has_balance:
        yield Figure("no_balance", words("column.total_loss_kwh"), words("balance.unknown"))
        return

    def figure(key: str, *details: str) -> Figure:
        value = words.number(getattr(statement, key), words.decimals)
        tag = context.balance_tag(statement.is_permissible) if key == "commercial_loss_kwh" else None
        return Figure(key, words(f"column.{key}"), value, words.unit, details, tag)

    yield figure("received_kwh")
    own_needs = [words("overview.own_needs", energy=statement.own_needs_kwh)] if statement.own_needs_kwh else []
    yield figure("delivered_kwh", *own_needs)
    for key in ("total_loss_kwh", "technical_loss_kwh", "commercial_loss_kwh"):
        energy_kwh = getattr(statement, key)
        cost = context.cost(energy_kwh)
        details = [words("overview.share", share=statement.percent(energy_kwh))]
        details += range_text(context, "figure") if key == "technical_loss_kwh" else []
        yield figure(key, *details, *([] if isnan(cost) else [words("common.cost", cost=cost)]))


def _quality_figures(context: Context) -> Iterator[Figure]:
    words, coverage = context.words, context.coverage
    unverifiable, watched = (len(context.with_verdict(verdict)) for verdict in (Verdict.UNVERIFIABLE, Verdict.WATCH))
    missing = int(coverage.expected.sum() - coverage.received.sum())
    for key, percent, detail in (
        ("checked", coverage.checked_pct(), words("overview.unverifiable", count=unverifiable)),
        ("completeness", coverage.completeness_pct(), words("overview.missing", count=missing)),
    ):
        # A shortfall is never rounded up to a full hundred.
        shown = min(percent, 99.99) if percent < 100 - 1e-9 else percent
        yield Figure(key, words(f"overview.{key}"), words.number(shown, 2), "%", (detail,))
    to_verify = words.number(len(context.with_verdict(Verdict.VERIFY)))
    out_of = words("overview.out_of", count=len(context.meters))
    yield Figure("verify", words("overview.verify"), to_verify, out_of, (words("overview.watched", count=watched),))
    details = [words("overview.ongoing", count=sum(bool(f.evidence.get("ongoing")) for f in context.standing_faults))]
    if context.remarks:
        details.append(words("overview.remarks", count=len(context.remarks)))
    yield Figure("findings", words("section.findings"), words.number(len(context.faults)), details=tuple(details))
    if context.statement.part.has_balance:
        permissible = context.statement.permissible_kwh
        share = words("overview.share", share=context.statement.percent(permissible))
        value = "±" + words.number(permissible, words.decimals)
        yield Figure("permissible_kwh", words("column.permissible_kwh"), value, words.unit, (share,))
