"""Reports of unusual networks and periods, and what is left on disk."""

import errno
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from meter_dq.analysis import analyse
from meter_dq.network.model import Meter, Network, Node
from meter_dq.problems import InputError
from meter_dq.project.settings import Settings
from meter_dq.reporting import ReportInput, context, write_report
from meter_dq.reporting.digest import pages
from meter_dq.reporting.input import BIAS_HISTORY_COLUMNS
from meter_dq.reporting.sections import overview
from meter_dq.reporting.sections.places import MOST_PLACES, find_places, lay_out
from meter_dq.results.model import Kind
from meter_dq.series import Flag, Series
from meter_dq.simulation import Fault, Metering, meshed_grid, radial_grid
from meter_dq.timeline import Timeline
from tests.support.reports import HOSTILE_NAMES, Page, analysed, hostile_results, workbook

ONE_DAY = Timeline(date(2025, 5, 5), date(2025, 5, 5), "UTC", 1440)
ACTIVE_ONLY = Metering(reactive=False)


def written(results, folder, **options):
    write_report(ReportInput(results), folder, **options)
    return Page(folder)


def one_bus(*readings, unmetered=False):
    meters = tuple(Meter(f"M{i}", "bus", inward=i == 0, limit_assumed=True) for i in range(len(readings)))
    energy = np.full((4, len(readings), 1), np.nan)
    energy[0, :, 0], energy[1, :, 0] = readings, 0 * np.array(readings)
    series = Series(ONE_DAY, energy, np.zeros((len(readings), 1), np.uint32))
    return analyse(Network((Node("bus", 10, unmetered=unmetered),), (), meters), series, Settings("UTC"))


def test_one_interval_with_no_findings(tmp_path):
    page = written(one_bus(5000, 4990), tmp_path)
    assert page.figures["commercial_loss_kwh"] == "10"
    for sentence in (
        "Nothing was found",
        "No meter needs verification",
        "an error limit of 1.5% was assumed",
        "no price",
    ):
        assert sentence in page.text
    assert {"trend", "heat", "readings", "histogram"}.isdisjoint(chart["key"] for chart in page.charts)
    assert workbook(tmp_path)["Findings"]["A2"].value == "Nothing was found in this period."


def test_readings_that_cover_part_of_a_day_say_so(tmp_path):
    results = analysed(meshed_grid(1), metering=ACTIVE_ONLY)
    results.meter_series.flags[:, 1:] |= np.uint32(Flag.OUT_OF_SERVICE)
    page = written(results, tmp_path)
    assert "Readings run from 5 May 2025 00:00 to 5 May 2025 01:00 only" in page.text
    assert {"heat", "readings"}.isdisjoint(chart["key"] for chart in page.charts)


def test_a_network_with_no_balance_states_no_losses(tmp_path):
    results = one_bus(5000, 100, unmetered=True)
    summary, page = write_report(ReportInput(results), tmp_path), Page(tmp_path)
    assert "total_loss_kwh" not in page.figures
    assert "its losses cannot be stated" in page.text
    assert "its losses cannot be stated" in summary
    assert "Act" not in workbook(tmp_path)


@pytest.mark.parametrize("readings", [(0, 0), (5000, np.nan), (np.nan, np.nan)])
@pytest.mark.parametrize("language", ["en", "ru"])
def test_idle_and_silent_meters_leave_no_nan_in_sight(tmp_path, readings, language):
    summary = write_report(ReportInput(one_bus(*readings)), tmp_path, language=language)
    words = f"{Page(tmp_path).text} {summary}".lower().split()
    assert {"nan", "inf", "nat", "nan%"}.isdisjoint(words)


def test_monthly_intervals_without_reactive_readings(tmp_path):
    months = Timeline(date(2025, 1, 1), date(2025, 3, 31), "Europe/Berlin", 31 * 1440)
    page = written(analysed(meshed_grid(2), timeline=months, metering=ACTIVE_ONLY), tmp_path)
    assert "at a power factor of 0.9" in page.text
    assert not page.has_table("reactive_equations")
    assert len(next(chart for chart in page.charts if chart["key"] == "trend")["traces"][0]["y"]) == 3


def test_users_text_stays_text(tmp_path):
    page = written(hostile_results(), tmp_path)
    assert "img" not in page.tags
    assert set(HOSTILE_NAMES) <= set(page.meter_pages) & set(page.table("meters").meter)
    book = workbook(tmp_path, formulas=True)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value in HOSTILE_NAMES]
    assert {cell.value for cell in cells} == set(HOSTILE_NAMES)
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert set(HOSTILE_NAMES) <= set(pd.read_csv(tmp_path / "tables" / "meters.csv", dtype=str).meter)


def test_a_name_shaped_like_the_workbooks_own_markup_stays_text(tmp_path):
    results, name = one_bus(5000, 4990), "<r>R & D</r>"
    written(replace(results, settings=replace(results.settings, name=name)), tmp_path)
    assert workbook(tmp_path)["Summary"]["A1"].value == name


