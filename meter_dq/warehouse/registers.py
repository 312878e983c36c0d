"""Counter readings. The energy of a period hangs on readings outside it, so each query reaches beyond its ends."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from sqlalchemy import CTE, ColumnElement, Connection, func, literal, select
from sqlalchemy.types import BigInteger

from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, versions
from meter_dq.warehouse.catalogue import in_force
from meter_dq.warehouse.intervals import Longs
from meter_dq.warehouse.schema import meters, registers

# Readings taken on either side of a period: one to close it, and one more to tell whether that one is a stray.
NEIGHBOURS = 2
# Two readings further apart than this are taken for a wrong date, and the days between them for days without data.
LONGEST_STEP_SECONDS = 3 * 366 * 86_400


def around(connection: Connection, start: int, end: int, meter_ids: Collection[int] | None = None) -> pd.DataFrame:
    """Every version in force from `start` to `end`, and at each meter's nearest instants beyond them."""
    if connection.scalar(select(registers.c.meter_id).limit(1)) is None:
        return bulk.fetch(connection, select(registers).limit(0))
    limits = literal(start, BigInteger).label("low"), literal(end, BigInteger).label("high")
    everyone = select(meters.c.id.label("meter_id"), *limits).subquery()
    reach = select(everyone).where(versions.of_meters(everyone, meter_ids)).cte()
    for _ in range(NEIGHBOURS):
        reach = _widened(reach)
    within = (registers.c.meter_id == reach.c.meter_id) & registers.c.at_utc.between(reach.c.low, reach.c.high)
    rows = bulk.fetch(
        connection, select(registers).select_from(reach.join(registers, within)).where(in_force(registers))
    )
    return rows if meter_ids is None else rows[rows["meter_id"].isin(meter_ids)]


def _widened(reach: CTE) -> CTE:
    at = registers.c.at_utc

    def nearest(beyond: ColumnElement[bool], order: ColumnElement[int]) -> ColumnElement[int]:
        own = select(at).where(registers.c.meter_id == reach.c.meter_id, beyond, in_force(registers))
        return own.order_by(order).limit(1).scalar_subquery()

    low = func.coalesce(nearest(at < reach.c.low, at.desc()), reach.c.low).label("low")
    high = func.coalesce(nearest(at > reach.c.high, at.asc()), reach.c.high).label("high")
    return select(reach.c.meter_id, low, high).cte().prefix_with("MATERIALIZED")


def current(connection: Connection, rows: pd.DataFrame) -> pd.DataFrame:
    """One row per meter and instant: `meter_id`, `at_utc`, the channels and `modulus`."""
    result = versions.merged(connection, versions.register_instants(rows))
    modulus = np.full(len(result.values), np.nan)
    counted = (result.position >= 0) & ~(result.replaced | result.disputed).any(axis=0)
    np.fmax.at(modulus, result.position[counted], rows["modulus"].to_numpy()[counted])
    channels = dict(zip(CHANNELS, result.values.energy, strict=True))
    return pd.DataFrame(
        {"meter_id": result.values.meter_id, "at_utc": result.values.start, **channels, "modulus": modulus}
    )


def steps(rows: pd.DataFrame) -> tuple[Longs, Longs, Longs]:
    """Meter, start and end of each stretch between two readings of a counter."""
    instants = rows[["meter_id", "at_utc"]].drop_duplicates().sort_values(["meter_id", "at_utc"])
    meter, at = instants["meter_id"].to_numpy(np.int64), instants["at_utc"].to_numpy(np.int64)
    step = np.flatnonzero((meter[1:] == meter[:-1]) & (np.diff(at) <= LONGEST_STEP_SECONDS))
    return meter[step], at[step], at[step + 1]
