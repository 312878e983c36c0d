from datetime import UTC, date, datetime

import pandas as pd
import pytest

from meter_dq import pipeline
from meter_dq.problems import InputError
from tests.support.pipeline import brought_up_to_date, query, readings, report_texts, scaled, write

pytestmark = pytest.mark.usefixtures("without_gate")
JANUARY, FEBRUARY, MARCH = (date(2025, month, 1) for month in (1, 2, 3))


def halved(first_day, last_day, since="2025-01-28", until="2100-01-01"):
    return scaled(readings(first_day, last_day), "F1", 0.5, since, until)


@pytest.fixture
def finding(project, db):
    """The id of a wrong ratio that goes on."""
    write(project, "a.csv", halved("2025-01-20", "2025-01-30"))
    brought_up_to_date(project, db)
    [found] = pipeline.findings(project, db=db).itertuples()
    assert (found.meter, found.status, found.ongoing) == ("F1", "open", True)
    return found.id


def test_a_finding_keeps_its_id_and_its_confirmation_into_the_next_month(project, db, finding):
    before = datetime.now(UTC).replace(microsecond=0)
    pipeline.decide(project, finding, "confirmed", db=db, by="Ivanov", note="CT 200/5, not 100/5")
    assert pipeline.analyse(project, db=db).months == ()
    write(project, "b.csv", halved("2025-01-31", "2025-02-02"))
    folder = pipeline.run(project, db=db, latest=True).folder
    [row] = pd.read_csv(folder / "tables" / "findings.csv").itertuples()
    assert (row.id, row.status, row.decided_by, row.start[:10]) == (finding, "confirmed", "Ivanov", "2025-02-01")
    assert before <= datetime.fromisoformat(row.decided_at) <= datetime.now(UTC)
    assert pipeline.findings(project, db=db)["start"].dt.day.tolist() == [28]
    assert query(db, "SELECT id, status FROM findings").to_numpy().tolist() == [[finding, "confirmed"]] * 2


def test_a_dismissed_finding_corrects_and_accuses_nothing_until_it_is_reopened(project, db, finding):
    def meter():
        brought_up_to_date(project, db)
        row = query(db, "SELECT verdict FROM meter_bias_history WHERE meter = 'F1' ORDER BY month").iloc[-1]
        error = query(db, "SELECT SUM(fault_error_kwh) AS kwh FROM daily_energy WHERE meter = 'F1'")["kwh"][0]
        return row["verdict"] == "verify", error < 0, pipeline.findings(project, db=db)["status"].tolist()

    pipeline.decide(project, finding, "dismissed", db=db)
    assert meter() == (False, False, ["dismissed"])
    write(project, "b.csv", halved("2025-01-31", "2025-02-02"))
    assert meter() == (False, False, ["dismissed"])
    assert pipeline.analyse(project, db=db).months == ()
    pipeline.decide(project, finding, "open", db=db)
    assert meter() == (True, True, ["open"])
    assert query(db, "SELECT status FROM decisions ORDER BY id")["status"].tolist() == ["dismissed", "open"]


@pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
def test_a_fault_that_comes_back_after_a_dismissal_is_open_again(project, db, finding):
    pipeline.decide(project, finding, "dismissed", db=db)
    write(project, "b.csv", halved("2025-01-31", "2025-02-20", until="2025-02-03"))
    write(project, "c.csv", halved("2025-02-21", "2025-03-02", since="2025-02-26"))
    brought_up_to_date(project, db)
    found = pipeline.findings(project, db=db).sort_values("start")
    assert found[["id", "status"]].to_numpy().tolist() == [[finding, "dismissed"], [finding, "open"]]
    assert pipeline.report(project, db=db).results.findings.sort_values("start")["status"].tolist()[-1] == "open"
    assert pipeline.decide(project, finding, "confirmed", db=db).start.day == 26
    with pytest.raises(InputError, match=r"more than once.*--from"):
        pipeline.decide(project, finding, "open", db=db)
    assert pipeline.decide(project, finding, "open", db=db, first_day=MARCH).start.day == 26


@pytest.mark.parametrize(("language", "word"), [("en", "Dismissed"), ("ru", "Отклонено")])
@pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
def test_the_page_and_the_workbook_show_the_decision(project, db, finding, language, word):
    pipeline.decide(project, finding, "dismissed", db=db, by="Ivanov", note="<i>tested</i>")
    for text in report_texts(pipeline.run(project, db=db, language=language).folder):
        assert [part for part in (finding, word, "Ivanov", "<i>tested</i>") if part not in text] == []


def test_a_measured_error_anchors_the_bias_until_it_is_cancelled(project, db):
    def bias():
        brought_up_to_date(project, db)
        return query(db, "SELECT * FROM meter_bias_history WHERE meter = 'IN'").iloc[0]

    write(project, "a.csv", readings("2025-01-01", "2025-01-10"))
    free, day = bias(), {"on": date(2025, 1, 20), "db": db}
    pipeline.record_verification(project, "IN", 3.0, **day)
    pipeline.record_verification(project, "IN", 0.3, uncertainty_pct=0.05, by="Lab", **day)
    assert bias()["bias_pct"] == pytest.approx(0.3, abs=0.05)
    assert pipeline.verifications(project, db=db)[["error_pct", "recorded_by"]].to_numpy().tolist() == [[0.3, "Lab"]]
    pipeline.record_verification(project, "IN", None, **day)
    assert bias()["bias_pct"] == free["bias_pct"] == pytest.approx(0, abs=0.05)


def test_a_verification_leaves_distant_months_alone(project):
    for month in (1, 6):
        write(project, f"{month}.csv", readings(date(2025, month, 10)))
    brought_up_to_date(project, None)
    pipeline.record_verification(project, "IN", 0.3)
    assert pipeline.analyse(project).months == (date(2025, 6, 1),)
