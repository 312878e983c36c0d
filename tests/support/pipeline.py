"""A small project on disk with simulated readings: a bus with a supply, its backup and three feeders."""

from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import text

from meter_dq import pipeline, quality
from meter_dq.warehouse import Warehouse
from tests.support.warehouse import dump, get, in_order

METERS = """meter,node,direction,backup_of,error_limit_pct
IN,BUS,in,,0.5
IN2,BUS,in,IN,0.5
F1,BUS,out,,0.5
F2,BUS,out,,0.5
F3,BUS,out,,0.5
"""
READING_TABLES = ("meter_days", "merged_days", "long_readings", "registers", "bypasses", "meters")


def new_project(folder, settings=""):
    (folder / "readings").mkdir(parents=True)
    configure(folder, settings)
    (folder / "nodes.csv").write_text("node,kv\nBUS,10\n")
    (folder / "branches.csv").write_text("branch,from_node,to_node\n")
    (folder / "meters.csv").write_text(METERS)
    return folder


def configure(folder, settings):
    (folder / "project.toml").write_text(f'timezone = "Europe/Moscow"\nprice_per_kwh = 5\n{settings}\n')


def readings(first_day, last_day=None):
    """A day has the same readings in whichever span it is asked for."""
    tables = []
    for day in pd.date_range(first_day, last_day or first_day):
        random = np.random.default_rng(day.toordinal())
        feeders = random.uniform(200, 900, (3, 24))
        true = np.vstack([feeders.sum(axis=0), feeders.sum(axis=0), feeders])
        table = {
            "meter": np.repeat(["IN", "IN2", "F1", "F2", "F3"], 24),
            "start": np.tile(pd.date_range(day, periods=24, freq="h"), 5),
            "active_in": (true * random.normal(1, 0.0005, true.shape)).round(3).ravel(),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def scaled(table, meter, factor, since="2000-01-01", until="2100-01-01"):
    affected = (table["meter"] == meter) & (table["start"] >= since) & (table["start"] < until)
    return table.assign(active_in=table["active_in"].mask(affected, table["active_in"] * factor))


def write(folder, name, table):
    table.to_csv(folder / "readings" / name, index=False)


def stored(db, *tables):
    with Warehouse(db, create=False) as warehouse:
        return dump(warehouse, *tables)


def table_bytes(folder):
    return {path.name: path.read_bytes() for path in sorted((folder / "tables").iterdir())}


def message_80020(value, *, sender="1111111111", number=1, point="F1"):
    periods = "".join(
        f'<period start="{hour:02}00" end="{(hour + 1) % 24:02}00"><value>{value}</value></period>'
        for hour in range(24)
    )
    return (
        f'<?xml version="1.0"?><message class="80020" version="2" number="{number}">'
        "<datetime><timestamp>20250111030000</timestamp><day>20250110</day></datetime>"
        f'<sender><inn>{sender}</inn></sender><area timezone="1"><measuringpoint code="{point}" name="Feeder">'
        f'<measuringchannel code="01">{periods}</measuringchannel></measuringpoint></area></message>'
    )


def current_readings(db, first_day=date(2025, 1, 1), last_day=date(2025, 3, 31)):
    """Comparable between warehouses, whatever numbers they gave their meters and files."""
    with Warehouse(db, create=False) as warehouse:
        return in_order(get(warehouse, first_day, last_day).intervals).to_csv(index=False)


def query(db, statement):
    with Warehouse(db, create=False) as warehouse, warehouse.reading() as connection:
        return pd.read_sql(text(statement), connection)


def report_texts(folder):
    """All the text of the page, and of the workbook."""
    from tests.support.reports import Page, workbook

    cells = (cell for sheet in workbook(folder) for row in sheet.values for cell in row if isinstance(cell, str))
    return Page(folder).text, "\n".join(cells)


def brought_up_to_date(project, db):
    """Loads and analyses. Returns the months analysed."""
    pipeline.load(project, db=db)
    return pipeline.analyse(project, db=db).months


def open_gate(deliveries, project, docs=None):
    """Stands in for the gate, which takes a second a call, where readings that it would pass are all there is."""
    return quality.GateResult(tuple(deliveries))
