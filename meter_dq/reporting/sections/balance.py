"""For the accountant: the network's statement, what its commercial loss is made of, and the statements of its parts."""

from collections.abc import Iterator

from meter_dq.accounting import COMMERCIAL_LOSS_PARTS, Level, Part, Statement, daily_statements, statements
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Cell, Item, Items, Medium, Row, Table, build_table
from meter_dq.reporting.sections.balance_charts import trend_chart, waterfall_chart

# The lines of the network's statement, as attributes of `Statement`.
STATEMENT_LINES = (
    "received_kwh",
    "delivered_kwh",
    "own_needs_kwh",
    "total_loss_kwh",
    "technical_loss_kwh",
    "load_loss_kwh",
    "no_load_loss_kwh",
    "commercial_loss_kwh",
    "permissible_kwh",
)
FLOWS, LOSSES = STATEMENT_LINES[:3], ("load_loss_kwh", "no_load_loss_kwh", "imbalance_kwh")


def blocks(context: Context) -> Iterator[Block]:
    words = context.words
    if not context.statement.part.has_balance:
        yield Items(words("table.statement.title"), [Item(words("balance.unknown"), words("balance.none_at_all"))])
        return
    yield _network_statement(context)
    yield waterfall_chart(context)
    yield _commercial_loss_parts(context)
    yield from _comparison(context)
    if len(context.timeline.days) > 1:
        days = daily_statements(context.ledger)
        yield trend_chart(context, days)
        rows = [{"on_day": day, **_figures(context, one)} for day, one in zip(context.timeline.days, days, strict=True)]
        yield build_table(words, "daily", rows, summed=(*FLOWS, *LOSSES), medium=Medium.WORKBOOK)
    for level in (Level.AREA, Level.SUBSTATION, Level.VOLTAGE, Level.SECTION):
        yield _level_table(context, level)


def is_priced(line: str) -> bool:
    return line.endswith("_loss_kwh")


def _line(context: Context, key: str, priced: bool) -> dict[str, Cell]:
    energy_kwh = getattr(context.statement, key)
    return {
        "key": key,
        "item": context.words(f"line.{key}"),
        "energy_kwh": energy_kwh,
        "of_received_pct": context.statement.percent(energy_kwh),
        "value_cost": context.cost(energy_kwh) if priced else None,
    }


def _network_statement(context: Context) -> Table:
    words, statement = context.words, context.statement
    rows = [_line(context, key, is_priced(key)) for key in STATEMENT_LINES]
    conclusion = words("balance.permissible" if statement.is_permissible else "balance.impermissible")
    # The workbook has the same lines in its act.
    return build_table(words, "statement", rows, medium=Medium.PAGE, conclusion=conclusion)


def _commercial_loss_parts(context: Context) -> Table:
    rows = [
        _line(context, key, priced=True) | {"meaning_text": context.words(f"meaning.{key}")}
        for key in COMMERCIAL_LOSS_PARTS
    ]
    return build_table(context.words, "loss_parts", rows, summed=("energy_kwh", "of_received_pct", "value_cost"))


def _comparison(context: Context) -> Iterator[Table]:
    previous, before, words, now = context.source.previous, context.digest.previous, context.words, context.statement
    if previous is None or before is None:
        return
    rows = [
        {
            "key": key,
            "item": words(f"line.{key}"),
            "previous_kwh": getattr(before, key),
            "previous_pct": before.percent(getattr(before, key)),
            "current_kwh": getattr(now, key),
            "current_pct": now.percent(getattr(now, key)),
            "change_kwh": getattr(now, key) - getattr(before, key),
        }
        for key in STATEMENT_LINES
        if before.part.has_balance
    ]
    days = [(each.last_day - each.first_day).days + 1 for each in (previous.timeline, context.timeline)]
    period = words.period(previous.timeline.first_day, previous.timeline.last_day)
    yield build_table(words, "comparison", rows, period=period, previous_days=days[0], days=days[1])


def _level_table(context: Context, level: Level) -> Table:
    drawn = statements(context.ledger, level)
    if not any(place for statement in drawn for place in statement.part.places):
        drawn = []  # the node table does not name them
    rows = [
        {
            "key": statement.part.places[0] if statement.part.places else "",
            f"level_{level}": _part_label(context, level, statement.part),
            **_figures(context, statement),
            "left_out": context.nodes_label(statement.part.nodes_left_out) if level is not Level.SECTION else "",
        }
        for statement in drawn
    ]
    return build_table(context.words, f"by_{level}", rows, summed=LOSSES)


def _figures(context: Context, statement: Statement) -> Row:
    figures = {key: getattr(statement, key) for key in (*FLOWS, *LOSSES[:2])} | {
        "imbalance_kwh": statement.commercial_loss_kwh,
        "imbalance_pct": statement.percent(statement.commercial_loss_kwh),
        "permissible_kwh": statement.permissible_kwh,
        "permissible_pct": statement.percent(statement.permissible_kwh),
    }
    if not statement.part.has_balance:
        return {**dict.fromkeys(figures), "state": context.balance_tag(None)}
    return {**figures, "state": context.balance_tag(statement.is_permissible)}


def _part_label(context: Context, level: Level, part: Part) -> str:
    words = context.words
    if not part.places:
        return words(f"between.{level}")
    if level is Level.SECTION:
        return context.nodes_label(part.places)
    if level is Level.VOLTAGE:
        return " + ".join(words("common.kv", kv=kv) for kv in sorted(map(float, part.places), reverse=True))
    names = words.listing([place or words("common.unnamed") for place in part.places])
    return words("common.joint", names=names) if len(part.places) > 1 else names
