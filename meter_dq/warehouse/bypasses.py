"""The stretches in which a bypass breaker's meter carried another point's flow."""

from datetime import date

import pandas as pd
from sqlalchemy import Connection, select

from meter_dq.warehouse import bulk, versions
from meter_dq.warehouse.catalogue import in_force, precedence
from meter_dq.warehouse.intervals import REACH
from meter_dq.warehouse.packing import KEY_COLUMNS
from meter_dq.warehouse.schema import bypasses, meter_days


def standing(connection: Connection, first_day: date, last_day: date, start: int, end: int) -> pd.DataFrame:
    """A bypass stands until its sender sends the bypass meter's readings for that time again."""
    overlapping = (bypasses.c.end_utc > start) & (bypasses.c.start_utc < end)
    moves = bulk.fetch(connection, select(bypasses).where(overlapping, in_force(bypasses)))
    if len(moves):
        own = versions.of_meters(meter_days, set(moves["meter_id"]))
        sent = versions.day_versions(connection, first_day - REACH, last_day + REACH, own)
        order = precedence(connection, [*moves["delivery_id"], *sent["delivery_id"]])
        pairs = moves.reset_index().merge(sent[["delivery_id", *KEY_COLUMNS]], on="meter_id", suffixes=("", "_sent"))
        sent_end = pairs["start_utc_sent"] + pairs["intervals"] * pairs["interval_seconds"]
        pairs = pairs[(pairs["start_utc_sent"] < pairs["end_utc"]) & (sent_end > pairs["start_utc"])]
        outdated = {
            move
            for move, old, new in zip(pairs["index"], pairs["delivery_id"], pairs["delivery_id_sent"], strict=True)
            if order[new].sender == order[old].sender and order[new] > order[old]
        }
        moves = moves.drop(index=list(outdated))
    columns = ["meter_id", "start_utc", "end_utc", "replaced"]
    return moves[columns].drop_duplicates().sort_values(columns)
