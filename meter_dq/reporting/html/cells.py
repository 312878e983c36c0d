"""A table's rows as HTML. A large report has a quarter of a million cells, too many for a template loop."""

from collections.abc import Callable
from datetime import date, datetime
from html import escape

from markupsafe import Markup

from meter_dq.reporting.document import Cell, Column, Form, Link, Table, Tag, Tone
from meter_dq.reporting.language import NO_FIGURE, Words

# A longer list of links is folded away.
LINKS_IN_SIGHT = 8
# A table wider than this, with prose counting for several columns, shows some of its texts under other cells.
MOST_COLUMNS, PROSE_COLUMNS = 11, 3
TUCKED_UNDER = {
    "name": ("meter", "suspects"),
    "finding_id": ("finding_status",),
    "place": ("meter",),
    "bias_interval": ("bias_pct",),
    "left_out": ("level_",),
}


def own_columns(table: Table) -> list[Column]:
    """Those with a heading of their own."""
    hosts = _hosts(table)
    return [column for column in table.columns if column.key not in hosts]


def rows(words: Words, table: Table) -> list[Markup]:
    shown, hosts = slice(table.page_rows), _hosts(table)
    written = {column.key: list(map(_writer(words, column), column.cells[shown])) for column in own_columns(table)}
    for column in (column for column in table.columns if column.key in hosts):
        lead, host = words.optional(f"tucked.{column.key}"), written[hosts[column.key]]
        for row, cell in enumerate(column.cells[shown]):
            host[row] += f"<small>{escape(f'{lead}{cell}')}</small>" if cell else ""
    openings = (f'<tr data-key="{escape(key)}">' if key else "<tr>" for key in table.row_keys[shown])
    return [Markup("".join(row)) for row in zip(openings, *written.values(), strict=True)]


def _hosts(table: Table) -> dict[str, str]:
    """The column under which each tucked one stands."""
    keys = [column.key for column in table.columns]
    if sum(PROSE_COLUMNS if column.form is Form.PROSE else 1 for column in table.columns) <= MOST_COLUMNS:
        return {}
    pairs = ((key, host) for key in keys if key in TUCKED_UNDER for host in keys if host.startswith(TUCKED_UNDER[key]))
    return dict(pairs)


def total_row(words: Words, table: Table) -> Markup:
    sums = [_writer(words, column)(column.total) if column.summed else "<td>" for column in own_columns(table)[1:]]
    return Markup(f"<tr><td>{escape(words('common.total'))}{''.join(sums)}")


def column_class(column: Column) -> str:
    """`n` for a number, `d` for a date, `p` for prose."""
    if column.decimals is not None:
        return "n"
    return {Form.DAY: "d", Form.STAMP: "d", Form.PROSE: "p"}.get(column.form, "")


def tag(value: Tag) -> Markup:
    return Markup(f'<span class="tag {value.tone}">{escape(value.text)}</span>')


def _writer(words: Words, column: Column) -> Callable[[Cell], str]:
    opening = f"<td class={name}>" if (name := column_class(column)) else "<td>"
    decimals, signed = column.decimals or 0, column.key.startswith(("bias", "difference", "change"))

    def write(cell: Cell) -> str:
        match cell:
            case None:
                return opening + (NO_FIGURE if name == "n" else "")
            case float() | int():
                return opening + words.number(cell, decimals, signed=signed)
            case str():
                return opening + escape(cell, quote=False)
            case Link():
                return opening + _link(cell)
            case Tag():
                return f"<td data-order={list(Tone).index(cell.tone)}>{tag(cell)}"
            case datetime():
                return f"<td class=d data-order={cell.timestamp():.0f}>{words.day(cell)} <span>{cell:%H:%M}</span>"
            case date():
                return f"<td class=d data-order={cell.toordinal()}>{words.day(cell)}"
        return opening + _links(words, cell)

    return write


def _link(link: Link) -> str:
    return f'<a href="#{link.target}">{escape(link.text, quote=False)}</a>'


def _links(words: Words, links: tuple[Link, ...]) -> str:
    listed = ", ".join(map(_link, links))
    if len(links) <= LINKS_IN_SIGHT:
        return listed
    return f"<details><summary>{escape(words('page.folded', count=len(links)))}</summary>{listed}</details>"
