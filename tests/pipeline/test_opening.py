import shutil

import pytest

from meter_dq import pipeline
from meter_dq.problems import InputError
from tests.support import pipeline as support
from tests.support.pipeline import configure, new_project


@pytest.mark.parametrize("difference", ["name", "meters"])
def test_another_project_is_refused_by_every_step(project, db, tmp_path, difference):
    other = new_project(tmp_path / "other" / project.name, 'name = "South"' if difference == "name" else "")
    if difference == "meters":
        (other / "meters.csv").write_text(support.METERS.replace("F", "G"))
    pipeline.load(project, db=db)
    before = support.stored(db)
    for step in (pipeline.load, pipeline.analyse, pipeline.report, pipeline.due_files):
        with pytest.raises(InputError, match=r"holds another project.*--adopt"):
            step(other, db=db)
    assert support.stored(db) == before
    pipeline.load(other, db=db, adopt=True)
    with pytest.raises(InputError, match="holds another project"):
        pipeline.load(project, db=db)


def test_a_project_may_be_moved_renamed_and_renumbered_in_turn(project, db, tmp_path):
    configure(project, 'name = "Grid"')
    pipeline.load(project, db=db)
    moved = shutil.move(project, tmp_path / "moved")
    pipeline.load(moved, db=db)
    configure(moved, 'name = "North"')
    pipeline.load(moved, db=db)
    (moved / "meters.csv").write_text(support.METERS.replace("F", "G"))
    pipeline.load(moved, db=db)
    [owner] = support.stored(db, "owner")["owner"]
    assert (owner.folder, owner.name, "G1" in owner.meters) == (str(moved.resolve()), "North", True)
