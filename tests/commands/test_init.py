import openpyxl
import pytest

from meter_dq.cli import main
from meter_dq.problems import InputError
from meter_dq.project import load_project, load_settings
from meter_dq.timeline import MONTH_MINUTES

READINGS = "meter,start,active_in\n007,2025-10-01 00:00,1\n007,2025-10-01 01:00,1\n=1+1,2025-10-01 00:00,2\n"


@pytest.fixture
def init(tmp_path):
    def run(*options, readings=None, name="a.csv"):
        if readings is not None:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(readings)
            options += ("--from", str(tmp_path / name))
        return main(["init", str(tmp_path / "grid"), *options])

    return run


def test_a_blank_project_says_what_to_fill_in_and_then_loads(init, tmp_path, capsys):
    assert init("--timezone", "Asia/Omsk") == 0
    assert "nodes.csv" in capsys.readouterr().err
    with pytest.raises(InputError, match="no rows"):
        load_project(tmp_path / "grid")
    for table, row in (("nodes", "A,10\n"), ("meters", "M,,A\n")):
        with (tmp_path / "grid" / f"{table}.csv").open("a") as file:
            file.write(row)
    project = load_project(tmp_path / "grid")
    assert (project.settings.timezone, project.network.meters[0].node, project.notes) == ("Asia/Omsk", "A", ())


@pytest.mark.parametrize("options", [(), ("--xlsx",), ("--lang", "ru")])
def test_reading_files_fill_the_meter_list_and_are_copied(init, tmp_path, options):
    assert init(*options, readings=READINGS) == 0
    network = load_project(tmp_path / "grid").network
    assert [meter.id for meter in network.meters] == ["007", "=1+1"]
    assert network.nodes[0].unmetered
    assert (tmp_path / "grid/readings/a.csv").read_text() == READINGS


def test_meters_that_are_not_yet_placed_are_noted(init, tmp_path):
    init(readings=READINGS)
    (note,) = load_project(tmp_path / "grid").notes
    assert (note.row, note.code) == (2, "unplaced")
    assert "with 1 more" in note.cause


def test_a_russian_project_has_russian_hints(init, tmp_path):
    init("--lang", "ru", "--xlsx")
    assert "часовой пояс" in (tmp_path / "grid/project.toml").read_text(encoding="utf-8")
    rules = openpyxl.load_workbook(tmp_path / "grid/network.xlsx")["meters"].data_validations.dataValidation
    assert any("к шинам" in (rule.prompt or "") for rule in rules)


def test_a_project_started_from_readings_runs_as_it_is(init, tmp_path):
    init(readings=READINGS)
    assert main(["run", str(tmp_path / "grid")]) == 0
    assert (tmp_path / "grid/results/tables/meters.csv").read_text().count("unverifiable") == 2


def test_identifiers_never_become_formulas(init, tmp_path):
    init(readings=READINGS)
    assert "\n =1+1," in (tmp_path / "grid/meters.csv").read_text()
    main(["init", str(tmp_path / "book"), "--xlsx", "--from", str(tmp_path / "a.csv")])
    assert openpyxl.load_workbook(tmp_path / "book/network.xlsx")["meters"]["A3"].data_type == "s"


@pytest.mark.parametrize(("second", "third", "minutes"), [("10-02", "10-03", 1440), ("11-01", "12-01", MONTH_MINUTES)])
def test_the_interval_follows_the_files(init, tmp_path, second, third, minutes):
    init(readings=f"meter,start,active_in\nM,2025-10-01,1\nM,2025-{second},1\nM,2025-{third},1\n")
    assert load_settings(tmp_path / "grid").interval_minutes == minutes


def test_the_time_zone_follows_the_files_offsets(init, tmp_path):
    init(readings=READINGS.replace(":00,", ":00+12:00,"))
    assert load_settings(tmp_path / "grid").timezone in ("Asia/Kamchatka", "Asia/Anadyr", "Pacific/Fiji")


def test_two_files_of_one_name_are_both_kept(init, tmp_path):
    (tmp_path / "a.csv").write_text(READINGS.replace("007", "008"))
    assert init("--from", str(tmp_path / "a.csv"), readings=READINGS, name="other/a.csv") == 0
    assert len(list((tmp_path / "grid/readings").rglob("a.csv"))) == 2
    assert len(load_project(tmp_path / "grid").network.meters) == 3


@pytest.mark.parametrize("options", [(), ("--xlsx",)])
def test_a_file_that_needs_a_source_section_can_be_taken_on_a_second_try(init, tmp_path, options):
    odd = READINGS.replace("meter,", "thing,")
    assert init(*options, readings=odd) == 1
    with (tmp_path / "grid/project.toml").open("a") as file:
        file.write('[[sources]]\npattern = "a.csv"\ncolumns = { meter = "thing" }\n')
    assert init(*options, readings=odd) == 0
    assert len(load_project(tmp_path / "grid").network.meters) == 2


def test_nothing_written_by_a_person_is_replaced(init, tmp_path, capsys):
    init()
    (tmp_path / "grid/nodes.csv").write_text("node,kv\nmine,10\n")
    assert init(readings=READINGS) == 2
    assert "already holds" in capsys.readouterr().err
    assert (tmp_path / "grid/nodes.csv").read_text() == "node,kv\nmine,10\n"


@pytest.mark.parametrize("options", [("--from", "no-such-file.csv"), ("--timezone", "Mars/Base")])
def test_a_mistaken_command_writes_nothing(init, tmp_path, options):
    assert init(*options) == 2
    assert not (tmp_path / "grid").exists()
