"""The page, the workbook and tables/ say the same, and their totals add up."""

import re
import shutil
import subprocess
from datetime import datetime
from urllib.parse import unquote

import openpyxl
import pandas as pd
import pytest

from tests.support.reports import Page, demo_report, number, sheet_table, workbook


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return demo_report(tmp_path_factory)


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder)


@pytest.fixture(scope="module")
def book(folder):
    return workbook(folder)


def table(folder, name, key):
    return pd.read_csv(folder / "tables" / f"{name}.csv", dtype={"meter": str}).set_index(key)


@pytest.mark.parametrize(
    ("name", "key", "sheet", "columns"),
    [
        ("meters", "meter", "Meters", {"measured_kwh": "As received, kWh", "estimate_kwh": "Estimate, kWh"}),
        ("meters", "meter", "Meters", {"bias_pct": "Bias, %", "bias_low_pct": "Bias at least, %"}),
        ("equations", "equation", "Balances", {"imbalance_kwh": "Imbalance, kWh", "tolerance_kwh": "Tolerance, kWh"}),
        ("findings", "finding", "Findings", {"error_kwh": "Error, kWh", "value_cost": "Value, EUR"}),
        ("branches", "branch", "Branches", {"load_loss_kwh": "Load loss, kWh"}),
    ],
)
def test_rows_agree(folder, page, book, name, key, sheet, columns):
    exact = table(folder, name, key).rename(columns={"energy_kwh": "error_kwh", "cost": "value_cost"})
    shown, cells = page.table(name).drop("", errors="ignore"), sheet_table(book[sheet])
    assert sorted(shown.index) == sorted(exact.index)
    for column, title in columns.items():
        expected = pytest.approx(list(exact[column][shown.index]), abs=0.005 if "pct" in column else 1, nan_ok=True)
        assert [number(text) for text in shown[column]] == expected
        assert list(cells[title][: len(shown)].astype(float)) == expected


def test_the_statement_is_the_same_everywhere(folder, page, book):
    lines = page.table("statement")
    shown = {row.item: number(row.energy_kwh) for row in lines.itertuples()}
    act, summary = ({row[0]: row[1] for row in book[name].iter_rows(values_only=True)} for name in ("Act", "Summary"))
    assert shown.items() <= act.items()
    assert {item for item in shown if summary.get(item) != shown[item]} == {"load loss", "no-load loss"}
    for key in ("received_kwh", "delivered_kwh", "total_loss_kwh", "technical_loss_kwh", "commercial_loss_kwh"):
        assert page.figures[key] == lines.energy_kwh[key]
    technical_kwh = table(folder, "branches", "branch").technical_loss_kwh.sum()
    assert shown["Technical loss"] == pytest.approx(technical_kwh, abs=1)
    spent = ("Delivered", "Own needs", "load loss", "no-load loss", "Commercial loss (actual imbalance)")
    assert sum(shown[item] for item in spent) == shown["Received"]


def test_the_figures_as_printed_sum_to_the_commercial_loss(page):
    commercial_kwh = number(page.figures["commercial_loss_kwh"])
    for key in ("loss_parts", "by_area", "by_substation", "by_voltage", "by_section"):
        column = page.table(key)["energy_kwh" if key == "loss_parts" else "imbalance_kwh"].map(number)
        assert column.iloc[:-1].sum() == column.iloc[-1] == commercial_kwh
    *steps, total = next(chart for chart in page.charts if chart["key"] == "waterfall")["traces"][0]["y"]
    assert sum(steps) == total == commercial_kwh


def test_a_part_with_no_balance_says_so_in_place_of_figures(page):
    row = page.table("by_section").loc["6-10"]
    assert (row.state, row.imbalance_kwh) == ("No balance", "—")
    assert "without Pinewood 10 kV" in page.text


def test_the_verification_lists(folder, page, book):
    meters = table(folder, "meters", "meter").sort_values("rank")
    to_verify = list(meters.index[meters.verdict == "verify"])
    assert "308" in to_verify
    assert list(page.table("verify").index) == list(sheet_table(book["Verification"])["Meter"]) == to_verify
    assert list(sheet_table(book["Work list"])["Meter"].dropna()) == to_verify
    assert list(page.table("large_uncheckable").index) == ["604"]


def test_every_substituted_value_is_listed_with_its_method(folder, page, book):
    reconciled = pd.read_parquet(folder / "tables" / "reconciled.parquet").query("substitution != 'none'")
    values, cells = table(folder, "substitutes", "meter"), sheet_table(book["Substitutes"])
    assert (
        len(reconciled) == len(values) == len(cells) == page.table("substitute_runs").intervals_count.map(number).sum()
    )
    assert cells["Substitute, kWh"].sum() == pytest.approx(reconciled.estimate_kwh.sum())
    gap = cells[cells["Meter"] == "206"].iloc[0]
    assert (gap["From"], gap["Method"]) == (datetime(2025, 5, 3, 22), "Backup meter")


def test_reactive_energy_stands_apart(folder, page):
    exact = table(folder, "reactive_equations", "equation")
    shown = page.table("reactive_equations").imbalance_kwh.map(number)
    assert list(shown) == pytest.approx(list(exact.imbalance_kvarh[shown.index]), abs=1)
    assert "Imbalance, kvarh" in page.text


def test_the_optional_parts_are_shown(page):
    assert number(page.table("comparison").previous_kwh["received_kwh"]) > 0
    assert list(page.table("problems").problem_text) == ["Not a number. Correct it.", "Something new."]
    assert list(page.table("gate").state) == ["Failed", "Passed"]
    assert page.table("sources").missing_count.iloc[0] == "13"
    histories = [chart["traces"][0]["y"] for chart in page.charts if chart["key"] == "history"]
    assert [points[:2] for points in histories if len(points) > 1] == [[-1, -2]]
    assert "Learned from the readings" in set(page.table("branches").loss_source)


def test_every_link_leads_somewhere(page):
    rows = {}
    for link in set(page.links):
        kind, *rest = map(unquote, link[1:].split("/"))
        if kind == "meter":
            assert rest[0] in page.meter_pages
        elif kind == "row":
            assert rest[1] in rows.setdefault(rest[0], page.table(rest[0]).index)
        elif kind == "table":
            assert page.has_table(rest[0])


def test_sheets_are_set_up_for_work_and_for_print(folder, book):
    formulas = workbook(folder, formulas=True)
    # A table with no rows is a title and one sentence.
    for sheet in (sheet for sheet in book.worksheets[2:] if sheet.max_row > 2):
        assert (sheet.freeze_panes, sheet.print_title_rows) == ("A4", "$3:$3")
        assert sheet.auto_filter.ref.startswith("A3:")
    assert all(sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book)
    assert formulas["Act"]["B5"].value.startswith("=SUM(Annex!")
    assert re.fullmatch(r"=SUBTOTAL\(109,D4:D\d+\)", formulas["Annex"].cell(book["Annex"].max_row, 4).value)
    assert book["Meters"]["B4"].data_type == "s"


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_the_formulas_give_their_cached_values(folder, book, tmp_path):
    # Saved by openpyxl, the formulas lose their values, so LibreOffice has to work them out.
    formulas = workbook(folder, formulas=True)
    formulas.save(tmp_path / "report.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "report.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    worked = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx", data_only=True)
    cells = [(s.title, c.coordinate) for s in formulas for row in s.iter_rows() for c in row if c.data_type == "f"]
    assert len(cells) > 50
    assert [worked[name][at].value for name, at in cells] == pytest.approx([book[name][at].value for name, at in cells])
