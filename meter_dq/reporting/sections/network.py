"""The network: its picture, its balances by day and over the period, and its branches' losses."""

from collections.abc import Iterator

from meter_dq.reporting.context import Context, Record
from meter_dq.reporting.document import Block, Row, Table, build_table
from meter_dq.reporting.sections.heat_map import heat_map
from meter_dq.reporting.sections.loss_ranges import loss_ranges_table
from meter_dq.reporting.sections.parameters import parameters_table
from meter_dq.reporting.sections.picture import network_picture
from meter_dq.reporting.sections.strain import is_within, strain
from meter_dq.results.model import LossSource


def blocks(context: Context) -> Iterator[Block]:
    yield network_picture(context)
    if context.equations and context.interval_count > 1:
        yield heat_map(context)
    yield equations_table(context)
    summed = ("load_loss_kwh", "no_load_loss_kwh", "technical_loss_kwh", "value_cost")
    yield build_table(context.words, "branches", _branch_rows(context), summed=summed)
    yield loss_ranges_table(context)
    yield parameters_table(context)


def equations_table(context: Context) -> Table:
    equations = sorted(context.equations.values(), key=strain, reverse=True)
    return build_table(context.words, f"{context.prefix}equations", (_equation_row(context, e) for e in equations))


def _equation_row(context: Context, equation: Record) -> Row:
    within = is_within(equation)
    figures = ("inflow_kwh", "technical_loss_kwh", "imbalance_kwh", "tolerance_kwh")
    return {
        "key": equation.equation,
        "balance": context.equation_label(equation.equation),
        "meters": tuple(map(context.meter_link, equation.meters)),
        **{key: None if within is None else getattr(equation, key) for key in figures},
        "violated_count": None if within is None else equation.intervals_violated,
        "state": context.balance_tag(within),
    }


def _branch_rows(context: Context) -> Iterator[Row]:
    """As the statements book them: rounded with carry, and only where there is a balance."""
    words, ledger = context.words, context.ledger
    booked, sources = ledger.totals, context.results.branches["loss_source"].tolist()
    for row, (branch, source) in enumerate(zip(context.network.branches, sources, strict=True)):
        known = source != LossSource.UNKNOWN
        load_kwh, no_load_kwh = (
            float(losses[row]) if known else float("nan") for losses in (booked.load_loss_kwh, booked.no_load_loss_kwh)
        )
        outside = ledger.boundaries.of_branch[row] == ledger.boundaries.outside and known
        yield {
            "key": branch.id,
            "branch": context.branch_label(branch.id),
            "branch_kind": words(f"branch.{branch.kind}"),
            "ends": f"{context.node_label(branch.from_node)} – {context.node_label(branch.to_node)}",
            "load_loss_kwh": load_kwh,
            "no_load_loss_kwh": no_load_kwh,
            "technical_loss_kwh": load_kwh + no_load_kwh,
            "value_cost": context.cost(load_kwh + no_load_kwh),
            "loss_source": words(f"loss_source.{source}") + (words("loss_source.outside") if outside else ""),
        }
