import io
from datetime import date, datetime, time, timedelta

import pytest
import xlwt

from meter_dq.problems import InputError
from meter_dq.tabular import read_sheets
from tests.support.reading_files import lines, workbook

ROWS = [["счётчик", "kWh"], ["Фидер 1", "1,5"], ["007", "2"]]
TEXT = lines(*(";".join(row) for row in ROWS))


def cells(data, **options):
    (sheet,) = read_sheets(data, "a", **options)
    return [row for _, row in sheet.rows()]


def refusal(data):
    with pytest.raises(InputError) as caught:
        read_sheets(data, "a")
    return caught.value.problems[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
def test_encodings(encoding):
    assert cells(TEXT.encode(encoding)) == ROWS


@pytest.mark.parametrize(
    "data",
    [
        "a;b\nDoë Bédô;1\n".encode("cp1252"),
        "a;b\n挨扯趁沉;1\n".encode("gbk"),
        TEXT.encode("koi8-r"),
        TEXT.encode() + b"\xe9;1\n",
    ],
)
def test_other_code_pages_are_not_taken_for_russian(data):
    assert refusal(data).code == "encoding"


def test_a_named_encoding():
    assert cells(TEXT.encode("cp866"), encoding="cp866") == ROWS


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(";", "\t"),
        TEXT.replace(";", "|"),
        TEXT.replace(";", "; "),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n  \n;\n"),
        TEXT.replace("1,5", '"1,5"').replace(";", ","),
        TEXT.rstrip(),
        TEXT + "\x1a",
        "sep=;\n" + TEXT,
        f"```csv\n{TEXT}```\n",
    ],
)
def test_ways_to_save_text(text):
    assert cells(text.encode()) == ROWS


def test_decimal_commas_do_not_outvote_the_delimiter():
    assert cells(b"Report, October\nA+, kW;A-, kW\n1,5;2,5\n")[-1] == ["1,5", "2,5"]


def test_a_header_alone_and_semicolons_within_cells():
    assert cells(b"meter;A+, kW;A-, kW\n") == [["meter", "A+, kW", "A-, kW"]]
    assert cells(b"a,b,c\n1,2,x;y\n1,2,x;y\n")[1] == ["1", "2", "x;y"]


@pytest.mark.parametrize("count", [10, 30_000])
def test_rows_keep_their_numbers_among_titles_blanks_and_odd_rows(count):
    body = [f"M{index},{index},x" for index in range(count)]
    (sheet,) = read_sheets(lines("Title", "", "a,b,c", *body, "1,2,3,4", '"p\nq",5,6', "Total,9").encode(), "a")
    rows = dict(sheet.rows())
    assert (rows[1], rows[4], rows[count + 3]) == (
        ["Title", "", "", ""],
        ["M0", "0", "x", ""],
        [*body[-1].split(","), ""],
    )
    assert [rows[count + index] for index in (4, 5, 6)] == [list("1234"), ["p q", "5", "6", ""], ["Total", "9", "", ""]]


@pytest.mark.parametrize("count", [3, 30_000])
@pytest.mark.parametrize("row", ['"M,1,2', 'M,1,"2'])
def test_an_unclosed_quote_does_not_swallow_rows(count, row):
    problem = refusal(lines("a,b,c", *["M1,100,200"] * count, row, "M2,1,2", "M3,1,2").encode())
    assert (problem.code, problem.row) == ("damaged", count + 2)


def test_workbook_cells_are_what_they_show():
    row = [
        7,
        0.015,
        1.234,
        datetime(2025, 10, 1, 0, 59, 59, 999000),
        date(2025, 10, 1),
        time(1, 30),
        timedelta(1),
        "#REF!",
    ]
    assert cells(workbook({"S": [row]}, formats={"A1": "000", "B1": "0.0%"})) == [
        ["007", "1.5%", 1.234, "2025-10-01 01:00:00", "2025-10-01", "01:30:00", "24:00:00", "#REF!"]
    ]


def test_a_merged_label_covers_its_cells_but_a_merged_fraction_counts_once():
    data = workbook({"S": [["M1", 1.5, "a"], [None, None, "b"]]}, merge=["A1:A2", "B1:B2"])
    assert cells(data) == [["M1", 1.5, "a"], ["M1", "", "b"]]


def test_a_formula_without_a_value_is_not_a_blank():
    assert "never calculated" in refusal(workbook({"S": [[1, "=A1*2"]]})).cause


def test_xls():
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Лист")
    sheet.write_merge(0, 0, 0, 1, "Фидер")
    sheet.write(1, 0, datetime(2025, 10, 1, 1), xlwt.easyxf(num_format_str="DD.MM.YY hh:mm"))
    sheet.write(1, 1, 133070001107101)
    book.save(stream)
    assert cells(stream.getvalue()) == [["Фидер", "Фидер"], ["2025-10-01 01:00:00", 133070001107101.0]]


def test_html_with_spans_and_unclosed_cells():
    page = "<html><style>td{}</style><h1>Title</h1><table>"
    page += "<tr><th rowspan=2>a<th colspan=2>b<tr><td>c<br>d<td>&lt;1</table>"
    assert cells(page.encode()) == [["Title", "", ""], ["a", "b", "b"], ["a", "c d", "<1"]]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "empty"),
        (b"\n ,\n", "empty"),
        (b"%PDF-1.7", "unknown_format"),
        (b"<table><tr><td>1", "truncated"),
        (b"a,b\n1,2\n" + bytes(50), "truncated"),
        (workbook({"S": ROWS})[:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    ],
    ids=range(7),
)
def test_refusals(data, code):
    assert refusal(data).code == code
