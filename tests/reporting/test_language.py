import re
from datetime import date
from string import Formatter

import pytest

from meter_dq.problems import InputError
from meter_dq.quality.gating.suite import EARLIEST, built_in_checks
from meter_dq.reporting import ReportInput
from meter_dq.reporting.context import Context
from meter_dq.reporting.language import LANGUAGES, Words, catalogue
from meter_dq.reporting.terminal import summary
from meter_dq.results.model import Kind, LossSource, Reason, Substitution, Verdict
from meter_dq.series import Flag
from tests.support.reports import Page, demo_report, demo_results, workbook

# Names of files, commands, formats and the time zone, which a Russian text spells in Latin letters too.
NAMES = re.compile(
    r"meter-dq( read| report| analyse| advise)?|--meter|tables/substitutes\.csv|project\.toml|Europe/Moscow"
    r"|Excel|CSV|XLSX|XML|UTF-8|<br>"
)
CHART_TEXTS = ("name", "text", "hovertext", "ticktext", "x")


def latin_words(texts):
    return sorted({word for text in texts for word in re.findall("[A-Za-z]+", NAMES.sub("", text))})


def chart_texts(value, wanted=False):
    if isinstance(value, dict):
        return [text for key, item in value.items() for text in chart_texts(item, key in CHART_TEXTS)]
    if isinstance(value, list):
        return [text for item in value for text in chart_texts(item, wanted)]
    return [value] if wanted and isinstance(value, str) and value != "time" else []


def test_no_english_is_left_in_the_russian_report(tmp_path_factory):
    folder = demo_report(tmp_path_factory, "ru")
    page, book = Page(folder), workbook(folder)
    cells = [cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, str)]
    assert latin_words([*page.texts, *chart_texts(page.charts)]) == []
    assert latin_words([*book.sheetnames, *cells, summary(Context(ReportInput(demo_results("ru")), "ru"))]) == []
    for term in (
        "небаланс",
        "Допустимый небаланс",
        "Технические потери",
        "Коммерческие потери",
        "внеочередную поверку",
    ):
        assert term in page.text
        assert any(term in cell for cell in cells)


def test_every_entry_is_in_both_languages_with_the_same_fields():
    for key, (english, russian) in catalogue().items():
        parsed = [list(Formatter().parse(text)) for text in (english, russian)]
        assert {field for _, field, _, _ in parsed[0]} - {None} == {field for _, field, _, _ in parsed[1]} - {None}, key
        assert not re.search("[а-яё]", english, re.IGNORECASE), key
        assert key.startswith("format.") or latin_words(text for text, *_ in parsed[1]) == [], key


def test_everything_that_results_can_hold_has_its_words():
    keys = [f"{group}.{kind}" for kind in Kind for group in ("kind", "finding", "check")]
    keys += [f"reason.{reason}" for reason in Reason] + [f"verdict.{verdict}" for verdict in Verdict]
    keys += [f"loss_source.{source}" for source in LossSource]
    keys += [f"method.{method.name.lower()}" for method in Substitution if method]
    keys += [f"flag.{flag.name.lower()}" for flag in Flag if flag is not Flag.OUT_OF_SERVICE]
    checks = [check for table in built_in_checks(EARLIEST).values() for check in table]
    keys += [key for check in checks for key in (f"expectation.{check.name}", f"field.{check.column}")]
    assert [key for key in keys if key not in catalogue()] == []


def test_sheet_names_suit_excel():
    for language in LANGUAGES:
        names = [Words(language)(key) for key in catalogue() if key.endswith(".sheet")]
        assert len(set(names)) == len(names)
        assert all(re.fullmatch(r"[^\[\]:*?/\\]{1,31}", name) for name in names)


def test_numbers_dates_and_plurals():
    english, russian = Words("en"), Words("ru")
    assert (english.number(-1234567.891, 2), russian.number(-1234567.891, 2)) == (
        "−1,234,567.89",
        "−1\xa0234\xa0567,89",
    )
    assert [english.number(value) for value in (-0.2, 2.5, float("nan"), float("inf"))] == ["0", "3", "—", "—"]
    assert (english.day(date(2025, 5, 3)), russian.day(date(2025, 5, 3))) == ("3 May 2025", "03.05.2025")
    assert [russian("common.hours", count=count).split()[1] for count in (21, 3, 11)] == ["час", "часа", "часов"]
    assert [english("common.hours", count=count).split()[1] for count in (1, 21)] == ["hour", "hours"]


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match="en, ru"):
        Words("de")
