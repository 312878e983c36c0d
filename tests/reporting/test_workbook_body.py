from datetime import date, datetime

import openpyxl
import pandas as pd
from openpyxl.utils.escape import unescape

from meter_dq.reporting.language import Words
from meter_dq.reporting.workbook import body
from meter_dq.reporting.workbook.body import Body, Cells
from meter_dq.reporting.workbook.book import Book


def written(path, values, heights=()):
    with Book(path, Words("en")) as book:
        book.sheet("Before", [10])
        sheet = book.sheet("Body", [10, 10])
        sheet.write_string(0, 0, "head")
        styles = [book.format(bold=bool(row % 2), italic=row % 3 == 0) for row in range(len(values))]
        stamps = [pd.Timestamp("2025-07-01 05:30", tz="Asia/Omsk"), *[date(2025, 1, 2)] * (len(values) - 1)]
        book.write_body(sheet, Body(1, [Cells(values, styles), Cells(stamps, [book.format(num_format=22)])], heights))
        sheet.write_string(len(values) + 1, 0, "foot")
    return openpyxl.load_workbook(path)["Body"]


def test_values_styles_and_heights_stand_in_their_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(body, "ROWS_AT_ONCE", 2)
    values = [1.5e-7, None, 12, "007", -123456789.125]
    sheet = written(tmp_path / "a.xlsx", values, [None, None, None, 30, None])
    assert [cell.value for cell in sheet["A"]] == ["head", *values, "foot"]
    assert [cell.font.b for cell in sheet["A"][1:-1]] == [False, True, False, True, False]
    assert [sheet["B2"].value, sheet["B6"].value] == [datetime(2025, 7, 1, 5, 30), datetime(2025, 1, 2)]
    assert {row: each.height for row, each in sheet.row_dimensions.items()} == {5: 30}
    assert openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)["Body"].calculate_dimension() == "A1:B7"


def test_any_text_comes_back_as_it_was(tmp_path):
    texts = ["</t></is></c> & <r>", " spaces ", "=1+1", "{0}", "a\x01\rb\n", "_x0041_", "счётчик\uffff"]
    cells = written(tmp_path / "a.xlsx", [*texts, "x" * 40_000])["A"][1:-1]
    assert [unescape(cell.value) for cell in cells] == [*texts, "x" * 32_767]
    assert {cell.data_type for cell in cells} == {"s"}
