"""From a value back to its file."""

from datetime import date

import pandas as pd

from meter_dq import warehouse
from meter_dq.pipeline.opening import ProjectLike, open_project, open_warehouse
from meter_dq.problems import InputError, Problem


def trace(project: ProjectLike, meter: str, day: date, *, db: str | None = None) -> pd.DataFrame:
    """Every version of the meter's values on that day, as received, with its file and whether it is current."""
    project = open_project(project)
    with open_warehouse(project, db) as opened, opened.reading() as connection:
        table = warehouse.trace(connection, meter, day, day, project.settings.timezone)
    if table.empty:
        raise InputError(Problem("", f"The warehouse has no readings of meter {meter} on {day}.", "Check both."))
    return table
