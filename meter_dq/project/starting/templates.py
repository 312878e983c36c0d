"""The files of a new project."""

import csv
import io
import json
import re
from collections.abc import Mapping
from typing import TypeAlias

from meter_dq.languages import LANGUAGES
from meter_dq.network.model import BranchKind
from meter_dq.project.metering import UNPLACED
from meter_dq.project.settings import Settings
from meter_dq.timeline import MONTH_MINUTES

Tables: TypeAlias = dict[str, list[list[str]]]  # rows of text under a header, by the table's name

HEADERS = {
    "nodes": ["node", "kv", "name", "substation", "unmetered"],
    "branches": ["branch", "from_node", "to_node", "kind", "r_ohm", "no_load_kw"],
    "meters": [
        *("meter", "name", "node", "branch", "direction", "backup_of", "commercial"),
        *("ct_class", "vt_class", "meter_class", "multiplier", "own_needs"),
    ],
}
# On columns and settings, in the order of `LANGUAGES`.
_HINTS = {
    "node": (
        "A busbar or bus section. For a meter: the one at which it stands.",
        "Система или секция шин. Для счётчика: та, у которой он стоит.",
    ),
    "kv": ("Nominal voltage in kV.", "Номинальное напряжение, кВ."),
    "unmetered": (
        "yes if the node has a supply, load or plant with no meter.",
        "yes, если у узла есть ввод, нагрузка или генерация без счётчика.",
    ),
    "branch": (
        "A line, transformer or coupler between two nodes. Blank for a feeder's meter.",
        "Линия, трансформатор или выключатель между двумя узлами. Для счётчика отходящего фидера пусто.",
    ),
    "r_ohm": (
        "May stay blank: the losses are then learned from the readings.",
        "Можно не заполнять: тогда потери определяются по показаниям.",
    ),
    "direction": (
        "in: the meter's A+ counts energy flowing into the node. out: leaving it.",
        "in: А+ счётчика учитывает переток к шинам. out: от шин.",
    ),
    "backup_of": (
        "The main meter, if this one measures the same flow.",
        "Основной счётчик, если этот дублирует его.",
    ),
    "multiplier": (
        "Only for readings in secondary units: 4000, or 200/5 x 10000/100.",
        "Расчётный коэффициент, если он не учтён в показаниях: 4000 или 200/5 x 10000/100.",
    ),
    "own_needs": ("yes if it supplies the substation itself.", "yes для собственных нужд подстанции."),
    UNPLACED: ("Meters not yet placed", "Счётчики, не привязанные к схеме"),
    "timezone": (
        "of the days in reports, and of times that files give without an offset",
        "часовой пояс суток в отчётах и времени, записанного без смещения",
    ),
    "interval_minutes": (
        'finer readings are summed to it; 1440 for days, "month" for months',
        'более короткие интервалы суммируются; 1440 для суток, "month" для месяцев',
    ),
    "language": ('of the reports: "en" or "ru"', 'язык отчётов: "en" или "ru"'),
    "price_per_kwh": (
        "Remove the # from these two to see losses and findings in money.",
        "Уберите # в двух строках ниже, чтобы видеть потери и нарушения в деньгах.",
    ),
}
_CHOICES = {
    **{column: ["yes", "no"] for column in ("unmetered", "commercial", "own_needs")},
    "direction": ["in", "out"],
    "kind": [*BranchKind],
}
_FORMULA = re.compile(r"[=+@]|-(?!\d+\.\d+$)")
_LAST_ROW = 2**20 - 1


def settings_text(settings: Settings) -> str:
    interval = '"month"' if settings.interval_minutes >= MONTH_MINUTES else settings.interval_minutes
    language = settings.language
    return f"""\
name = {json.dumps(settings.name, ensure_ascii=False)}
timezone = "{settings.timezone}"  # {_hint("timezone", language)}
interval_minutes = {interval}  # {_hint("interval_minutes", language)}
language = "{language}"  # {_hint("language", language)}

# {_hint("price_per_kwh", language)}
# price_per_kwh = 4.2
# currency = "RUB"
"""


def _hint(subject: str, language: str) -> str:
    return _HINTS[subject][LANGUAGES.index(language)]


def starting_tables(names: Mapping[str, str], language: str) -> Tables:
    holder = {"node": UNPLACED, "kv": "110", "name": _hint(UNPLACED, language), "unmetered": "yes"}
    rows: dict[str, list[dict[str, str]]] = {
        "nodes": [holder] if names else [],
        "branches": [],
        "meters": [{"meter": meter, "name": name, "node": UNPLACED} for meter, name in names.items()],
    }
    return {
        table: [header, *([row.get(column, "") for column in header] for row in rows[table])]
        for table, header in HEADERS.items()
    }


def csv_bytes(rows: list[list[str]], language: str) -> bytes:
    """As Excel opens it: with semicolons where the decimal mark is a comma, and marked as UTF-8 where that matters."""
    text = io.StringIO()
    # A leading space keeps a spreadsheet from running a cell as a formula, and is dropped when the table is read.
    inert = ([f" {cell}" if _FORMULA.match(cell) else cell for cell in row] for row in rows)
    csv.writer(text, delimiter=";" if language == "ru" else ",", lineterminator="\n").writerows(inert)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def workbook_bytes(tables: Tables, language: str) -> bytes:
    """Columns are formatted as text, so that 007 and long codes stay as they are typed."""
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        text, bold = book.add_format({"num_format": "@"}), book.add_format({"bold": True, "bottom": 1})
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, (header, *cells) in enumerate(zip(*rows, strict=True)):
                sheet.set_column(column, column, min(max([12, *map(len, cells)]) + 2, 50), text)
                sheet.write_string(0, column, header, bold)
                for row, cell in enumerate(cells, 1):
                    if cell:
                        sheet.write_string(row, column, cell, text)
                rule = {"validate": "list", "source": _CHOICES[header]} if header in _CHOICES else {"validate": "any"}
                if header in _CHOICES or header in _HINTS:
                    hint = {"input_message": _hint(header, language) if header in _HINTS else "", "show_error": False}
                    sheet.data_validation(1, column, _LAST_ROW, column, rule | hint)
    return data.getvalue()
