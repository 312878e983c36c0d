from datetime import date

import pytest

from meter_dq.project import load_project
from tests.support.project_files import load, mistakes, only_mistake, write, write_workbook

NODES = "node,kv,name,unmetered\nA,110,Север,no\nB,10.5,Юг,yes\nC,10,,\n"
RUSSIAN = "Узел;Uном, кВ;Наименование;Без учета\nA;110;Север;нет\nB;10,5;Юг;Да\nC;10;-;\n"
SAVED_AS = {
    "byte-order mark": NODES.encode("utf-8-sig"),
    "utf-16 with tabs": NODES.replace(",", "\t").encode("utf-16"),
    "windows-1251": RUSSIAN.replace("\n", "\r\n").encode("cp1251"),
    "titles and empty rows": "Перечень узлов\nна 01.10.2025;;\n\n" + RUSSIAN.replace("\nB", "\n;;;\nB"),
    "capitals and spaces": NODES.replace("node,kv", " NODE , kV ").replace("yes", " TRUE "),
    "full-width letters": NODES.replace("yes", "ｙｅｓ"),
    "a row of units": RUSSIAN.replace(", кВ", "").replace("\nA", "\n;кВ;;\nA"),
    "units in cells": NODES.replace("110", "110 kV").replace("C,10", "C,10000 В"),
    "volts": NODES.replace("kv", "Voltage (V)")
    .replace("110", "110000")
    .replace("10.5", "10500")
    .replace(",10,", ",10000,"),
    "a repeated header": NODES.replace("\nB", "\nnode,kv,name,unmetered\nB"),
    "a total": NODES + "Total,230.5,,\n",
    "a footer and a comment": NODES.replace("\nB", "\n# moved in May\nB") + "\nPrepared by the metering service\n",
    "an index and own columns": ",node,kv,name,unmetered,owner\n0,A,110,Север,0,us\n1,B,10.5,Юг,1.0,them\n2,C,10,,,\n",
}


@pytest.mark.parametrize("nodes", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, nodes):
    assert load(tmp_path, nodes=nodes).network == load(tmp_path, nodes=NODES).network


@pytest.mark.parametrize(
    ("column", "cell", "field", "value"),
    [
        ("capacity_kw", "1 200,5", "capacity_kw", 1200.5),
        ("Capacity, MW", "1,2", "capacity_kw", 1200),
        ("Error limit, %", "0,5%", "error_limit_pct", 0.5),
        ("Направление", "от шин", "inward", False),
        ("Собственные нужды", "+", "own_needs", True),
        ("Дата поверки", "03.02.2022", "verified_on", date(2022, 2, 3)),
        ("reactive_error_limit_pct", "2", "reactive_error_limit_pct", 2),
        ("vt", "007", "vt", "007"),
    ],
)
def test_meter_columns(tmp_path, column, cell, field, value):
    (meter,) = load(tmp_path, meters=f"meter;node;{column}\nM;A;{cell}\n").network.meters
    assert getattr(meter, field) == value


def test_a_multiplier_from_nameplates(tmp_path):
    (meter,) = load(tmp_path, meters="meter,node,multiplier\nM,A,600/5 x 10000/100\n").network.meters
    assert meter.services[0].multiplier == 12_000


@pytest.mark.parametrize("cell", ["-7.5", "−7.5", "(7.5)", "7.5-"])
def test_negative_numbers(tmp_path, cell):
    (branch,) = load(tmp_path, branches=f"branch,from_node,to_node,no_load_kvar\nT,A,B,{cell}\n").network.branches
    assert branch.no_load_kvar == -7.5


@pytest.mark.parametrize("cell", ["133070001107101.0", "133 070 001 107 101", "133,070,001,107,101"])
def test_a_reference_formatted_as_a_number(tmp_path, cell):
    network = load(tmp_path, meters=f"meter;node;backup_of\n133070001107101;A;\nB;A;{cell}\n").network
    assert network.meter("B").backup_of == "133070001107101"


@pytest.mark.parametrize(
    ("meters", "told"),
    [
        ('meter,node,multiplier\nM,A,"1,200"', "may mean 1200 or 1.200"),
        ("meter,node,multiplier\nM,A,#N/A", "Mend the formula"),
        ("meter,node,error_limit_pct\nM,A,1,5", "more cells than the header"),
        ("meter,node,error_limit_pct\nM,A,0.005", "in percent"),
        ("meter,node,commercial\nM,A,maybe", "yes or no"),
        ("meter,node,commercial\nM,A,-1", "yes or no"),
        ("meter,node,node\nM,A,B", "both stand for node"),
        ("metre,node\nM,A", 'If "metre" is that column'),
        ("meter,node\nM,A\nFeeder 2,\nN,A", "node is blank"),
        ("meter,node\nM,A\nFeeder 2,", "node is blank"),
    ],
)
def test_what_is_unclear_is_never_guessed(tmp_path, meters, told):
    assert told in only_mistake(tmp_path, meters=meters + "\n")


def test_a_near_miss_gets_a_note_and_a_column_of_ones_own_does_not(tmp_path):
    (note,) = load(tmp_path, meters="meter,node,multipler,serial,comment,ct_ratio,id\nM,A,40,1,x,40,9\n").notes
    assert ("multipler" in note.cause, "multiplier" in note.remedy) == (True, True)


def test_one_workbook_with_merged_headers(tmp_path):
    sheets = {
        "Пояснения": [["Заполняет служба учёта"]],
        "Узлы": [["Схема сети"], [], ["Узел", "кВ"], [1, 110], ["007", 10]],
        "Лист2": [["Ветвь", "Начало", "Конец", "Тип"], ["Т1", 1, "007", "Трансформатор"]],
        "METERS": [
            ["Код точки учёта", "Узел", "Класс точности", None, None, "Дата поверки"],
            [None, None, "ТТ", "ТН", "счётчика", None],
            ["ПС Северная"],
            [133070001107101, 1, "0,2S", 0.2, "0,2S", date(2022, 2, 3)],
        ],
    }
    write_workbook(tmp_path / "Network.XLSX", sheets, {"METERS": ["A1:A2", "B1:B2", "C1:E1", "F1:F2", "A3:F3"]})
    (tmp_path / "~$Network.XLSX").write_bytes(b"lock")
    network = load_project(write(tmp_path, nodes=None, branches=None, meters=None)).network
    (meter,) = network.meters
    assert (meter.id, meter.node, meter.verified_on) == ("133070001107101", "1", date(2022, 2, 3))
    assert meter.error_limit_pct == pytest.approx(0.381, abs=1e-3)
    assert network.branch("Т1").to_node == "007"


def test_a_mistake_in_a_workbook_names_its_sheet_and_row(tmp_path):
    write_workbook(tmp_path / "network.xlsx", {"notes": [["x"]], "meters": [["title"], ["meter", "node"], ["M", "Z"]]})
    assert "network.xlsx, sheet meters, row 3" in only_mistake(tmp_path, meters=None)


def test_a_table_in_two_places_is_not_chosen_between(tmp_path):
    write_workbook(tmp_path / "network.xlsx", {"meters": [["meter", "node"], ["M", "A"]]})
    assert "more than once" in only_mistake(tmp_path)


def test_a_damaged_workbook_is_one_mistake(tmp_path):
    (tmp_path / "network.xlsx").write_bytes(b"PK\x03\x04 cut short")
    assert [each.file for each in mistakes(tmp_path, nodes=None, branches=None, meters=None)] == ["network.xlsx"]
