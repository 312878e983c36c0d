"""Nameplate columns, the optional tables, and writing a network back."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from meter_dq.losses.conditions import Quantity, Subject
from meter_dq.problems import InputError
from meter_dq.project import load_project
from meter_dq.project.writing import write_project
from tests.support.project_files import load, only_mistake

HEAD = "branch,from_node,to_node"


def test_a_transformer_by_its_nameplate(tmp_path):
    text = "Ветвь;Начало;Конец;Sном, МВА;Напряжение обмотки;Pкз, кВт;Uк, %;Pхх;Iхх\nT;A;B;16;115;85;10,5;19;0,7\n"
    (branch,) = load(tmp_path, branches=text).network.branches
    # Handbooks give 4.38 and 86.7 ohm and 112 kvar for this unit.
    assert (branch.r_ohm, branch.x_ohm) == approx((4.38, 86.7), rel=0.005)
    assert (branch.no_load_kw, branch.no_load_kvar) == approx(np.array([19, 110.4]) * (110 / 115) ** 2, rel=0.001)


def test_a_line_by_the_kilometre_and_a_stated_value_prevails(tmp_path):
    text = (
        f"{HEAD},length_km,r_ohm_per_km,x_ohm_per_km,charging_us_per_km,circuits,x_ohm\nT,A,B\nL,B,C,4,0.5,0.1,80,2,9\n"
    )
    project = load(tmp_path, branches=text)
    line = project.network.branch("L")
    assert (line.r_ohm, line.x_ohm, line.no_load_kvar) == approx((1, 9, -64))
    assert [note.code for note in project.notes] == ["nameplate_differs"]


@pytest.mark.parametrize(
    ("branches", "words"),
    [
        (f"{HEAD},short_circuit_kw\nT,A,B,85\n", "without rated_kva"),
        (f"{HEAD},rated_kva,short_circuit_kw\nT,A,B,16,85\n", "more than 10%"),
        (f"{HEAD},rated_kva,rated_kv\nT,A,B,16000,10.5\n", "too far from the 110"),
        (f"{HEAD},circuits\nT,A,B,2\n", "a row of its own"),
        (f"{HEAD},r_ohm_per_km\nT,A,B,1\n", "A transformer has no r_ohm_per_km"),
        (f"{HEAD},r_ohm_per_km\nT,A,B\nL,B,C,1\n", "without length_km"),
    ],
)
def test_nameplate_mistakes(tmp_path, branches, words):
    assert words in only_mistake(tmp_path, branches=branches)


def test_conditions_from_a_folder_in_russian(tmp_path):
    (tmp_path / "условия").mkdir()
    (tmp_path / "условия" / "май.csv").write_bytes(
        "Дата и время;Узел;Напряжение, кВ\n01.05.2025 00:00;B;10,4\n01.05.2025 01:00;B;0\n"
        "05.05.2025 00:00;B;10,2\n".encode("cp1251")
    )
    series = load(tmp_path, conditions="date,temperature\n2025-05,11\n2025-06-01,-3\n").conditions.series
    voltage, air = series[Subject(Quantity.VOLTAGE, "node", "B")], series[Subject(Quantity.AIR)]
    assert (voltage.values.tolist(), (voltage.ends - voltage.starts).tolist()) == ([10.4, 10.2], [86_400] * 2)
    assert (air.values.tolist(), ((air.ends - air.starts) / 86_400).tolist()) == ([11, -3], [31, 1])


def test_the_hour_that_a_clock_change_repeats(tmp_path):
    text = "start,air_c\n2025-10-26 02:00,5\n2025-10-26 02:00,4\n2025-10-26 03:00,3\n"
    (steps,) = load(tmp_path, project='timezone = "Europe/Berlin"', conditions=text).conditions.series.values()
    assert np.diff(steps.starts).tolist() == [3600, 3600]


def test_the_digest_follows_only_what_bears_on_the_days(tmp_path):
    def digest(text):
        return load(tmp_path, conditions=f"start,air_c\n{text}").conditions.digest(
            *[date(2025, 5, 1)] * 2, "Europe/Moscow"
        )

    assert digest("2025-05-01,5\n") == digest("2025-05-02,9\n2025-05-01,5\n") != digest("2025-05-01,6\n")
    assert digest("2025-05-02,9\n") == ""


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("conditions", "start,node,kv\n2025-05-01,B,6\n", "row 2: kv, 6, is too far"),
        ("conditions", "start,kv\n2025-05-01,10\n", "without a node"),
        ("conditions", "start,node,kv\n2025-05-01,b,10\n", 'no node "b". Did you mean "B"'),
        ("conditions", "start,air_c\n2025-05-01,1\n2025-05-01,2\n", "another air_c"),
        ("conditions", "start,air_c\n2025-05-01,290\n", "Celsius"),
        ("conditions", "start,weather\n2025-05-01,9\n", "gives no value"),
        ("conditions", "start,end,air_c\n2025-05-02,2025-05-01,9\n", "end is not after"),
        ("shapes", "meter,start,active_kw\nM1,2025-05-01 00:00,9\n", "lacks some"),
        ("shapes", "meter,start,P\n" + "".join(f"M1,2025-05-01 0{i}:00,{(-1) ** i}\n" for i in range(4)), "about zero"),
        ("sites", "node,branch\nA,L\n", "does not touch"),
        ("sites", "node,cost\n,5\n", "names no place"),
        ("sites", "node,alowed\nA,no\n", "If you meant allowed"),
    ],
)
def test_mistakes_in_optional_tables_wait_for_their_use(tmp_path, table, text, words):
    project = load(tmp_path, **{table: text})
    with pytest.raises(InputError, match=words):
        getattr(project, "sites" if table == "sites" else "conditions")


@pytest.mark.parametrize("language", ["en", "ru"])
def test_a_written_project_loads_back_the_same(tmp_path, language):
    project = load(
        tmp_path,
        project=f'timezone = "UTC"\nlanguage = "{language}"\nprice_per_kwh = 4\n[advice]\nlisted_sites_only = true\n',
        nodes='node,kv,mean_kv,name,source\nA,110,115.125,"=Север, 1",yes\nB,10\nC,10\n',
        branches=f"{HEAD},r_ohm,no_load_kvar,valid_to,material\nT,A,B,1.2,,2030-01-01\nL,B,C,0,-7.5,,Cu\n",
        meters="meter,node,branch,direction,multiplier,valid_from,valid_to,verified_on,error_limit_pct\n"
        "007,A,,out,1200,,2025-10-15 14:00,2020-02-03\n007,A,,out,2400,2025-10-15 14:00\nM,B,T,,,,,,0.5\n",
    )
    write_project(tmp_path / "copy", project.network, project.settings)
    assert replace(load_project(tmp_path / "copy"), folder=tmp_path) == project
