"""From `project.toml`, or a mapping of the same keys, to checked `Settings`."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from meter_dq.languages import LANGUAGES
from meter_dq.problems import InputError, Problem
from meter_dq.project import setting_values as values
from meter_dq.project.error_limits import LIMIT_RANGE_PCT
from meter_dq.project.mistake import MistakeError
from meter_dq.project.setting_values import Check
from meter_dq.project.settings import METHODS, Settings
from meter_dq.project.spelling import nearest, quoted
from meter_dq.project.tables.layouts import MOST_COST
from meter_dq.project.toml_file import TomlFile, read_toml
from meter_dq.readers.sources import check_sources

SETTINGS_FILE = "project.toml"

SETTING_CHECKS: dict[str, Check] = {
    "name": values.text,
    "timezone": values.timezone,
    "interval_minutes": values.interval,
    "price_per_kwh": values.number(0),
    "currency": values.text,
    "language": values.choice(LANGUAGES),
    "loss_error_pct": values.number(0, 100),
    "blind_spot_pct": values.number(0.1, 1000),
    "default_error_limit_pct": values.number(*LIMIT_RANGE_PCT),
    "power_factor": values.number(0.1, 1),
    "method": values.choice(METHODS),
}
RULE_CHECKS: dict[str, Check] = {
    "disabled": values.rule_names,
    "noise_kwh": values.number(0),
    "capacity_margin_pct": values.number(0),
    "spike_ratio": values.number(1),
    "flat_line_hours": values.number(0),
    "double_tolerance_pct": values.number(0, 50),
    "register_tolerance_pct": values.number(0, 100),
    "history_days": values.number(7, 366, whole=True),
    "high_ratio": values.number(1),
    "low_ratio": values.number(0, 1),
    "backup_limit_factor": values.number(0.1),
}
ADVICE_CHECKS: dict[str, Check] = {
    "meter_cost": values.number(0, MOST_COST),
    "backup_cost": values.number(0, MOST_COST),
    "upgrade_cost": values.number(0, MOST_COST),
    "upgrade_limit_pct": values.number(*LIMIT_RANGE_PCT),
    "listed_sites_only": values.flag,
}
REACTIVE_CHECKS: dict[str, Check] = {
    "tan_phi_high_voltage": values.number(0, 10),
    "tan_phi_medium_voltage": values.number(0, 10),
    "tan_phi_low_voltage": values.number(0, 10),
    "capacitor_cost_per_kvar": values.number(0, MOST_COST),
    "capacitor_cost_per_bank": values.number(0, MOST_COST),
    "capacitor_annual_pct": values.number(0.1, 100),
    "capacitor_loss_kw_per_mvar": values.number(0, 100),
}
SECTIONS = {"rules": RULE_CHECKS, "advice": ADVICE_CHECKS, "reactive": REACTIVE_CHECKS}


def load_settings(folder: Path) -> Settings:
    """The project is named after its folder unless it says otherwise."""
    folder = Path(folder)
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(_not_a_project(folder))
    settings = _checked(read_toml(folder / SETTINGS_FILE))
    return replace(settings, name=settings.name or folder.resolve().name)


def settings_from_mapping(mapping: Mapping[str, Any]) -> Settings:
    """A value of None stands for the default."""
    return _checked(TomlFile("settings", {key: value for key, value in mapping.items() if value is not None}))


def _not_a_project(folder: Path) -> Problem:
    if folder.is_file():
        return Problem(str(folder), "This is a file, not a project.", f"Name the folder that holds {SETTINGS_FILE}.")
    if (folder / f"{SETTINGS_FILE}.txt").is_file():
        return Problem(f"{SETTINGS_FILE}.txt", "The editor added .txt to the name.", f"Rename it to {SETTINGS_FILE}.")
    cause = f"The folder has no {SETTINGS_FILE}." if folder.is_dir() else "There is no such folder."
    return Problem(str(folder), cause, "Check the path, or start a project with: meter-dq init DIR")


def _checked(file: TomlFile) -> Settings:
    problems: list[Problem] = []
    given = dict(file.values)
    sections, sources = {name: given.pop(name, {}) for name in SECTIONS}, given.pop("sources", [])
    checked = _section(given, SETTING_CHECKS, file, problems)
    if "timezone" not in given:
        remedy = 'Add a line such as timezone = "Europe/Moscow" at the top, above any [section].'
        problems.append(Problem(file.name, "The setting timezone is missing.", remedy))
    for name, section in sections.items():
        if isinstance(section, Mapping):
            checked[name] = _section(section, SECTIONS[name], file, problems)
        else:
            remedy = f"Write [{name}] on a line of its own, with its settings under it."
            problems.append(Problem(file.name, f"{name} is not a section.", remedy, file.row_of(name)))
    checked["sources"] = _sources(sources, file, problems)
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.row or 0))
    return Settings(**checked)


def _section(
    given: Mapping[str, Any], checks: dict[str, Check], file: TomlFile, problems: list[Problem]
) -> dict[str, Any]:
    checked = {}
    for key, value in given.items():
        try:
            if key not in checks:
                raise MistakeError("is unknown here", _unknown_key_remedy(str(key), checks))
            checked[key] = checks[key](value)
        except MistakeError as mistake:
            cause = f"The setting {key if key in checks else quoted(key)} {mistake.fault}."
            problems.append(Problem(file.name, cause, mistake.remedy, file.row_of(str(key))))
    return checked


def _unknown_key_remedy(key: str, checks: dict[str, Check]) -> str:
    if key in SETTING_CHECKS:
        return "Move it to the top of the file, above any [section]."
    if section := next((name for name, own in SECTIONS.items() if key in own), None):
        return f"Move it under [{section}]."
    known = [*checks, *SECTIONS, "sources"] if checks is SETTING_CHECKS else [*checks]
    longer = [name for name in known if len(key) > 3 and name.startswith(key.casefold())]
    return f'The nearest known one is "{nearest(key, longer or known, cutoff=0)}".'


def _sources(sources: Any, file: TomlFile, problems: list[Problem]) -> tuple[Mapping[str, Any], ...]:
    if not isinstance(sources, list | tuple) or not all(isinstance(source, Mapping) for source in sources):
        remedy = "Begin each source with [[sources]], in double brackets."
        problems.append(Problem(file.name, "sources is not a list of sections.", remedy, file.row_of("sources")))
        return ()
    problems += [replace(problem, file=file.name) for problem in check_sources(sources)]
    # Settings are stored as JSON, which has no dates.
    return tuple(json.loads(json.dumps([dict(source) for source in sources], default=str)))
