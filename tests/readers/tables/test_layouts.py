from datetime import date, datetime, time

import pytest

from tests.support.reading_files import errors, lines, listed, minutes_of, notes, read, workbook

EXPECTED = [
    ("007", "01 00:00", 60, "active_in", 1234.5),
    ("007", "01 00:00", 60, "active_out", 1),
    ("007", "01 01:00", 60, "active_in", 20),
    ("007", "01 01:00", 60, "active_out", 2),
]
FIRST, SECOND = "2025-10-01 00:00", "2025-10-01 01:00"
PLAIN = ["meter,start,active_in,active_out", f"007,{FIRST},1234.5,1", f"007,{SECOND},20,2"]
SAME_READINGS = {
    "plain": PLAIN,
    "header as words": ["Meter ID, Start time, Active In, ActiveOut", *PLAIN[1:]],
    "titles and totals": ["Readings", "Date:,2025-10-02", "", *PLAIN, "Total,,1254.5,3", "", "Signed: A. N. Other"],
    "header again": [*PLAIN[:2], PLAIN[0], PLAIN[2]],
    "group row": ["Where,,Energy,", *PLAIN],
    "units row": [PLAIN[0], ",,MWh,Wh", f"007,{FIRST},1.2345,1000", f"007,{SECOND},0.02,2000"],
    "numbered columns": [PLAIN[0], "1,2,3,4", *PLAIN[1:]],
    "extra column": [f"{row},text" for row in PLAIN],
    "repeated rows": [*PLAIN, *PLAIN[1:]],
    "newest first": [PLAIN[0], PLAIN[2], PLAIN[1]],
    "offsets": [PLAIN[0], "007,2025-09-30T21:00:00Z,1234.5,1", "007,2025-10-01T01:00:00+03:00,20,2"],
    "zone in heading": ["meter,start_utc,A+,A-", "007,2025-09-30 21:00,1234.5,1", "007,2025-09-30 22:00,20,2"],
    "two clocks": ["meter,start,start_utc,A+,A-", f"007,{FIRST},2025-09-30 21:00,1234.5,1",
                   f"007,{SECOND},2025-09-30 22:00,20,2"],
    "russian": ["Счётчик;Дата;Время;Приём, кВт·ч;ОТДАЧА, кВт*ч",
                "007;01.10.2025;0:00;1 234,5;1", "007;01.10.2025;1:00;20;2"],
    "date written once": ["Счетчик;Дата;Время;А+;А-", "007;01.10.25;00:00-01:00;1234,5;1", ";;01:00-02:00;20;2"],
    "start and end times": ["Точка учёта;Дата;Начало;Конец;АП;АО", "007;01.10.25;00:00;00:59;1234,5;1",
                            "007;01.10.25;01:00;01:59;20;2"],
    "ends": ["meter,end,import,export", f"007,{SECOND},1234.5,1", "007,2025-10-01 02:00,20,2"],
    "hours from 0": ["meter,date,hour,A+,A-", "007,2025-10-01,0,1234.5,1", "007,2025-10-01,1,20,2"],
    "long": ["meter,start,channel,value,unit", f"007,{FIRST},A+,1.2345,MWh", f"007,{FIRST},Отдача,1,кВт·ч",
             f"007,{SECOND},1-1:1.29.0,20,", f"007,{SECOND},active_out,2,kW"],
    "wide": ["start,007 A+,007 A-,Total", f"{FIRST},1234.5,1,9", f"{SECOND},20,2,9"],
    "blank corner": [",007 A+,007 A-", f"{FIRST},1234.5,1", f"{SECOND},20,2"],
    "wide under meters": [",007,", "start,A+,A-", f"{FIRST},1234.5,1", f"{SECOND},20,2"],
    "wide over channels": ["start,007,", ",Приём,Отдача", f"{FIRST},1234.5,1", f"{SECOND},20,2"],
    "meter in a title": ["Meter: 007", "start,A+,A-", f"{FIRST},1234.5,1", f"{SECOND},20,2"],
    "day in a title": ["Ведомость за 01.10.2025", "Счётчик;Время;A+;A-", "007;00:00;1234,5;1", "007;01:00;20;2"],
    "two-line channels": ["Счётчик;Начало;Активная энергия;", ";;приём;отдача",
                          f"007;{FIRST};1234,5;1", f"007;{SECOND};20;2"],
}  # fmt: skip


