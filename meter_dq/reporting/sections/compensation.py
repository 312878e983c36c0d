"""Reactive power: what it costs, who draws too much, and the capacitor banks that would pay."""

from collections.abc import Iterator
from math import isfinite

from meter_dq.advice.reactive import ReactiveAdvice
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Block, Figure, Figures, Row, Table, Tag, Tone, build_table

# Both lists are sorted by importance, and are whole in tables/.
MOST_ROWS = 2000


def summary(context: Context) -> Iterator[Block]:
    advice = context.digest.reactive_advice
    if advice is None:
        return
    yield Figures(list(_figures(context, advice)))
    if len(advice.losses):
        yield _capacitors(context, advice)


def details(context: Context) -> Iterator[Block]:
    if advice := context.digest.reactive_advice:
        yield _delivery_points(context, advice)
        yield _losses(context, advice)


def _figures(context: Context, advice: ReactiveAdvice) -> Iterator[Figure]:
    words, losses, points = context.words, advice.losses, advice.delivery_points
    if len(losses):
        due_kwh = float(losses["reactive_loss_kwh"].sum())
        details = [words("compensation.of_load_loss", share=100 * due_kwh / advice.load_loss_kwh)]
        details += [words("common.cost", cost=context.cost(due_kwh))] if isfinite(context.cost(due_kwh)) else []
        value = words.number(due_kwh, words.decimals)
        yield Figure("reactive_loss", words("compensation.loss"), value, words.unit, tuple(details))
    above, out_of = words.number(int(points["above_limit"].sum())), words("overview.out_of", count=len(points))
    yield Figure("above_limit", words("compensation.above"), above, out_of)
    if len(advice.capacitors):
        without, with_banks = advice.cost_without_per_year, advice.cost_with_per_year
        saving = words("compensation.saving", count=len(advice.capacitors), cost=without - with_banks)
        yield Figure("without_banks", words("compensation.without"), words.number(without), words.currency)
        yield Figure("with_banks", words("compensation.with"), words.number(with_banks), words.currency, (saving,))


def _capacitors(context: Context, advice: ReactiveAdvice) -> Table:
    words = context.words
    rows: list[Row] = [
        {
            "place": context.node_label(bank["node"]),
            "bank_count": bank["kvar"],
            "saved_kwh": bank["saved_kwh_per_year"],
            "outlay_cost": bank["investment"],
            "net_saving_cost": bank["net_saving_per_year"],
            "payback_ratio": bank["payback_years"],
        }
        for bank in advice.capacitors.to_dict("records")
    ]
    # Where a first kvar saves no more than its own loss, no price would make it pay.
    verdict = words(f"compensation.{'none_pays' if advice.capacitors_priced or not advice.best_node else 'not_priced'}")
    if advice.best_node and isfinite(advice.break_even_per_kvar):
        node = context.node_label(advice.best_node)
        verdict += " " + words("compensation.break_even", node=node, cost=advice.break_even_per_kvar)
    summed = ("bank_count", "saved_kwh", "outlay_cost", "net_saving_cost")
    return build_table(words, "capacitors", rows, summed=summed, verdict=verdict)


def _delivery_points(context: Context, advice: ReactiveAdvice) -> Table:
    words = context.words
    tags = {
        True: Tag(words("compensation.above_tag"), Tone.WARN),
        False: Tag(words("compensation.within_tag"), Tone.GOOD),
    }
    rows: list[Row] = [
        {
            **context.meter_cells(point["meter"]),
            "active_kwh": point["active_kwh"],
            "drawn_count": point["reactive_kvarh"],
            "tan_phi_ratio": point["tan_phi"],
            "tan_phi_limit_ratio": point["tan_phi_limit"],
            "above_pct": point["intervals_above_pct"],
            "excess_count": point["excess_kvarh"],
            "state": tags[point["above_limit"]],
        }
        for point in advice.delivery_points.head(MOST_ROWS).to_dict("records")
    ]
    cut = words.cut(len(rows), len(advice.delivery_points))
    return build_table(words, "delivery_points", rows, page_rows=LONG_LIST, cut=cut)


def _losses(context: Context, advice: ReactiveAdvice) -> Table:
    rows: list[Row] = [
        {
            "branch": context.branch_label(record["branch"]),
            "load_loss_kwh": record["load_loss_kwh"],
            "reactive_loss_kwh": record["reactive_loss_kwh"],
            "value_cost": record["cost"],
        }
        for record in advice.losses.head(MOST_ROWS).to_dict("records")
    ]
    cut = context.words.cut(len(rows), len(advice.losses))
    return build_table(context.words, "reactive_losses", rows, page_rows=LONG_LIST, cut=cut)
