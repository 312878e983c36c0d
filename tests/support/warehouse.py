"""Small deliveries and results, for the tests of the warehouse and of periods."""

import uuid
from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import select

from meter_dq.network.model import Branch, Meter, Network, Node
from meter_dq.project.settings import Settings
from meter_dq.readers.readings import BYPASS_COLUMNS, INTERVAL_COLUMNS, REGISTER_COLUMNS, Delivery, Readings
from meter_dq.results import columns
from meter_dq.results.model import BranchSeries, EquationSeries, MeterSeries, Results
from meter_dq.series import CHANNELS
from meter_dq.timeline import Timeline
from meter_dq.warehouse import read_readings, schema
from meter_dq.warehouse.catalogue import FileVersion
from meter_dq.warehouse.storing import Received, store_file

ZONE = "Europe/Moscow"
DAY = date(2025, 1, 10)


def at(text, zone=ZONE):
    return pd.Timestamp(text, tz=zone)


def run_of(values, start="2025-01-10", *, meter="M", minutes=60, channel="active_in", quality=0, zone=ZONE):
    """Readings of consecutive intervals."""
    starts = pd.date_range(at(start, zone), periods=len(values), freq=f"{minutes}min").tz_convert("UTC")
    table = {"meter": meter, "start": starts, "end": starts + pd.Timedelta(minutes=minutes)}
    table |= dict.fromkeys(CHANNELS, np.nan) | {f"{name}_quality": 0 for name in CHANNELS}
    return pd.DataFrame(table | {channel: np.array(values, float), f"{channel}_quality": quality})


def intervals(*runs):
    return Readings(pd.concat(runs, ignore_index=True).astype(INTERVAL_COLUMNS))


def counters(counts, meter="R"):
    table = {"meter": meter, "at": [at(text).tz_convert("UTC") for text in counts], **dict.fromkeys(CHANNELS, np.nan)}
    table |= {"active_in": list(counts.values()), "modulus": 1e6}
    return Readings(registers=pd.DataFrame(table).astype(REGISTER_COLUMNS))


def with_bypass(readings, replaced, start, end):
    row = {"meter": "M", "replaced": replaced, "start": at(start).tz_convert("UTC"), "end": at(end).tz_convert("UTC")}
    return Readings(readings.intervals, bypasses=pd.DataFrame([row]).astype(BYPASS_COLUMNS))


def put(warehouse, name, readings, *, sha=None, key="", zone=ZONE, **delivery):
    readings = readings if isinstance(readings, Readings) else intervals(readings)
    version = FileVersion(name, sha or uuid.uuid4().hex, 1, zone, key, "retry")
    with warehouse.writing() as connection:
        return store_file(connection, version, [Received(Delivery(name, "table", readings, **delivery))])


def get(warehouse, first_day=DAY, last_day=None, zone=ZONE, **options):
    with warehouse.reading() as connection:
        return read_readings(connection, first_day, last_day or first_day, zone, **options)


def in_order(table):
    return table.astype({"meter": str}).sort_values(["meter", "start", "end"], ignore_index=True)


def values(warehouse, *days, column="active_in", **options):
    return in_order(get(warehouse, *days, **options).intervals)[column].tolist()


def dump(warehouse, *names):
    """The rows of those tables, or of all."""
    with warehouse.reading() as connection:
        tables = [schema.metadata.tables[name] for name in names or schema.metadata.tables]
        return {t.name: connection.execute(select(t).order_by(*t.primary_key)).all() for t in tables}


def network_of(meters="ABC"):
    nodes = Node("N1", 110), Node("N2", 110)
    return Network(nodes, (Branch("L", "N1", "N2"),), tuple(Meter(name, "N1") for name in meters))


def _table(rows, kinds):
    blank = {"text": "", "integer": 1, "number": np.nan, "flag": False, "list": (), "json": {}, "stamp": pd.NaT}
    dtypes = {"text": str, "integer": "int64", "number": "float64", "flag": bool, "stamp": f"datetime64[s, {ZONE}]"}
    cells = {name: [row.get(name, blank.get(kind)) for row in rows] for name, kind in kinds.items()}
    return pd.DataFrame({name: pd.Series(cells[name], dtype=dtypes.get(kind, object)) for name, kind in kinds.items()})


def finding(kind, meter, *spans, kwh_per_day=-10.0, **more):
    """Over whole days: each span is a first day and the day after the last."""
    stamps = [(at(start), at(end)) for start, end in spans]
    days = [day.date() for start, end in stamps for day in pd.date_range(start, end, inclusive="left")]
    evidence = {"intervals": 24 * len(days), "equations": ["E1"]} | more.pop("evidence", {})
    if len(spans) > 1:
        evidence["episodes"] = [[stamp.isoformat() for stamp in span] for span in stamps]
        evidence["episode_kwh"] = [kwh_per_day * (end - start).days for start, end in stamps]
    energy = kwh_per_day * len(days)
    row = {
        "finding": f"{kind}:{meter}:{spans[0][0]}",
        "kind": kind,
        "meter": meter,
        "nodes": ("N1",),
        "confidence": 0.9,
    }
    row |= {"start": stamps[0][0], "end": stamps[-1][1], "energy_kwh": energy, "cost": 2 * abs(energy)}
    return row | {"evidence": evidence, "days": dict.fromkeys(days, kwh_per_day)} | more


def results_of(first_day, last_day, findings=(), conclusions=None, *, meters="ABC", reactive=None):
    """Random series with the findings given. `conclusions` has, per meter, what differs from a healthy one."""
    timeline = Timeline(date.fromisoformat(first_day), date.fromisoformat(last_day), ZONE)
    random = np.random.default_rng(timeline.first_day.toordinal())

    def numbers(rows, count):
        return [random.uniform(1, 1000, (rows, len(timeline))) for _ in range(count)]

    codes = [np.zeros((len(meters), len(timeline)), dtype) for dtype in (np.uint8, np.uint8, np.uint32)]
    healthy = {"verdict": "ok", "reason": "in_class", "error_limit_pct": 1.0, "bias_pct": 0.1, "at_stake_kwh": 1.0}
    healthy |= {"checkable": "yes", "last_flow_from": timeline.edges[-7]}
    rows = [{"meter": name, **healthy, **(conclusions or {}).get(name, {})} for name in meters]
    for rank, row in enumerate(sorted(rows, key=lambda row: row["verdict"] == "ok"), 1):
        row["rank"] = rank
    days = [{"finding": f["finding"], "day": d, "energy_kwh": kwh} for f in findings for d, kwh in f["days"].items()]
    equation = {"equation": "E1", "nodes": ("N1",), "meters": tuple(meters), "signs": (1,) * len(meters)}
    return Results(
        network_of(meters),
        Settings(ZONE, price_per_kwh=2.0),
        timeline,
        _table(rows, columns.METERS),
        _table([{"branch": "L", "loss_source": "learned"}], columns.BRANCHES),
        _table([equation], columns.EQUATIONS),
        _table(findings, columns.FINDINGS),
        _table(days, columns.FINDING_DAYS),
        MeterSeries(*numbers(len(meters), 7), *codes),
        BranchSeries(*numbers(1, 3)),
        EquationSeries(*numbers(1, 5)),
        reactive=reactive,
    )
