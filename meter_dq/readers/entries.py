"""Values as a reader found them: in file order, perhaps repeated, perhaps a channel to a row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.arrays import Codes, Floats, Ints, Mask
from meter_dq.series import CHANNELS


@dataclass(frozen=True)
class Entries:
    meters: Sequence[str]
    meter: Ints  # indices into `meters`
    start: Ints  # seconds since 1970, UTC
    end: Ints  # the same as `start` for a register
    values: Floats  # [channel, entry]; kWh or kvarh
    quality: Codes  # [channel, entry]
    row: Ints  # in the file; 0 where the format has no rows

    @classmethod
    def by_channel(
        cls,
        meters: Sequence[str],
        *,
        meter: Ints,
        start: Ints,
        end: Ints,
        channel: Ints,
        value: Floats,
        quality: Codes,
        row: Ints,
    ) -> "Entries":
        """From one value to an entry."""
        shape, each = (len(CHANNELS), len(value)), np.arange(len(value))
        values, qualities = np.full(shape, np.nan), np.zeros(shape, np.uint8)
        values[channel, each], qualities[channel, each] = value, quality
        return cls(meters, meter, start, end, values, qualities, row)

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        if len(parts) == 1:
            return parts[0]
        codes, meters = pd.factorize(np.array([meter for part in parts for meter in part.meters], object))
        firsts = np.cumsum([0, *(len(part.meters) for part in parts[:-1])])
        meter = np.concatenate([codes[first + part.meter] for first, part in zip(firsts, parts, strict=True)])
        fields = ("start", "end", "values", "quality", "row")
        return cls(
            list(meters), meter, *(np.concatenate([getattr(part, name) for part in parts], -1) for name in fields)
        )

    def __len__(self) -> int:
        return len(self.meter)

    def take(self, indices: Ints) -> "Entries":
        fields = (self.meter, self.start, self.end, self.values, self.quality, self.row)
        return Entries(self.meters, *(array.take(indices, -1) for array in fields))  # type: ignore[arg-type]

    def without(self, unwanted: Mask) -> "Entries":
        return self.take(np.flatnonzero(~unwanted)) if unwanted.any() else self


def lack_values(values: Floats) -> Mask:
    """The entries that have no value in any channel."""
    return np.asarray(np.isnan(values).all(axis=0))


def order_by_meter(meter: Ints, times: Ints) -> Ints | None:
    """The stable order by meter, then time; None if they are in order already."""
    if ((meter[1:] > meter[:-1]) | ((meter[1:] == meter[:-1]) & (times[1:] >= times[:-1]))).all():
        return None
    return np.argsort((meter.astype(np.int64) << 33) + times, kind="stable")  # a stamp within the limits needs 32 bits