@pytest.mark.parametrize("rows", SAME_READINGS.values(), ids=SAME_READINGS)
def test_one_set_of_readings_in_many_forms(rows):
    delivery = read(lines(*rows))
    assert (listed(delivery), delivery.problems) == (EXPECTED, ())


def test_blank_cells_are_gaps():
    delivery = read(lines(PLAIN[0], f"007,{FIRST},,1", f"007,{SECOND},n/a,"))
    assert (listed(delivery), delivery.problems) == ([EXPECTED[1]], ())


def test_energy_beats_power_and_a_direction_beats_none():
    delivery = read(lines("meter;start;power;P+, kW;A+, kWh", f"M;{FIRST};1;2;3"), minutes=30)
    assert (listed(delivery), notes(delivery)) == ([("M", "01 00:00", 30, "active_in", 3)], ["unknown_column"])


def test_meters_numbered_like_hours_beside_whole_stamps():
    header = ",".join(map(str, ["start", *range(1, 25)]))
    assert len({row[0] for row in listed(read(lines(header, FIRST + ",1" * 24, SECOND + ",1" * 24)))}) == 24


def test_a_block_for_each_meter():
    blocks = [
        "Счётчик: 007",
        "start;A+",
        f"{FIRST};1",
        "",
        "Счётчик №8",
        "start;A+",
        f"{FIRST};2",
        "Meter;9",
        f"{FIRST};3",
    ]
    delivery = read(lines(*blocks), minutes=60)
    assert ([(row[0], row[-1]) for row in listed(delivery)], delivery.problems) == (
        [("007", 1), ("8", 2), ("9", 3)],
        (),
    )


def test_totals_that_have_a_time_are_passed_over_with_a_note():
    delivery = read(lines(*PLAIN, f"Итого,{FIRST},1234.5,1"))
    assert (listed(delivery), notes(delivery)) == (EXPECTED, ["text_row"])


def test_a_spreadsheet_with_typed_cells_and_merged_headers():
    rows = [
        ["Ведомость"],
        ["Дата", "Время", 133070001107101, None, "Фидер 2", None],
        [None, None, "A+", "R+", "A+", "R+"],
        [date(2025, 10, 1), time(0), 1.234, "2,5", 3, 4],
        [None, time(1), 5, 6, None, None],
        ["Итого", None, 6.234, 8.5, 3, 4],
    ]
    delivery = read(workbook({"Лист1": rows, "Notes": [["Made up"]]}, merge=["A1:F1", "A2:A3", "C2:D2", "A4:A5"]))
    assert [(meter, value) for meter, *_, value in listed(delivery)] == [
        *(("133070001107101", value) for value in (1.234, 2.5, 5, 6)),
        *(("Фидер 2", value) for value in (3, 4)),
    ]
    assert (errors(delivery), notes(delivery)) == ([], ["sheet_passed_over"])


def test_a_column_for_each_meter_says_which_channel_it_assumed():
    text = lines("start,Solar 5 MW,Line in 2,12,comment", f"{FIRST},1,2,3,fine")
    assert [row[::3] for row in listed(read(text))] == [
        (name, "active_in") for name in ("12", "Line in 2", "Solar 5 MW")
    ]
    assert 'channel = "active_out"' in read(text, minutes=60).problems[0].remedy
    assert {row[3:] for row in listed(read(text, channel="reactive_out"))} == {("reactive_out", n) for n in (1, 2, 3)}


@pytest.mark.parametrize(
    "hours",
    [
        range(1, 25),
        range(24),
        [f"H{h}" for h in range(1, 25)],
        [f"{h}-{h + 1}" for h in range(24)],
        [f"{h}:00" for h in range(1, 25)],
    ],
)
def test_a_day_by_hour_matrix_with_a_sheet_for_each_meter(hours):
    rows = [
        ["Приём, МВт·ч"],
        ["Дата", *hours, "Итого"],
        *([datetime(2025, 10, day), *range(24), 276] for day in (1, 2)),
    ]
    delivery = read(workbook({"007": rows, "Ввод 2": rows}))
    days = [(f"{day:02} {hour:02}:00", 60, "active_in", 1000 * hour) for day in (1, 2) for hour in range(24)]
    assert (listed(delivery), errors(delivery)) == (
        [(meter, *rest) for meter in ("007", "Ввод 2") for rest in days],
        [],
    )


