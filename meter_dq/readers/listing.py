"""Deliveries as CSV, a row to each meter, interval and channel: what `meter-dq read` prints."""

from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
import pandas as pd

from meter_dq.readers.clock import parse_zone
from meter_dq.readers.readings import Delivery, Quality
from meter_dq.series import CHANNELS

COLUMNS = ["meter", "start", "end", "channel", "value", "quality"]
_KEY = COLUMNS[:4]
_REGISTER = "_register"
_CHANNELS = pd.Index([*CHANNELS, *(channel + _REGISTER for channel in CHANNELS)])
_QUALITIES = pd.Index([quality.name.lower() for quality in Quality])
# Enough for any meter, and short of the last digits that a change of unit disturbs.
_FLOAT_FORMAT = "%.13g"


def write_listing(deliveries: Sequence[Delivery], timezone: str | None, stream: TextIO) -> None:
    """Stamps are shown in `timezone`, else on the file's own clock.

    A register reading has its `end` equal to its `start`, and a channel such as `active_in_register`.
    Where members of a zip repeat a value, the latest revision stands.
    """
    zones = {delivery.timezone for delivery in deliveries if delivery.format}
    zone = timezone or (zones.pop() if len(zones) == 1 else "UTC")
    named = {meter for each in deliveries for table in _tables(each).values() for meter in table["meter"].unique()}
    meters = pd.CategoricalDtype(sorted(named))
    parts = [part for each in sorted(deliveries, key=lambda each: each.revision) for part in _parts(each, meters)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    del parts
    if len(deliveries) > 1:
        table = table.drop_duplicates(_KEY, keep="last")
    table = table.assign(start=_texts(table["start"], zone), end=_texts(table["end"], zone)).sort_values(_KEY)
    table.to_csv(stream, index=False, float_format=_FLOAT_FORMAT, lineterminator="\n")


def _tables(delivery: Delivery) -> dict[str, pd.DataFrame]:
    """By the suffix of their channels."""
    registers = delivery.readings.registers
    return {"": delivery.readings.intervals, _REGISTER: registers.assign(start=registers["at"], end=registers["at"])}


def _parts(delivery: Delivery, meters: pd.CategoricalDtype) -> Iterator[pd.DataFrame]:
    for suffix, table in _tables(delivery).items():
        for channel in CHANNELS:
            given = table[channel].notna().to_numpy()
            if count := given.sum():
                quality = np.zeros(count, np.int8) if suffix else table[f"{channel}_quality"].to_numpy()[given]
                yield table.loc[given, _KEY[:3]].assign(
                    meter=table["meter"][given].cat.set_categories(meters.categories),
                    channel=pd.Categorical.from_codes(np.full(count, _CHANNELS.get_loc(channel + suffix)), _CHANNELS),
                    value=table[channel][given] + 0.0,  # no negative zero
                    quality=pd.Categorical.from_codes(quality, _QUALITIES),
                )


def _texts(stamps: "pd.Series", zone: str | None) -> "pd.Categorical[str]":
    """ISO texts that sort by time."""
    codes, distinct = pd.factorize(stamps, sort=True)
    shown = (stamp.tz_convert(parse_zone(zone)) if zone else stamp.tz_localize(None) for stamp in distinct)
    return pd.Categorical.from_codes(codes, pd.Index([stamp.isoformat() for stamp in shown], dtype=str))
