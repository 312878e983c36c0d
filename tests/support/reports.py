"""Analysed simulated cases, and ways to read a written report back."""

import json
import re
from dataclasses import replace
from datetime import date
from functools import cache
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd

from meter_dq.analysis import analyse
from meter_dq.problems import Problem, Severity
from meter_dq.project.settings import Settings
from meter_dq.reporting import GateOutcome, ReportInput, SourceQuality, UnlistedMeter, write_report
from meter_dq.results.model import Kind
from meter_dq.results.periods import between
from meter_dq.simulation import Fault, GridBuilder, Profile, measure, plant, simulate
from meter_dq.simulation.demo import demo_case, demo_settings
from meter_dq.timeline import Timeline

HOSTILE_NAMES = (
    "</script><script>window.broken = 1</script>",
    "=1+1",
    '<img src=x onerror="window.broken = 1"><a href="#x">&amp;</a>',
    "{=SUM(1)}",
    "mailto:a/b #%{x}'",
    "007",
)
THREE_DAYS = Timeline(date(2025, 5, 5), date(2025, 5, 7), "Europe/Berlin")


@cache
def demo_results(language="en"):
    case = demo_case(language)
    return analyse(case.network, case.series, demo_settings(language))


def analysed(grid, *faults, timeline=THREE_DAYS, metering=None, **settings):
    case = measure(simulate(grid, timeline), metering)
    for fault in faults:
        plant(case, fault)
    settings = Settings(timeline.timezone, interval_minutes=timeline.interval_minutes, **settings)
    return analyse(case.network, case.series, settings)


@cache
def hostile_results():
    """Every name is markup or a formula, and a fault puts one of them in the sentences."""
    builder, text = GridBuilder(np.random.default_rng(0)), HOSTILE_NAMES[0] + HOSTILE_NAMES[2]
    ends = tuple(builder.node(name, 10, name=text, substation=name, area=name) for name in HOSTILE_NAMES[:2])
    builder.line(text, ends, 1, name=text)
    builder.meter("end", ends[1], text)
    builder.source("source", ends[0])
    for name, profile in zip(HOSTILE_NAMES, Profile, strict=False):
        builder.feeder(name, ends[1], profile, 500, name=name, commercial=True)
    fault = Fault(Kind.DROPOUT, HOSTILE_NAMES[0], 10, 40)
    return analysed(builder.build(), fault, name=text, currency=HOSTILE_NAMES[2], price_per_kwh=1.0)


def full_input(language="en"):
    """The demo, with something in every optional part."""
    results, word = demo_results(language), {"en": "file", "ru": "файл"}[language]
    march, april = (date(2025, 3, 1), date(2025, 3, 31)), (date(2025, 4, 1), date(2025, 4, 30))
    history = [("114", *days, bias, bias - 0.2, bias + 0.2) for days, bias in ((march, -1.0), (april, -2.0))]
    columns = ["meter", "first_day", "last_day", "bias_pct", "bias_low_pct", "bias_high_pct"]
    return ReportInput(
        results,
        previous=between(results, date(2025, 5, 1), date(2025, 5, 5)),
        bias_history=pd.DataFrame(history, columns=columns),
        sources=(SourceQuality(word, "table", 2, 1, ("101", "206"), date(2025, 5, 31)),),
        gate=(GateOutcome("not_negative", "active_in", 1, 1, 3), GateOutcome("complete", "complete_pct", 2)),
        problems=(
            Problem(f"{word} 1", "Not a number.", "Correct it.", 7, code="bad_number"),
            Problem(f"{word} 2", "Something new.", severity=Severity.NOTE, code="of_a_later_release"),
        ),
        unlisted=(UnlistedMeter("999", word, 12.0),),
    )


_WRITTEN = {}


def demo_report(tmp_path_factory, language="en"):
    """The folder of the demo's report, written once for each language."""
    if language not in _WRITTEN:
        folder = tmp_path_factory.mktemp(f"report-{language}")
        write_report(full_input(language), folder, language=language)
        _WRITTEN[language] = folder
    return _WRITTEN[language]


def with_series(results, **arrays):
    return replace(results, meter_series=replace(results.meter_series, **arrays))


class Page(HTMLParser):
    """A report's texts, charts, links, figures and tables; the first table of each key, with its hidden rows."""

    def __init__(self, folder):
        super().__init__()
        self.texts, self.charts, self.links, self.meter_pages, self.tags = [], [], [], [], []
        self.figures, self._tables = {}, {}
        self._table = self._figure = self._row = self._into = self._chart = None
        self._raw = ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self.texts += [attributes[name] for name in ("placeholder", "aria-label") if name in attributes]
        self._raw = attributes.get("type", tag) if tag in ("script", "style") else ""
        self._chart = attributes.get("data-chart", self._chart)
        self._figure = attributes.get("data-figure", self._figure)
        if "href" in attributes and tag == "a":
            self.links.append(attributes["href"])
        if "data-meter" in attributes:
            self.meter_pages.append(attributes["data-meter"])
        if "data-table" in attributes:
            self._table = {"columns": [], "rows": []}
            self._tables.setdefault(attributes["data-table"], self._table)
        if tag == "th":
            self._table["columns"].append(attributes["data-column"])
        elif tag == "tr":
            self._table["rows"].append(row := [attributes.get("data-key", "")])
            self._row, self._into = row, None
        elif tag == "td":
            self._row.append("")
            self._into = "cell"
        elif tag in ("small", "b"):
            self._into = "figure" if tag == "b" else None

    def handle_endtag(self, tag):
        self._raw = ""
        if tag in ("tbody", "tfoot", "script", "b"):
            self._into = None

    def handle_data(self, data):
        if self._raw == "application/json" and "traces" in (chart := json.loads(data)):
            self.charts.append({"key": self._chart, **chart})
        elif self._raw == "text/html":
            self._raw, rows = "", HTMLParser()
            rows.handle_starttag, rows.handle_endtag = self.handle_starttag, self.handle_endtag
            rows.handle_data = self.handle_data
            rows.feed(data)
            rows.close()
        elif not self._raw:
            self.texts.append(data)
            if self._into == "cell":
                self._row[-1] += data
            elif self._into == "figure":
                self.figures.setdefault(self._figure, data)

    def has_table(self, key):
        return key in self._tables

    def table(self, key):
        """Indexed by the rows' keys; the row of totals has a blank one."""
        table = self._tables[key]
        return pd.DataFrame(table["rows"][1:], columns=["key", *table["columns"]]).set_index("key")

    @property
    def text(self):
        return " ".join(self.texts)


def number(text):
    """From the English page."""
    return np.nan if text == "—" else float(re.sub("[,±]", "", text).replace("−", "-"))


def workbook(folder, *, formulas=False):
    return openpyxl.load_workbook(folder / "report.xlsx", data_only=not formulas)


def sheet_table(sheet):
    header, *rows = sheet.iter_rows(min_row=3, values_only=True)
    return pd.DataFrame(rows, columns=header)
