from datetime import date

import pytest

from meter_dq.tabular import CellError, date_order, is_total, number_style, parse_date, parse_identifier, parse_number
from meter_dq.tabular.dates import Precision, parse_stamp, parse_time


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ("007", "007"),
        (133070001107101.0, "133070001107101"),
        (" A\xa0 1\0", "A 1"),
        ('="007"', "007"),
        ("и\u0306", "й"),
    ],
)
def test_identifiers_stay_text(cell, text):
    assert parse_identifier(cell) == text


@pytest.mark.parametrize("cell", ["1.33070E+14", "1,33E+14", 1234567890123456789.0])
def test_an_identifier_that_a_spreadsheet_rounded_is_refused(cell):
    with pytest.raises(CellError, match="lost its last digits"):
        parse_identifier(cell)


@pytest.mark.parametrize(
    "text",
    [
        "1234.5",
        "1234,5",
        "1 234,5",
        "1\xa0234,5",
        "1,234.5",
        "1.234,5",
        "1'234.5",
        "1.2345e3",
        "１２３４.５",
        "001234,50",
    ],
)
def test_numbers_as_people_write_them(text):
    assert parse_number(text) == 1234.5


@pytest.mark.parametrize("text", ["inf", "1e999", "12 kWh", "1_000", "1,2,3", "12 34", "#DIV/0!", "5²", "0x10"])
def test_what_is_not_a_number(text):
    with pytest.raises(CellError):
        parse_number(text)


@pytest.mark.parametrize("text", ["", " ", "-", "N/A", "NaN", "н/д"])
def test_no_value(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    ("text", "others", "number"),
    [("1,234", ["5,5"], 1.234), ("1,234", ["1,234.5"], 1234), ("1.234", ["7"], 1.234), ("1.234", ["1.234,5"], 1234)],
)
def test_three_digits_after_a_mark_follow_the_other_numbers(text, others, number):
    assert parse_number(text, number_style([text, *others])) == number


@pytest.mark.parametrize(("text", "others"), [("1,234", ["987"]), ("1.234", ["5,5"])])
def test_three_digits_after_a_mark_are_not_guessed(text, others):
    with pytest.raises(CellError, match=r"may mean 1234 or 1\.234"):
        parse_number(text, number_style([text, *others]))


@pytest.mark.parametrize(
    "cell",
    ["2024-01-31", "31.01.2024", "31.01.24", "1/31/2024", "31/1/2024", "2024/01/31", "31 Jan 2024", "31-JAN-24",
     "January 31, 2024", "31 января 2024 г.", "20240131", 45322.0, "45322", "2024-01-31T10:00:00Z"],
)  # fmt: skip
def test_dates(cell):
    assert parse_date(cell) == date(2024, 1, 31)


def test_day_and_month_are_told_apart_by_the_column_or_not_at_all():
    assert parse_date("01/02/2024", date_order(["01/02/2024", "01/13/2024"])) == date(2024, 1, 2)
    with pytest.raises(CellError, match="either the day or the month"):
        parse_date("01/02/2024", date_order(["01/02/2024", "01/03/2024"]))


@pytest.mark.parametrize(
    ("text", "hours", "offset", "until"),
    [
        ("2025-10-01 24:00", 24, None, None),
        ("2025-10-01T10:30:00.000+03:00", 10.5, 3, None),
        ("2025-10-01T10:00:00-11:00", 10, -11, None),
        ("2025-10-01 10:00-05:00", 10, -5, None),
        ("2025-10-01T04:00-05:00", 4, -5, None),
        ("01.10.2025 10:00-11:00", 10, None, 11),
        ("01.10.2025 23:00 - 02.10.2025 00:00", 23, None, 24),
        ("10/13/2025 12:30 AM", 0.5, None, None),
        ("202510011030+01", 10.5, 1, None),
        ("45931.04167", 1, None, None),
    ],
)
def test_stamps(text, hours, offset, until):
    stamp = parse_stamp(text)
    assert (stamp.second, stamp.offset, stamp.until) == (hours * 3600, offset and offset * 3600, until and until * 3600)


def test_months_and_times():
    assert (
        parse_stamp("Октябрь 2025")
        == parse_stamp("2025-10")
        == parse_stamp("2025-10-01")._replace(precision=Precision.MONTH)
    )
    assert parse_time(0.5).second == parse_time("12.00").second == 12 * 3600
    with pytest.raises(CellError):
        parse_time("24:30")


def test_an_hour_that_contradicts_its_half_of_the_day_is_refused():
    assert [parse_time(text).second // 3600 for text in ("12:00 AM", "1:00 PM", "13:00 PM")] == [0, 13, 13]
    for text in ("13:00 AM", "25:00 PM"):
        with pytest.raises(CellError):
            parse_time(text)


def test_totals_are_not_names_that_begin_alike():
    assert all(map(is_total, ["Итого", "ИТОГО:", "Всего за месяц", "Total", "Total (kWh)"]))
    assert not any(map(is_total, ["Total Energies 1", "Summit", "Итоговая ТП"]))