def test_a_large_network_has_pages_for_what_matters_and_for_what_is_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MOST_PAGES", 20)
    monkeypatch.setattr("meter_dq.reporting.sections.commercial.LONG_LIST", 3)
    results = analysed(meshed_grid(4), Fault(Kind.REVERSED, "M00002", 10, 40), metering=ACTIVE_ONLY)
    healthy, other = results.meters.query("verdict == 'ok'").meter[:2]
    page = written(results, tmp_path, meters=[healthy])
    assert {"M00002", healthy} <= set(page.meter_pages)
    assert other not in page.meter_pages
    assert f"#row/meters/{other}" in page.links
    assert f"The first 3 of {workbook(tmp_path)['Commercial meters'].max_row - 3} rows are here" in page.text
    assert len(page.table("commercial")) == 3


def test_an_unknown_meter_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'M1'"):
        write_report(ReportInput(one_bus(5000, 4990)), tmp_path / "out", meters=["M11"])
    assert not (tmp_path / "out").exists()


def test_a_failed_write_leaves_the_old_report_whole(tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    written(one_bus(5000, 4990), tmp_path)
    before = contents()
    monkeypatch.setattr("meter_dq.reporting.workbook.write_workbook", full_disk)
    with pytest.raises(OSError, match="No space"):
        written(one_bus(7000, 6990), tmp_path)
    assert contents() == before


def test_reactive_tables_of_an_earlier_report_do_not_linger(tmp_path):
    results = analysed(meshed_grid(1))
    written(results, tmp_path)
    assert len(list((tmp_path / "tables").glob("reactive_*"))) == 6
    written(replace(results, reactive=None), tmp_path)
    assert not list((tmp_path / "tables").glob("reactive_*"))


@pytest.mark.parametrize(("grid", "by_substation"), [(radial_grid(100), False), (meshed_grid(60), True)])
def test_the_picture_keeps_its_places_apart(grid, by_substation):
    results = analysed(grid, timeline=ONE_DAY, metering=ACTIVE_ONLY, method="residual")
    places = find_places(context.Context(ReportInput(results), "en"))
    assert (places.by_substation, len(places.graph)) == (by_substation, 60 if by_substation else 104)
    points = np.array(list(lay_out(places.graph).values()))
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    assert np.quantile(distances.min(axis=1), 0.1) > 0.3


def test_a_network_too_large_to_draw_shows_its_trouble():
    grid = meshed_grid(MOST_PLACES + 10)
    fault = Fault(Kind.RATIO, next(m.id for m in grid.network.meters if m.node == "S90-10-1"))
    results = analysed(grid, fault, timeline=ONE_DAY, metering=ACTIVE_ONLY, method="residual")
    places = find_places(context.Context(ReportInput(results), "en"))
    assert len(places.graph) <= MOST_PLACES < places.count
    assert places.graph.nodes["substation S90"]["tone"] == "bad"


def test_a_dismissed_finding_is_neither_ongoing_nor_marked_in_the_picture(tmp_path):
    results = analysed(meshed_grid(2), Fault(Kind.DROPOUT, "M00002", 70, 72), metering=ACTIVE_ONLY)
    dismissed = [evidence | {"dismissed": True} for evidence in results.findings["evidence"]]

    def shown(findings):
        own = context.Context(ReportInput(replace(results, findings=findings)), "en")
        *_, count, _ = next(overview.blocks(own)).figures
        graph = find_places(own).graph
        return count.details, {tone for _, tone in graph.nodes(data="tone")} | {e[2] for e in graph.edges(data="tone")}

    before, after = shown(results.findings), shown(results.findings.assign(evidence=dismissed))
    assert "1" in before[0][0] and "0" in after[0][0]
    assert before[1] - after[1] == {"warn"}


def test_a_long_period_shows_the_bias_of_each_of_its_months_and_a_heat_map_without_signs(tmp_path):
    days = Timeline(date(2025, 1, 1), date(2025, 4, 30), "UTC", 1440)
    results = analysed(meshed_grid(1), timeline=days, metering=ACTIVE_ONLY, method="residual")
    meter = results.meters.query("verdict != 'unverifiable'").sort_values("rank")["meter"].iloc[0]
    months = [
        (meter, date(2025, 3, 1), date(2025, 3, 31), -1, -2, 0),
        (meter, date(2025, 4, 1), days.last_day, 1, 0, 2),
    ]
    write_report(ReportInput(results, bias_history=pd.DataFrame(months, columns=BIAS_HISTORY_COLUMNS)), tmp_path)
    traces = {chart["key"]: chart["traces"][0] for chart in reversed(Page(tmp_path).charts)}
    assert traces["history"]["x"] == ["1 Mar 2025 –<br>31 Mar 2025", "1 Apr 2025 –<br>30 Apr 2025"]
    assert (len(traces["heat"]["z"][0]), "text" in traces["heat"]) == (120, False)
