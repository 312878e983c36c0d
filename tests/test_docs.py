"""The docs' commands and examples run, and the reference pages leave nothing out."""

import io
import re
import runpy
import shlex
import shutil
import sqlite3
import sys
import tomllib
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from datetime import date
from pathlib import Path
from unittest.mock import MagicMock

import pandas as pd
import pytest

from meter_dq import pipeline
from meter_dq.cli import COMMANDS, build_parser, main
from meter_dq.project import load_project
from meter_dq.project.settings_file import SECTIONS, SETTING_CHECKS
from meter_dq.project.tables.layouts import LAYOUTS, OPTIONAL_LAYOUTS
from meter_dq.project.tables.table import read_table
from meter_dq.reporting import ReportInput
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import build_table
from meter_dq.reporting.language import catalogue
from meter_dq.tabular import read_sheets
from meter_dq.warehouse import Warehouse
from tests.support import pages
from tests.support.pages import PAGES, ROOT, blocks_in, blocks_of, command_lines, prose_of, text_of
from tests.support.pipeline import METERS, configure, new_project, open_gate, readings, scaled, write
from tests.support.reports import hostile_results

TUTORIAL = ROOT / "docs/tutorial.md"
FINDING_ID = re.compile(r"\d{4}-\d{4}-\d{4}")


def name_of(item):
    return getattr(item, "page", item).relative_to(ROOT).as_posix()


def run(arguments):
    """The exit status, and both streams as a terminal shows them."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        return main(arguments), printed.getvalue()


def options_of(command):
    with redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    return set(re.findall(r"--[a-z][a-z-]*[a-z]", printed.getvalue().partition("\n\n")[0])) | {"--help"}


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Follows the tutorial. Returns its project, and each command with the output shown and the output printed."""
    steps, folder = [], tmp_path_factory.mktemp("tutorial")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.delenv("METER_DQ_DB", raising=False)
        for block in blocks_of(TUTORIAL):
            if block.language == "console":
                for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.text, re.M):
                    steps.append((line, shown, type_in(line)))
            elif block.language != "text":
                edit(Path(re.search(r"`(\S+)`:\s*$", block.lead)[1]), block)
    return folder / "riverside", steps


def type_in(line):
    program, *arguments = shlex.split(line)
    if program == "python":
        runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
        return ""
    status, printed = run(arguments)
    assert (program, status) == ("meter-dq", 0), printed
    return printed


def edit(file, block):
    text = block.text
    if block.language == "diff":
        old, new = (line[1:] for line in text.splitlines(keepends=True))
        text = file.read_text().replace(old, new)
    file.write_text(text)


def test_the_tutorial_prints_what_it_shows(tutorial):
    project, steps = tutorial
    for line, shown, printed in steps:
        assert pages.shows(shown, printed), f"$ {line}\n{printed}"
    assert len(steps) == text_of(TUTORIAL).count("\n$ ")
    assert (project / "results/report.xlsx").is_file()


