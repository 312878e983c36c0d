"""Tells a direction that a meter does not report, which is zero, from a gap."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TypeAlias

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.quality.assembly.rows import FOREVER, Seconds
from meter_dq.series import CHANNELS

# {meter: {channel: the first UTC stamp at which it was ever reported}}
Reported: TypeAlias = Mapping[str, Mapping[str, datetime]]

# A direction that follows the other by less than a day began with a gap; a later one was switched on then.
LATE_START_SECONDS = 86_400
OPPOSITE = (1, 0, 3, 2)


def first_reports(reported: Reported, names: Sequence[str]) -> Seconds:
    """[channel, meter]; FOREVER for never."""
    first = np.full((len(CHANNELS), len(names)), FOREVER, np.int64)
    for channel, own in zip(CHANNELS, first, strict=True):
        for number, name in enumerate(names):
            if stamp := reported.get(name, {}).get(channel):
                own[number] = stamp.timestamp()
    return first


def zero_unreported(energy: Floats, first: Seconds, edges: Seconds) -> None:
    """Before a direction's first report, it is zero wherever the opposite one has a value."""
    for channel, opposite in enumerate(OPPOSITE):
        late = np.flatnonzero(first[channel] - first[opposite] >= LATE_START_SECONDS)
        values = energy[channel, late]
        unreported = edges[1:] <= first[channel, late, None]
        values[unreported & np.isnan(values) & np.isfinite(energy[opposite, late])] = 0
        energy[channel, late] = values