@pytest.mark.parametrize(
    ("title", "days"), [("Фидер", [f"{day:02}.09.2025" for day in range(1, 31)]), ("За сентябрь 2025 г.", range(1, 32))]
)
def test_hours_down_and_days_across(title, days):
    body = [";".join(map(str, [hour, *(100 * day + hour for day in range(1, 31))])) for hour in range(1, 25)]
    delivery = read(
        lines(title, ";".join(map(str, ["Час", *days])), *body), meter="M", channel="active_in", registers=False
    )
    assert (len(listed(delivery)), delivery.problems) == (720, ())
    assert listed(delivery)[25] == ("M", "02 01:00", 60, "active_in", 202)


def test_half_hours_across_under_a_merged_heading():
    rows = [
        ["Счётчик", "Канал", "Дата", "Интервалы"],
        [None, None, None, *range(1, 49)],
        ["M", "A-", "01.10.2025", *[2] * 48],
    ]
    delivery = read(workbook({"S": rows}, merge=["D1:AY1"]))
    assert (listed(delivery)[-1], len(listed(delivery))) == (("M", "01 23:30", 30, "active_out", 2), 48)


MERCURY = """<html><head><meta http-equiv="Content-Type" content="text/html; charset=windows-1251"></head><body>
<h2>Профиль мощности</h2><table><tr><td>Серийный номер:<td>00123456</table>
<table><tr><th>№<th>P+, кВт<th>P-, кВт<th>Q+, квар<th>Q-, квар<th>Время<th>Дата<th>Период, мин.<th>Примечание
<tr><td>1<td>0.4<td>0<td>0.2<td>0<td>23:30<td>01.10.25<td>30<td>-
<tr><td>2<td>0.6<td>0<td>0.2<td>0<td>00:00<td>02.10.25<td>30<td>-</table></body></html>"""


def test_mercury_is_mean_power_stamped_at_the_end():
    delivery = read(MERCURY.encode("cp1251"), "profile.html")
    assert [row for row in listed(delivery) if row[-1]] == [
        ("00123456", "01 23:00", 30, "active_in", 0.2),
        ("00123456", "01 23:00", 30, "reactive_in", 0.1),
        ("00123456", "01 23:30", 30, "active_in", 0.3),
        ("00123456", "01 23:30", 30, "reactive_in", 0.1),
    ]
    assert delivery.problems == ()


def test_set_4tm_under_its_preamble():
    text = lines(
        "Профиль мощности СЭТ-4ТМ.03", "Дата\t02.10.2025", "Время интегрирования\t30", "",
        "Дата\tВремя\tA+, кВт\tA-, кВт\tR+, квар\tR-, квар\tСтатус",
        "01.10.2025\t23:00-23:30\t000,5490\t000,0000\t001,2000\t000,0000\t",
        "01.10.2025\t23:30-24:00\t000,1000\t000,0000\t000,0000\t000,0000\tНеполный",
    )  # fmt: skip
    delivery = read(
        text.encode("cp1251"), "bay/0804.txt", meter="{folder}-{file}", multiplier=100, substitute=["неполный"]
    )
    assert [row for row in listed(delivery) if row[-1]] == [
        ("bay-0804", "01 23:00", 30, "active_in", 27.45),
        ("bay-0804", "01 23:00", 30, "reactive_in", 60),
        ("bay-0804", "01 23:30", 30, "active_in", 5),
    ]
    assert delivery.readings.intervals["active_in_quality"].tolist() == [0, 1]
    assert notes(read(text, "0804.txt")) == ["unknown_status", "assumed"]


@pytest.mark.parametrize(
    ("headings", "channels"),
    [("А+;Р+", ["active_in", "reactive_in"]), ("Р+, кВт;Q-, квар", ["active_in", "reactive_out"])],
)
def test_a_cyrillic_er_is_reactive_only_beside_a(headings, channels):
    assert [row[3:] for row in listed(read(f"meter;start;{headings}\nM;{FIRST};1;2\n"))] == list(
        zip(channels, (1, 2), strict=True)
    )