@pytest.mark.parametrize(
    ("table", "right", "wrong", "symptom"),
    [
        ("meters", "Village,section1", "Village,sektion1", 'row 6: .* Did you mean "section1"'),
        ("meters", ",,out,", ",,,", r"Delivered +0 kWh(.*\n)+.*Commercial loss .* 99\.\d\d%"),
        ("meters", "Town,section2,,out", "Town,section2,,in", r"F21 .*\n.*wrong direction.* direction in the meter"),
        ("meters", "F21,", "F021,", "not on the meter list: F21"),
        ("meters", "F23,", "# F23,", "unmetered load at section2"),
        ("nodes", "110,yes", "110,", "imbalance at bus110"),
    ],
)
def test_the_slips_look_as_the_tutorial_says(tutorial, tmp_path, without_gate, table, right, wrong, symptom):
    project = shutil.copytree(tutorial[0], tmp_path / "riverside")
    file = project / f"{table}.csv"
    file.write_text(file.read_text().replace(right, wrong))
    assert re.search(symptom, printed := run(["run", str(project)])[1]), printed


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """What the pages' examples name: an analysed project with a finding, and files to start one from."""
    folder = tmp_path_factory.mktemp("examples")
    grid = new_project(folder / "grid", 'name = "grid"')
    (grid / "meters.csv").write_text(METERS.replace("F3", "308"))
    january = scaled(readings("2025-01-08", "2025-01-12"), "F1", 0.5, since="2025-01-11").replace("F3", "308")
    (grid / "readings/east").mkdir()
    write(grid, "east/jan.csv", january)
    write(grid, "jan.csv", readings("2025-01-07").replace("F3", "308"))
    write(grid, "may.csv", readings("2025-05-01").replace("F3", "308"))
    write(grid, "october.csv", readings("2025-10-01").replace("F3", "308"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("meter_dq.quality.gate", open_gate)
        pipeline.load(grid)
    pipeline.analyse(grid)
    (folder / "exports").mkdir()
    for name in ("export.xlsx", "october.xlsx", "exports/a.xlsx"):
        january.to_excel(folder / name, index=False)
    return folder


@pytest.fixture
def among_examples(examples, tmp_path, monkeypatch, without_gate):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "examples"))
    for name in ("my-grid", "PROJECT"):
        shutil.copytree("grid", name)
    shutil.copytree("grid", ".", dirs_exist_ok=True)


def needs_more_than_examples(arguments):
    return any(word.startswith("/") or "://" in word or word.endswith(".json") for word in arguments)


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and any(command_lines(page))], ids=name_of)
def test_command_lines_run(page, among_examples):
    for arguments in command_lines(page):
        build_parser().parse_args(arguments)
        if needs_more_than_examples(arguments):
            continue
        if arguments[0] == "init":
            shutil.rmtree(arguments[1])
        if arguments[0] == "close":
            pipeline.analyse(arguments[1])
        if any(map(FINDING_ID.fullmatch, arguments)):
            arguments = [FINDING_ID.sub(pipeline.findings("grid")["id"][0], word) for word in arguments]
        status, printed = run(arguments)
        assert status == 0, f"$ meter-dq {shlex.join(arguments)}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_what_the_text_names_exists(page):
    text = prose_of(page)
    for line in re.findall(r"`meter-dq ([a-z][^`]*)`", text):
        command, *words = line.split()
        assert {word for word in words if word.startswith("--")} <= options_of([command]), line
    for path in re.findall(r"`((?:\w+/)+(?:\w+\.(?:py|toml))|\w+\.py)`", text):
        assert any((folder / path).exists() for folder in (ROOT, ROOT / "meter_dq")) or path == "dags/projects.toml"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in pages.anchors_of(target), f"{path}#{anchor}"


@pytest.mark.parametrize("readme", sorted(ROOT.glob("README*.md")), ids=name_of)
def test_a_readme_leads_to_every_page_and_names_real_targets(readme):
    text, makefile = text_of(readme), text_of(ROOT / "Makefile")
    others = [page for page in PAGES if page != readme and page.parent.name != "reports"]
    assert [page.name for page in others if f"({name_of(page)})" not in text] == []
    assert [target for target in re.findall(r"^make (\w+)", text, re.M) if f"\n{target}:" not in makefile] == []


def test_every_command_option_setting_and_column_is_described():
    commands = [name.replace("_", "-") for name in COMMANDS]
    names = {*commands, *SETTING_CHECKS, *(key for section in SECTIONS.values() for key in section)}
    names |= {option for command in commands for option in options_of([command])}
    names |= {column.name for layout in LAYOUTS + OPTIONAL_LAYOUTS for column in layout.columns}
    code = [span for page in PAGES for span in re.findall(r"`([^`]+)`", prose_of(page))]
    code += [block.text for page in PAGES for block in blocks_of(page)]
    assert names - set(re.findall(r"[\w-]+", " ".join(code))) == set()


