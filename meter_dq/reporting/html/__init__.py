"""The report as one self-contained page."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from meter_dq import __version__
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Medium, Section, Table
from meter_dq.reporting.html import cells
from meter_dq.reporting.sections.meter_page import meter_page

SCRIPTS = ("tables.js", "charts.js", "pages.js")
# Rows of a table in sight at first. The rest wait as inert text until their section is opened.
FIRST_ROWS = 40


def write_html(context: Context, sections: Sequence[Section], path: Path) -> None:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["json"] = _embedded_json
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["on_page"] = lambda block: not isinstance(block, Table) or Medium.PAGE in block.medium
    environment.globals.update(words=context.words, cells=cells, first_rows=FIRST_ROWS)
    page = environment.get_template("report.html").render(
        context=context,
        sections=sections,
        meter_pages=[meter_page(context, meter) for meter in context.digest.pages],
        shared=_shared_data(context),
        style=_asset("report.css"),
        plotly=Markup(get_plotlyjs()),
        scripts=map(_asset, SCRIPTS),
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def _embedded_json(value: object) -> Markup:
    """With no "<" in it, nothing in the text can close its script element."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


def _shared_data(context: Context) -> dict[str, object]:
    words = context.words
    months = words.locale.months["format"]
    return {
        "time": list(context.timeline.starts.strftime("%Y-%m-%d %H:%M")),
        "separators": words.separators,
        "months": list(months["abbreviated"].values()),
        "firstRows": FIRST_ROWS,
        "shown": words("page.shown", shown="{shown}", count="{count}"),
    }
