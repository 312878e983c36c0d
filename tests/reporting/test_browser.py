"""The report in a real Chromium, with no network."""

import shutil

import pytest

from meter_dq.cli import main
from meter_dq.reporting import ReportInput, write_report
from tests.support.reports import HOSTILE_NAMES, demo_report, hostile_results, number

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [pytest.mark.browser, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")]

SCROLLS_SIDEWAYS = """() => [document.documentElement, ...document.querySelectorAll(".frame")]
    .filter(e => e.scrollWidth > e.clientWidth).map(e => e.parentNode.dataset?.table ?? "page")"""
DRAWN = "path.js-line, path.point, .point path, .hm image"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a report; the test fails on any console error or request."""
    complaints = []
    with browser.new_context(viewport={"width": 1280, "height": 800}, offline=True) as context:

        def visit(folder, address=""):
            page = context.new_page()
            page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
            page.on("pageerror", complaints.append)
            page.on("request", lambda request: request.url.startswith(("file:", "data:")) or complaints.append(request))
            page.goto(f"{(folder / 'report.html').as_uri()}#{address}")
            return page

        yield visit
    assert complaints == []


def follow(page, link):
    """Clicks, and waits until the page has acted on its new address."""
    page.evaluate("() => { window.routed = new Promise(done => addEventListener('hashchange', () => done())); }")
    link() if callable(link) else link.click()
    page.evaluate("window.routed")


def column(page, table, key):
    block = page.locator(f"section.open [data-table={table}]")
    index = block.locator(f"th[data-column={key}]").evaluate("head => head.cellIndex")
    return block.locator("tbody tr").evaluate_all(
        "(rows, i) => rows.map(r => r.cells[i].firstChild.textContent)", index
    )


def drawn_charts(page, scope="section.open"):
    figures = page.locator(f"{scope} [data-chart]").all()
    assert all(figure.locator(DRAWN).count() for figure in figures)
    return [figure.get_attribute("data-chart") for figure in figures]


@pytest.mark.parametrize("language", ["en", "ru"])
def test_every_page_draws_its_charts_and_fits_the_screen(visit, tmp_path_factory, language):
    page, charts = visit(demo_report(tmp_path_factory, language), "glossary"), []
    for tab in page.locator("nav a").all():
        follow(page, tab)
        assert page.locator("section:visible").get_attribute("data-section") == tab.get_attribute("href")[1:]
        assert page.evaluate(SCROLLS_SIDEWAYS) == []
        charts += drawn_charts(page)
    assert charts == ["waterfall", "trend", "picture", "heat"]
    follow(page, page.locator("nav a").first)
    assert page.locator(".steps li").last.bounding_box()["y"] < 700
    follow(page, page.locator(".steps a[href='#meter/308']"))
    assert drawn_charts(page) == ["readings", "error", "histogram", "load", "history"]
    assert page.evaluate(SCROLLS_SIDEWAYS) == []


@pytest.mark.parametrize("language", ["en", "ru"])
def test_sorting_takes_in_every_row(visit, tmp_path_factory, language):
    page = visit(demo_report(tmp_path_factory, language), "meters")
    head = page.locator("[data-table=meters] th[data-column=measured_kwh]")
    head.click()
    assert column(page, "meters", "meter")[:2] in (["101", "102"], ["102", "101"])
    page.locator("[data-table=meters] .more button").click()
    head.click()
    energies = [number(text.replace("\xa0", "")) for text in column(page, "meters", "measured_kwh")]
    assert len(energies) == 64
    assert energies == sorted(energies)
    follow(page, page.locator("nav a[href='#commercial']"))
    page.locator("[data-table=substitute_runs] th[data-column=start_at]").click()
    assert column(page, "substitute_runs", "meter")[0] == "206"


def test_filtering_and_links(visit, tmp_path_factory):
    page = visit(demo_report(tmp_path_factory), "meters")
    page.locator("[data-table=meters] input").fill("ROLLING steelworks")
    assert column(page, "meters", "meter") == ["308"]
    follow(page, page.locator("[data-table=meters] tbody a"))
    assert page.locator("#meter-page h2").inner_text() == "Meter 308 (Rolling mill)"
    follow(page, page.locator("#meter-page").get_by_role("link", name="Steelworks 10 kV, section 1").first)
    assert column(page, "equations", "balance") == ["Steelworks 10 kV, section 1"]
    page.locator("[data-table=equations] .reset").click()
    assert len(column(page, "equations", "balance")) == 33
    follow(page, page.go_back)
    assert page.locator("#meter-page").is_visible()


def test_a_mark_in_the_picture_leads_to_its_balance(visit, tmp_path_factory):
    page = visit(demo_report(tmp_path_factory), "network")
    box = page.locator("[data-chart=picture] .scatterlayer path.point").first.bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*middle)
    page.locator(".hovertext").wait_for()
    follow(page, lambda: page.mouse.click(*middle))
    assert column(page, "equations", "state") == ["Beyond tolerance"]


def test_printing_shows_every_section_within_the_sheet(visit, tmp_path_factory):
    page = visit(demo_report(tmp_path_factory, "ru"), "nonsense%")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("section:visible").count() == page.locator("nav a").count()
    assert len(drawn_charts(page, "main")) == 4
    assert page.locator("[data-table=meters] tbody tr").count() == 64
    assert page.evaluate(SCROLLS_SIDEWAYS) == []


def test_markup_in_names_is_shown_and_not_run(visit, tmp_path):
    write_report(ReportInput(hostile_results()), tmp_path)
    page = visit(tmp_path, "glossary")
    for tab in page.locator("nav a").all():
        follow(page, tab)
    assert page.locator(".plot a, main img").count() == 0
    for name in HOSTILE_NAMES:
        follow(page, page.locator("nav a[href='#meters']"))
        follow(page, page.locator("[data-table=meters]").get_by_role("link", name=name, exact=True))
        assert page.locator("#meter-page h2").inner_text() == f"Meter {name} ({name})"
    assert page.evaluate("window.broken") is None


def test_findings_with_their_status_fit_the_screen_in_russian(visit, tmp_path):
    assert main(["demo", str(tmp_path / "demo"), "--lang", "ru"]) == 0
    page = visit(tmp_path / "demo" / "results", "findings")
    assert page.locator("[data-table=findings] .tag").first.is_visible()
    assert page.locator("nav a[href='#advice']").is_visible()
    assert page.evaluate(SCROLLS_SIDEWAYS) == []
