"""Readings and meter lists written in a line or two."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from meter_dq.network.model import Meter, Network, Node
from meter_dq.project import Project, Settings
from meter_dq.readers.readings import BYPASS_COLUMNS, INTERVAL_COLUMNS, REGISTER_COLUMNS, Readings
from meter_dq.series import CHANNELS
from meter_dq.timeline import Timeline

ZONE = "Europe/Moscow"
DAY = Timeline(date(2025, 10, 1), date(2025, 10, 1), ZONE)
OCTOBER = Timeline(date(2025, 10, 1), date(2025, 10, 31), ZONE)


def stamp(text):
    """Local time; "02:00" is on the first of October."""
    return pd.Timestamp(text if "-" in text else f"2025-10-01 {text}", tz=ZONE).tz_convert("UTC")


def between(meter, edges, quality=0, **channels):
    edges = pd.DatetimeIndex([stamp(edge) if isinstance(edge, str) else edge for edge in edges]).tz_convert("UTC")
    frame = pd.DataFrame({"meter": meter, "start": edges[:-1], "end": edges[1:]})
    values = {channel: channels.get(channel, np.nan) for channel in CHANNELS}
    return frame.assign(**values, **{f"{channel}_quality": quality for channel in CHANNELS})


def rows(meter, active_in=np.nan, *, start="00:00", minutes=60, **channels):
    count = max(np.size(values) for values in (active_in, *channels.values()))
    edges = pd.date_range(stamp(start), periods=count + 1, freq=f"{minutes}min")
    return between(meter, edges, active_in=active_in, **channels)


def counts(meter, values, *, start="00:00", minutes=60, at=None, modulus=np.nan):
    at = [stamp(each) for each in at] if at else pd.date_range(stamp(start), periods=len(values), freq=f"{minutes}min")
    return pd.DataFrame({"meter": meter, "at": at, **dict.fromkeys(CHANNELS, np.nan), "modulus": modulus}).assign(
        active_in=values
    )


def bypass(meter, replaced, start, end):
    return pd.DataFrame({"meter": [meter], "replaced": replaced, "start": stamp(start), "end": stamp(end)})


def readings(*frames):
    tables = {}
    for name, columns in (
        ("intervals", INTERVAL_COLUMNS),
        ("registers", REGISTER_COLUMNS),
        ("bypasses", BYPASS_COLUMNS),
    ):
        if own := [frame for frame in frames if set(frame) == set(columns)]:
            tables[name] = pd.concat(own, ignore_index=True).astype(columns)
    return Readings(**tables)


def network(*meters):
    """Meters, or their names, at one 10 kV bus unless they say otherwise."""
    meters = tuple(Meter(meter, "bus") if isinstance(meter, str) else meter for meter in meters)
    return Network(tuple(Node(node, 10) for node in sorted({meter.node for meter in meters})), (), meters)


def project(*meters, folder=Path("no-such-folder")):
    return Project(folder, Settings(ZONE), network(*meters))


def flagged(series, flag, meter=0):
    return np.flatnonzero(series.flags[meter] & flag).tolist()
