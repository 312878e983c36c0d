from datetime import date, datetime, timedelta

import pytest
import sqlalchemy as sa

from meter_dq.readers import check_sources, database_sources, read_database
from tests.support.reading_files import MOSCOW, errors, listed

SOURCE = {
    "name": "head-end",
    "url": "${HEAD_END}",
    "query": "SELECT point, taken AS ts, channel, kw AS value FROM profile WHERE taken > :start AND taken <= :end",
    "channels": {"1": "active_in"},
    "unit": "kW",
    "stamp": "end",
}
DAY = date(2025, 10, 1)


@pytest.fixture
def head_end(db, monkeypatch):
    """Mean power of 10 kW, stamped at the end of each half-hour from 30 September to 2 October."""
    monkeypatch.setenv("HEAD_END", db)
    engine = sa.create_engine(db, poolclass=sa.NullPool)
    stamps = [str(datetime(2025, 9, 30) + timedelta(minutes=30 * step)) for step in range(1, 145)]
    with engine.begin() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE profile (point bigint, taken timestamp, channel int, kw numeric(9, 3))"
        )
        connection.exec_driver_sql(
            "INSERT INTO profile VALUES " + ", ".join(f"(133070001107101, '{at}', 1, 10)" for at in stamps)
        )
    return engine


def test_the_days_asked_for_come_a_month_at_a_time(head_end):
    assert (check_sources([SOURCE]), database_sources([{"pattern": "*"}, SOURCE])) == ([], [SOURCE])
    september, october = read_database(SOURCE, date(2025, 9, 30), DAY, timezone=MOSCOW)
    assert (september.name, october.format, october.problems) == ("head-end/2025-09-30..2025-09-30", "database", ())
    assert listed(october) == [
        ("133070001107101", f"01 {step // 2:02}:{step % 2 * 30:02}", 30, "active_in", 5) for step in range(48)
    ]


def test_days_with_no_rows_are_no_error(head_end):
    (delivery,) = read_database(SOURCE, date(2025, 1, 1), date(2025, 1, 2), timezone=MOSCOW)
    assert (errors(delivery), listed(delivery)) == ([], [])


def test_the_source_is_never_changed(head_end):
    source = SOURCE | {"query": "DELETE FROM profile WHERE taken > :start AND taken <= :end RETURNING *"}
    (delivery,) = read_database(source, DAY, DAY, timezone=MOSCOW)
    with head_end.connect() as connection:
        assert (errors(delivery), connection.scalar(sa.text("SELECT count(*) FROM profile"))) == (
            [("database", None)],
            144,
        )


def test_a_failure_shows_its_cause_once_and_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    (tmp_path / "hunter2.db").touch()
    source = SOURCE | {"url": "sqlite:///${SECRET}.db", "query": SOURCE["query"].replace("profile", "hunter2")}
    (delivery,) = read_database(source, DAY, date(2025, 12, 1), timezone=MOSCOW, folder=tmp_path)
    assert delivery.problems[0].cause == "The database could not be read: no such table: ***."


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("sqlite:///${METER_DQ_UNSET}", "METER_DQ_UNSET is not set"),
        ("sqlite:///absent.db", "does not exist"),
        ("nonsense", "not a database URL"),
    ],
)
def test_a_url_that_leads_nowhere(url, words, tmp_path):
    (delivery,) = read_database(SOURCE | {"url": url}, DAY, DAY, timezone=MOSCOW, folder=tmp_path)
    assert (words in delivery.problems[0].cause, list(tmp_path.iterdir())) == (True, [])
