from datetime import date

import pytest

from meter_dq import pipeline
from tests.support.pipeline import brought_up_to_date, readings, scaled, write

pytestmark = pytest.mark.usefixtures("without_gate")


def told(project, db, today):
    sent = []
    assert pipeline.alerts(project, sent.extend, db=db, today=date.fromisoformat(today)) == sent
    return sent


def test_a_fault_is_told_once_however_long_it_lasts_and_again_when_it_returns(project, db):
    def night(first_day, last_day, since="2025-01-30", until="2025-02-03"):
        write(project, f"{last_day}.csv", scaled(readings(first_day, last_day), "F1", 0.5, since, until))
        brought_up_to_date(project, db)
        return told(project, db, last_day)

    assert night("2025-01-22", "2025-01-29") == []
    [message] = night("2025-01-30", "2025-01-30")
    assert "meter F1 from 2025-01-30 00:00" in message
    assert night("2025-01-31", "2025-01-31") == night("2025-02-01", "2025-02-06") == []
    [message] = night("2025-02-07", "2025-02-07", "2025-02-07", "2026-01-01")
    assert "from 2025-02-07" in message


def test_a_silent_source_is_told_once_for_each_silence(project, db):
    for folder in ("daily", "monthly"):
        (project / "readings" / folder).mkdir()
    write(project, "monthly/12.csv", readings("2024-12-01", "2024-12-31"))
    write(project, "daily/10.csv", readings("2025-01-10"))
    pipeline.load(project, db=db)
    assert told(project, db, "2025-01-13") == []
    assert told(project, db, "2025-01-14") == ["Source daily is silent: its readings end on 2025-01-10."]
    assert told(project, db, "2025-01-15") == []
    write(project, "daily/11.csv", readings("2025-01-11"))
    pipeline.load(project, db=db)
    assert [message.split()[1] for message in told(project, db, "2025-02-03")] == ["monthly", "daily"]


def test_what_could_not_be_sent_is_sent_next_time(project, db):
    def down(messages):
        raise ConnectionError

    (project / "readings" / "bad.xml").write_text("<message")
    pipeline.load(project, db=db)
    with pytest.raises(ConnectionError):
        pipeline.alerts(project, down, db=db)
    [message] = told(project, db, "2025-01-10")
    assert message.startswith("File bad.xml was refused")
    assert pipeline.alerts(project, down, db=db) == []
