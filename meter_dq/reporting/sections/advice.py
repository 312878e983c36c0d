"""Where to add meters, and which to upgrade."""

from collections.abc import Iterator
from typing import Any

from meter_dq.network.placement.plan import Plan
from meter_dq.network.placement.request import Aim
from meter_dq.network.placement.upgrades import Upgrades
from meter_dq.reporting.advice_text import Labels, gain_text, place_text, removal_text
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import LONG_LIST, Block, Figure, Figures, Row, Table, Tag, Tone, build_table

# Nobody orders more meters than this from a report; tables/new_meters.csv is never cut.
MOST_PER_AIM = 300


def blocks(context: Context) -> Iterator[Block]:
    advice = context.metering_advice
    yield Figures([_figure(context, plan) for plan in advice.plans])
    count = sum(len(plan.proposals) for plan in advice.plans)
    rows = [row for plan in advice.plans for row in _rows(context, plan)]
    yield build_table(context.words, "new_meters", rows, cut=context.words.cut(len(rows), count))
    if advice.upgrades and advice.upgrades.proposals:
        yield _upgrades(context, advice.upgrades)


def _outlay(context: Context, cost: float) -> float | None:
    """With no price of a meter, a cost is only a count."""
    return cost if "meter_cost" in context.settings.advice else None


def _figure(context: Context, plan: Plan) -> Figure:
    words, aim, before = context.words, plan.request.aim, plan.before
    key, label = f"aim_{aim}", words(f"advice.aim.{aim}")
    if plan.achieved and not plan.proposals:
        return Figure(key, label, "", tag=Tag(words("advice.done"), Tone.GOOD))
    left = {Aim.FLOWS: before.unknown_flows, Aim.COMMERCIAL: before.unchecked_commercial}
    details = [words(f"advice.left.{aim}", count=left.get(aim, before.confusable_pairs))]
    details += [words("common.cost", cost=plan.cost)] if _outlay(context, plan.cost) else []
    details += [words("advice.partly", names=words.listing(plan.out_of_reach))] if plan.out_of_reach else []
    return Figure(key, label, words("advice.add", count=len(plan.proposals)).capitalize(), details=tuple(details))


def _rows(context: Context, plan: Plan) -> Iterator[Row]:
    words = context.words
    new = {each.meter.id: words("advice.gain.new", node=context.node_label(each.meter.node)) for each in plan.proposals}
    labels = Labels(lambda meter: new.get(meter, meter), context.node_label, context.branch_label)
    for proposal in plan.proposals[:MOST_PER_AIM]:
        yield {
            "aim": words(f"advice.aim.{plan.request.aim}"),
            "place": context.node_label(proposal.meter.node),
            "proposal_text": place_text(words, proposal.meter, labels),
            "gain_text": gain_text(words, proposal.gain, labels),
            "variance_fall_pct": proposal.variance_fall_pct,
            "outlay_cost": _outlay(context, proposal.cost),
        }


def _upgrades(context: Context, upgrades: Upgrades) -> Table:
    rows: list[Row] = [
        {
            "number_count": step,
            "upgraded": tuple(map(context.meter_link, upgrade.meters)),
            "removes_text": removal_text(context.words, upgrade),
            "outlay_cost": _outlay(context, upgrade.cost),
        }
        for step, upgrade in enumerate(upgrades.proposals, 1)
    ]
    fields: dict[str, Any] = {
        "limit": upgrades.proposals[0].limit_pct,
        "removed": upgrades.removed,
        "count": upgrades.blind_spots,
    }
    return build_table(context.words, "upgrades", rows, summed=("outlay_cost",), page_rows=LONG_LIST, **fields)
