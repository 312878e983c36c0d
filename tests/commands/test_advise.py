import io

import numpy as np
import pandas as pd
import pytest

import meter_dq
from meter_dq import pipeline
from meter_dq.advice.interface import advise
from meter_dq.cli import main
from meter_dq.network.coverage import Coverage
from meter_dq.project import Settings, load_project
from meter_dq.project.writing import write_project
from meter_dq.simulation import radial_grid
from tests.support import pipeline as stored
from tests.support import textbook
from tests.support.project_files import write

FILES = {
    "nodes": "node,kv,unmetered\na,110,\nb,110,\nc,110,\nd,110,yes\n",
    "branches": "branch,from_node,to_node\nL,a,b\nP,b,c\nQ,b,c\n",
    "meters": "meter,node,branch,commercial\nG,a,,\nA,a,L,\nF,b,,\nH,c,,\nX,d,,yes\n",
}


def advised(folder, capsys, *options):
    assert main(["advise", str(folder), *map(str, options)]) == 0
    return capsys.readouterr().out


def test_without_readings_every_aim_is_answered(tmp_path, capsys):
    text = advised(write(tmp_path, **FILES), capsys)
    for words in ("no results yet", "(--aim flows): add 1\xa0meter. Nothing cheaper", "flow in P, Q", "checks X"):
        assert words in text
    assert not list(tmp_path.glob("*.sqlite"))


def test_the_rows_can_be_added_to_the_meter_list(tmp_path, capsys):
    write(tmp_path, **FILES, sites="node,meter,allowed\nd,,no\n,X,yes\n")
    rows = pd.read_csv(io.StringIO(advised(tmp_path, capsys, "--aim", "commercial", "--csv")))
    pd.concat([pd.read_csv(tmp_path / "meters.csv"), rows]).to_csv(tmp_path / "meters.csv", index=False)
    assert rows["backup_of"].tolist() == ["X"]
    assert "already so" in advised(tmp_path, capsys, "--aim", "commercial")


def test_sites_costs_and_budget(tmp_path, capsys):
    settings = 'timezone = "UTC"\ncurrency = "EUR"\n[advice]\nmeter_cost = 1000\n'
    write(tmp_path, **FILES, project=settings, sites="node;branch;allowed;cost\n;P;no;\nc;Q;;400,5\nd;;no;\n")
    text = advised(tmp_path, capsys)
    assert "on Q, at the end at c, for 400.5 EUR" in text
    assert "cannot achieve it for these meters: X" in text
    assert "In full it costs 400.5 EUR" in advised(tmp_path, capsys, "--aim", "flows", "--budget", 400)


def test_what_is_retired_needs_no_meter_and_checks_none(tmp_path, capsys):
    branches = "branch,from_node,to_node,valid_to\nL,a,b,\nP,b,c,\nQ,b,c,2020-01-01\n"
    meters = "meter,node,backup_of,commercial,valid_to\nG,a,,,\nH,c,,,\nX,d,,,2020-01-01\nY,d,X,yes,\n"
    text = advised(write(tmp_path, **FILES | {"branches": branches, "meters": meters}), capsys)
    assert "(--aim flows): already so" in text and "checks Y" in text


def test_advice_for_a_radial_grid_achieves_its_aim_as_check_confirms(tmp_path, capsys):
    write_project(tmp_path / "grid", radial_grid(9, seed=1).network, Settings("UTC"))
    assert Coverage.of(load_project(tmp_path / "grid").network).groups
    advised(tmp_path / "grid", capsys, "--aim", "locate", "--trial", tmp_path / "trial")
    assert main(["check", str(tmp_path / "trial")]) == 0
    text = capsys.readouterr().out
    assert "cannot be told apart" not in text and "Nothing can check" not in text


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--csv"], "--aim"), (["--aim", "upgrades"], "there are no results")],
    ids=["csv", "upgrades"],
)
def test_what_cannot_be_answered_says_why(tmp_path, capsys, options, words):
    assert main(["advise", str(write(tmp_path, **FILES)), *options]) == 2
    assert words in capsys.readouterr().err


def test_stored_results_give_the_upgrades_and_the_report_has_the_lists(tmp_path, capsys):
    folder = stored.new_project(tmp_path, "blind_spot_pct = 1.5\n[advice]\nupgrade_limit_pct = 0.1")
    stored.readings("2025-05-01", "2025-05-02").to_csv(folder / "readings" / "may.csv", index=False)
    pipeline.run(folder)
    assert "Upgrading 1 of the meters to a limit of 0.1% removes 3" in advised(folder, capsys, "--aim", "upgrades")
    tables = folder / "results" / "tables"
    assert pd.read_csv(tables / "upgrades.csv")["blind_spots"].tolist() == ["F1;F2;F3"]
    assert set(pd.read_csv(tables / "new_meters.csv")["aim"]) == {"locate"}


def test_conditions_make_only_their_months_stale_and_terms_of_advice_none(tmp_path):
    folder = stored.new_project(tmp_path)
    for day in ("2025-01-10", "2025-05-10"):
        stored.readings(day).to_csv(folder / "readings" / f"{day}.csv", index=False)
    pipeline.load(folder)
    pipeline.analyse(folder)
    stored.configure(folder, "[advice]\nmeter_cost = 7")
    assert pipeline.analyse(folder).months == ()
    (folder / "conditions.csv").write_text("start,air_c\n2025-05-10,12\n")
    assert [month.month for month in pipeline.analyse(folder).months] == [5]
    assert pipeline.analyse(folder).months == ()


def test_upgrades_remove_the_blind_spot_that_they_promise_to():
    case = textbook.small_meter()
    tables, settings = [case[name] for name in ("nodes", "branches", "meters")], {"upgrade_limit_pct": 0.2}
    found = advise(*tables, "flows", analysis=meter_dq.analyse(**case), **settings)
    (step,) = found.upgrades.itertuples()
    assert (step.blind_spots, step.detectable_before_pct) == (("E3",), pytest.approx(31.3, abs=0.1))
    case["meters"]["error_limit_pct"] = np.where(case["meters"]["meter"].isin(step.meters), 0.2, 1.48)
    after = meter_dq.analyse(**case).meters.set_index("meter")
    assert after.loc["E3", "detectable_pct"] == pytest.approx(step.detectable_after_pct, rel=0.02)
    assert not after["blind_spot"].any()
    assert found.summary[["aim", "cost", "achieved"]].to_numpy().tolist() == [["flows", 0, True]]
    with pytest.raises(meter_dq.InputError, match="no aim"):
        advise(*tables, "everything")
