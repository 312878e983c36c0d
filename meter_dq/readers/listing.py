"""Deliveries as CSV, a row to each meter, interval and channel: what `meter-dq read` prints."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np
import pandas as pd

from meter_dq.readers.clock import parse_zone
from meter_dq.readers.readings import Delivery, Quality
from meter_dq.series import CHANNELS

COLUMNS = ["meter", "start", "end", "channel", "value", "quality"]
_KEY = COLUMNS[:4]
# Enough for any meter, and short of the last digits that a change of unit disturbs.
_FLOAT_FORMAT = "%.13g"


def write_listing(deliveries: Sequence[Delivery], timezone: str | None, stream: TextIO) -> None:
    """Stamps are shown in `timezone`, else on the file's own clock.

    A register reading has its `end` equal to its `start`, and a channel such as `active_in_register`.
    Where members of a zip repeat a value, the latest revision stands.
    """
    zones = {delivery.timezone for delivery in deliveries if delivery.format}
    zone = timezone or (zones.pop() if len(zones) == 1 else "UTC")
    parts = [part for delivery in sorted(deliveries, key=lambda each: each.revision) for part in _parts(delivery)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    if len(deliveries) > 1:
        table = table.drop_duplicates(_KEY, keep="last")
    table = table.sort_values(_KEY)
    table = table.assign(start=_texts(table["start"], zone), end=_texts(table["end"], zone))
    table.to_csv(stream, index=False, float_format=_FLOAT_FORMAT, lineterminator="\n")


def _parts(delivery: Delivery) -> list[pd.DataFrame]:
    intervals, registers = delivery.readings.intervals, delivery.readings.registers
    registers = registers.assign(start=registers["at"], end=registers["at"])
    names = np.array([quality.name.lower() for quality in Quality], object)
    parts = []
    for table, suffix in ((intervals, ""), (registers, "_register")):
        for channel in CHANNELS:
            if len(given := table[table[channel].notna()]):
                quality = names[Quality.MEASURED if suffix else given[f"{channel}_quality"].to_numpy()]
                cells = {"channel": channel + suffix, "value": given[channel] + 0.0, "quality": quality}
                parts.append(given[_KEY[:3]].astype({"meter": str}).assign(**cells))
    return parts


def _texts(stamps: "pd.Series", zone: str | None) -> "np.ndarray":
    codes, distinct = pd.factorize(stamps)
    shown = (stamp.tz_convert(parse_zone(zone)) if zone else stamp.tz_localize(None) for stamp in distinct)
    return np.array([stamp.isoformat() for stamp in shown], object)[codes]
