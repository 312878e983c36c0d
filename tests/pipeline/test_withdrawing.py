import shutil
from datetime import date

import pytest

from meter_dq import pipeline
from meter_dq.problems import InputError
from tests.support import pipeline as support
from tests.support.pipeline import brought_up_to_date, configure, current_readings, query, readings, scaled, write

pytestmark = pytest.mark.usefixtures("without_gate")


def test_a_withdrawn_file_stops_counting_stays_on_record_and_does_not_come_back(project, db):
    write(project, "a.csv", readings("2025-01-10"))
    brought_up_to_date(project, db)
    before = current_readings(db)
    write(project, "wrong.csv", scaled(readings("2025-01-10", "2025-01-11"), "F1", 2))
    brought_up_to_date(project, db)
    rows = support.stored(db, "meter_days")
    assert pipeline.withdraw(project, str(project / "readings" / "wrong.csv"), db=db, by="Ivanov").deliveries == 1
    assert (current_readings(db), support.stored(db, "meter_days")) == (before, rows)
    assert pipeline.analyse(project, db=db).months == (date(2025, 1, 1),)
    shutil.copy(project / "readings" / "wrong.csv", project / "readings" / "copy.csv")
    configure(project, '[[sources]]\npattern = "wrong.csv"\ntimezone = "UTC"')
    assert [problem.code for problem in pipeline.load(project, db=db).problems] == ["withdrawn"] * 2
    assert (current_readings(db), query(db, "SELECT * FROM withdrawals")["withdrawn_by"].tolist()) == (
        before,
        ["Ivanov"],
    )
    pipeline.withdraw(project, "wrong.csv", db=db, reload=True)
    assert "2025-01-11 23:00" in current_readings(db)


def test_reloading_a_corrected_file_drops_what_it_had_under_a_wrong_date(project, new_db):
    db, clean, table = new_db(), new_db(), readings("2025-01-10", "2025-01-11")
    write(project, "a.csv", table.assign(start=table["start"].astype(str).str.replace("01-11", "02-11")))
    pipeline.load(project, db=db)
    write(project, "a.csv", table)
    for each in (db, clean):
        pipeline.load(project, db=each)
    assert current_readings(db) != current_readings(clean)
    assert not pipeline.withdraw(project, "a.csv", db=db, reload=True).loaded.refused
    assert current_readings(db) == current_readings(clean)


def test_copies_are_named_and_mistakes_change_nothing(project):
    for name in ("day.csv", "other.csv"):
        write(project, name, readings("2025-01-10"))
    pipeline.load(project)
    (project / "readings" / "day.csv").unlink()
    with pytest.raises(InputError, match=r"Did you mean 'day\.csv'"):
        pipeline.withdraw(project, "dey.csv")
    with pytest.raises(InputError, match="no longer there"):
        pipeline.withdraw(project, "day.csv", reload=True)
    assert pipeline.withdraw(project, "day.csv") == pipeline.Withdrawn("day.csv", 1, ("other.csv",), None)
