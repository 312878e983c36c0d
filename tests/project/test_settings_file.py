import json
from dataclasses import asdict, fields

import pytest

from meter_dq.problems import InputError
from meter_dq.project import Settings, load_settings, settings_from_mapping
from meter_dq.project.settings_file import SETTING_CHECKS
from meter_dq.timeline import MONTH_MINUTES
from tests.support.project_files import FILES, mistakes, only_mistake, write

ZONE = FILES["project"]


def test_defaults_and_the_folders_name(tmp_path):
    assert load_settings(write(tmp_path)) == Settings("Europe/Moscow", name=tmp_path.name)


def test_every_setting_can_be_set():
    assert {field.name for field in fields(Settings)} == {*SETTING_CHECKS, "rules", "advice", "reactive", "sources"}


def test_settings_survive_json(tmp_path):
    text = ZONE + 'price_per_kwh = 4\n[rules]\ndisabled = "spike"\n[[sources]]\npattern = "*.csv"\nunit = "MWh"\n'
    settings = load_settings(write(tmp_path, project=text))
    assert settings.rules == {"disabled": ["spike"]}
    assert settings_from_mapping(json.loads(json.dumps(asdict(settings)))) == settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_as_notepad_saves_it(tmp_path, encoding):
    text = f'{ZONE}name = "Северные сети"\n'.replace("\n", "\r\n")
    assert load_settings(write(tmp_path, project=text.encode(encoding))).name == "Северные сети"


@pytest.mark.parametrize(
    ("written", "minutes"), [(15, 15), (1440, 1440), ("month", MONTH_MINUTES), (44640, MONTH_MINUTES)]
)
def test_intervals(written, minutes):
    assert settings_from_mapping({"timezone": "UTC", "interval_minutes": written}).interval_minutes == minutes


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("interval_minutes = 7", "divides a day"),
        ("interval_minutes = 10080", "divides a day"),
        ("interval_minutes = true", "divides a day"),
        ("price = 4", '"price_per_kwh"'),
        ("langauge = 'ru'", '"language"'),
        ("price_per_kwh = '4,2'", "without quotes"),
        ("price_per_kwh = 4,2", "not valid TOML"),
        ("price_per_kwh = nan", "cannot be nan"),
        ("price_per_kwh = inf", "cannot be inf"),
        ("loss_error_pct = -1", "from 0 to 100"),
        ("method = 'magic'", "diagnosis"),
        ("spike_ratio = 2", "under [rules]"),
        ("rules = 1", "[rules]"),
        ("[sources]", "double brackets"),
    ],
)
def test_a_mistake_has_its_row_and_remedy(tmp_path, line, told):
    message = only_mistake(tmp_path, project=f"{ZONE}{line}\n")
    assert message.startswith("error: project.toml, row 2:")
    assert told in message


@pytest.mark.parametrize(
    ("zone", "told"), [("Moscow", "Europe/Moscow"), ("UTC+3", "Etc/GMT-3"), ("../x", "such as"), ("Europe", "IANA")]
)
def test_a_wrong_time_zone(tmp_path, zone, told):
    assert told in only_mistake(tmp_path, project=f'timezone = "{zone}"')


def test_a_time_zone_in_any_case():
    assert settings_from_mapping({"timezone": "europe/moscow"}).timezone == "Europe/Moscow"


def test_all_sections_are_checked_at_once(tmp_path):
    text = f"[rules]\nspike_ration = 2\n{ZONE}[[sources]]\npattern = '*'\nunits = 'Wh'"
    told = " ".join(map(str, mistakes(tmp_path, project=text)))
    assert all(words in told for words in ("timezone is missing", '"spike_ratio"', "Move it to the top", '"unit"'))


@pytest.mark.parametrize(("text", "told"), [("a = " + "[" * 5000, "nested"), ("#" * 1_000_001, "larger")], ids=len)
def test_limits(tmp_path, text, told):
    assert told in only_mistake(tmp_path, project=text)


def test_a_folder_that_is_no_project(tmp_path):
    with pytest.raises(InputError, match="meter-dq init"):
        load_settings(tmp_path)
