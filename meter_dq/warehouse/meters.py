"""Every meter that was ever heard from, listed or not: its number in the warehouse, and when each channel began."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, func, or_, select

from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk
from meter_dq.warehouse.intervals import NEVER, REACH, Intervals, bounds
from meter_dq.warehouse.schema import meters

SINCE = tuple(f"{channel}_since_utc" for channel in CHANNELS)


def known_meters(connection: Connection) -> pd.DataFrame:
    """The whole table. Ids count from 0 with no holes, so a meter's id is its row."""
    return bulk.fetch(connection, select(meters).order_by(meters.c.id))


def numbers(connection: Connection, codes: Sequence[str], names: Mapping[str, str]) -> NDArray[np.int32]:
    """The id of each of `codes`, adding the meters that are new."""
    stored = [bulk.storable(code) for code in codes]
    ids: dict[str, int] = {}
    for some in bulk.in_lists(stored):
        rows = connection.execute(select(meters.c.meter, meters.c.id).where(meters.c.meter.in_(some)))
        ids.update((row.meter, row.id) for row in rows)
    new = {
        kept: bulk.storable(names.get(code, "")) for code, kept in zip(codes, stored, strict=True) if kept not in ids
    }
    first = connection.scalar(select(func.coalesce(func.max(meters.c.id) + 1, 0))) or 0
    ids.update(zip(new, range(first, first + len(new)), strict=True))
    bulk.insert(connection, meters, {"id": [ids[code] for code in new], "meter": list(new), "name": list(new.values())})
    return np.array([ids[code] for code in stored], np.int32)


def note_first_reports(connection: Connection, values: Intervals) -> None:
    """Move back the start of each channel of which `values` hold something earlier."""
    if not len(values):
        return
    ids = np.flatnonzero(np.bincount(values.meter_id))
    stored = pd.concat(
        bulk.fetch(
            connection, select(*bulk.columns(meters, "id", *SINCE)).where(meters.c.id.in_(some)).order_by(meters.c.id)
        )
        for some in bulk.in_lists(ids.tolist())
    )
    before = stored[list(SINCE)].astype(np.float64).fillna(np.inf).to_numpy()
    first = np.full((len(CHANNELS), ids[-1] + 1), np.inf)
    for channel_first, energy in zip(first, values.energy, strict=True):
        given = ~np.isnan(energy)
        np.minimum.at(channel_first, values.meter_id[given], values.start[given].astype(np.float64))
    after = np.minimum(before, first[:, ids].T)
    changed = (after < before).any(axis=1)
    rows = [
        {"which": meter} | {name: int(at) if at < np.inf else None for name, at in zip(SINCE, since, strict=True)}
        for meter, since in zip(ids[changed].tolist(), after[changed].tolist(), strict=True)
    ]
    if rows:
        connection.execute(meters.update().where(meters.c.id == bindparam("which")), rows)


class FirstReports:
    """When each meter first reported each channel."""

    def __init__(self, connection: Connection) -> None:
        known = known_meters(connection).sort_values("meter")
        self._meters: list[str] = known["meter"].tolist()
        # Meters come in batches, so most have the same beginnings as others.
        self._patterns, which = np.unique(
            known[list(SINCE)].fillna(NEVER).to_numpy(np.int64), axis=0, return_inverse=True
        )
        self._pattern_of: list[int] = which.ravel().tolist()

    def bearing_on(self, first_day: date, last_day: date, timezone: str) -> dict[str, dict[str, datetime]]:
        """As far as that can matter to those days.

        What began well before them counts as beginning just before, and what began well after is left out. So the
        answer, and with it a run, stays as it is when distant history is loaded.
        """
        start, end = bounds(first_day - REACH, last_day + REACH, timezone)
        patterns = [
            {channel: datetime.fromtimestamp(at, UTC) for channel, at in zip(CHANNELS, row, strict=True) if at < end}
            for row in np.maximum(self._patterns, start).tolist()
        ]
        return {meter: patterns[n] for meter, n in zip(self._meters, self._pattern_of, strict=True) if patterns[n]}


def forget_first_reports(connection: Connection) -> None:
    connection.execute(meters.update().values(dict.fromkeys(SINCE)))


def heard_from(connection: Connection) -> dict[str, int]:
    """The id of each meter that has readings."""
    query = select(meters.c.meter, meters.c.id).where(or_(*(meters.c[name].is_not(None) for name in SINCE)))
    return {row.meter: row.id for row in connection.execute(query)}