@pytest.mark.parametrize("block", blocks_in("python"), ids=name_of)
def test_python_examples_run(block, among_examples, monkeypatch):
    names = {"build_table": build_table}
    with redirect_stdout(io.StringIO()):
        exec(block.text, names)
    if section := names.get("blocks"):
        monkeypatch.setitem(catalogue(), "table.throughput.title", ["Throughput", "Переток"])
        results = hostile_results()
        (table,) = section(Context(ReportInput(results), "en"))
        assert len(table.columns[0].cells) == len(results.network.meters)


@pytest.mark.parametrize("block", [each for each in blocks_in("csv") if each.page != TUTORIAL], ids=name_of)
def test_csv_examples_are_tables_of_a_project(block):
    (sheet,) = read_sheets(block.text.encode(), "example.csv")
    tables = [read_table(sheet, layout, "example.csv", "UTC") for layout in LAYOUTS + OPTIONAL_LAYOUTS]
    filled = sum(cell != "" for _, cells in list(sheet.rows())[1:] for cell in cells)
    assert any(not table.problems and sum(len(row.values) for row in table.rows) == filled for table in tables)


@pytest.mark.parametrize("block", [each for each in blocks_in("toml") if each.page.stem != "airflow"], ids=name_of)
def test_toml_examples_load(block, tmp_path):
    project = new_project(tmp_path)
    write(project, "a.csv", readings("2025-01-10").replace("F1", "F12").assign(active_out=1.0))
    if "[[expectations]]" in block.text:
        (project / "expectations.toml").write_text(block.text, encoding="utf-8")
        description = tomllib.loads(block.text)["expectations"][0]["description"]
        assert any(description in problem.cause for problem in pipeline.load(project).problems)
    else:
        configure(project, block.text)
        settings = load_project(project).settings
        assert all(getattr(settings, key) for key in tomllib.loads(block.text))


def test_the_list_of_airflow_projects_loads(tmp_path, monkeypatch):
    listed = tmp_path / "projects.toml"
    listed.write_text("".join(block.text for block in blocks_in("toml") if block.page.stem == "airflow"))
    monkeypatch.setenv("METER_DQ_PROJECTS", str(listed))
    for module in ("airflow", "airflow.sdk", "airflow.sdk.exceptions"):
        monkeypatch.setitem(sys.modules, module, MagicMock())  # reading the list calls nothing of Airflow's
    (site,) = runpy.run_path(str(ROOT / "dags/meter_dq_sites.py"))["read_sites"]()
    assert (site.name, site.notifier["to"]) == ("north", "metrology@example.org")


def test_the_head_end_query_runs(tmp_path, without_gate):
    (example,) = (block.text for block in blocks_in("toml") if "query =" in block.text)
    with closing(sqlite3.connect(tmp_path / "head-end.sqlite")) as head_end:
        row = {"point_code": "F1", "taken": "2025-01-10 00:30:00", "param": 1, "power": 200}
        pd.DataFrame([row]).to_sql("profile", head_end, index=False)
    project = new_project(tmp_path, re.sub(r'url = ".*"', f'url = "sqlite:///{tmp_path}/head-end.sqlite"', example))
    day = date(2025, 1, 10)
    assert not pipeline.load(project, first_day=day, last_day=day).refused
    assert pipeline.trace(project, "F1", day)["value"].tolist() == [100]


@pytest.mark.postgres
@pytest.mark.parametrize("block", blocks_in("sql"), ids=name_of)
def test_sql_examples_run(block, new_postgres_db):
    with Warehouse(new_postgres_db()) as warehouse, warehouse.writing() as connection:
        # The test may touch no schema or role but its own.
        schema = connection.exec_driver_sql("SELECT current_schema()").scalar()
        connection.exec_driver_sql(block.text.replace("public", schema).replace("TO bi", "TO CURRENT_USER"))