def test_sources_describe_a_head_end_export():
    text = lines(
        "PT,TAKEN,PAR,AMOUNT,K", "5,10/01/2025 00:30,1,10,2", "5,10/01/2025 00:30,9,230,1", "5,10/01/2025 00:30,2,4,2"
    )
    delivery = read(
        text,
        columns={"meter": "pt", "timestamp": "TAKEN", "channel": "PAR", "value": "AMOUNT", "multiplier": "K"},
        channels={"1": "active_in", "2": "active_out", "9": "ignore"},
        meters={"5": "F5"}, unit="kW", stamp="end", interval_minutes=30, date_order="mdy", timezone="+05:00",
    )  # fmt: skip
    assert listed(delivery) == [("F5", "30 22:00", 30, "active_in", 10), ("F5", "30 22:00", 30, "active_out", 4)]
    assert delivery.problems == ()


def test_sources_choose_the_sheet_the_header_and_the_layout():
    rows = [["date", "time"], ["2025-10-05", "10:00"], ["start", "Generation", "Works"], [FIRST, 1, 2]]
    delivery = read(workbook({"Old": rows[2:3], "New": rows}), sheet="new", header_row=3, layout="wide")
    assert [(row[0], row[-1]) for row in listed(delivery)] == [("Generation", 1), ("Works", 2)]


def test_names_are_kept_and_a_ratio_column_is_not_applied_unasked():
    delivery = read(lines("Счётчик;Наименование;Ктт;Начало;A+", f"7;Ввод 1;200;{FIRST};1"), minutes=60)
    assert (delivery.readings.names, listed(delivery)[0][-1], notes(delivery)) == ({"7": "Ввод 1"}, 1, ["assumed"])


def test_register_readings():
    text = lines("Счётчик;Дата;Показания A+, МВт·ч", "M;01.10.2025;99,9", "M;02.10.2025 08:15;0,1")
    delivery = read(text, modulus=100)
    registers = delivery.readings.registers
    assert [f"{at:%d %H:%M}" for at in registers["at"]] == ["30 21:00", "02 05:15"]
    assert registers[["active_in", "modulus"]].to_numpy().tolist() == [[99_900, 100_000], [100, 100_000]]
    assert (len(delivery.readings.intervals), delivery.problems) == (0, ())


def test_a_monthly_statement_with_opening_and_closing_registers():
    header = "Счётчик;Месяц;Показания на начало;Показания на конец;Расход, кВт·ч"
    delivery = read(lines(header, "M;Сентябрь 2025;100;130;30", "M;Октябрь 2025;130;170;40"), channel="active_in")
    assert delivery.readings.registers["active_in"].tolist() == [100, 130, 170]
    assert (minutes_of(delivery), delivery.problems) == ([30 * 1440, 31 * 1440], ())


@pytest.mark.parametrize(
    "rows",
    [
        ["meter,month,A+", "M,2025-09,1", "M,2025-10,2"],
        ["meter,start,A+", "M,2025-09-01 00:00,1", "M,2025-10-01 00:00,2"],
        ["meter,date,A+", "M,30.09.2025,1", "M,31.10.2025,2"],
        ["meter,from,to,A+", "M,01.09.2025,30.09.2025,1", "M,01.10.2025,31.10.2025,2"],
        ["meter,start,end,A+", "M,2025-09-01,2025-10-01,1", "M,2025-10-01,2025-11-01,2"],
        ["meter,period,A+", "M,01.09.2025 - 30.09.2025,1", "M,01.10.2025 - 31.10.2025,2"],
        ["Meter,Sep 2025,Oct 2025", "M,1,2"],
    ],
)
def test_monthly_readings(rows):
    assert listed(read(lines(*rows), minutes=60)) == [
        ("M", "01 00:00", 30 * 1440, "active_in", 1),
        ("M", "01 00:00", 31 * 1440, "active_in", 2),
    ]


def test_registers_and_intervals_are_not_taken_for_each_other():
    def table(heading, values):
        return lines(
            f"meter,start,{heading}", *(f"M,2025-10-{1 + h // 24:02} {h % 24}:00,{v}" for h, v in enumerate(values))
        )

    assert errors(read(table("Показания A+", [5, 3] * 24))) == [("not_registers", None)]
    assert len(listed(read(table("Показания A+", [5, 3] * 24), registers=False))) == 48
    assert "registers = true" in read(table("A+", range(1000, 1048))).problems[0].remedy
    assert len(read(table("A+", range(1000, 1048)), registers=True).readings.registers) == 48
