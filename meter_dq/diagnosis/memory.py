"""What one month's diagnosis hands to the next: the faults that go on, and what it has learned of the meters.

Meters are known by their identifiers, so the network may change in between. The packed form is stored with each run.
"""

import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from meter_dq.arrays import Floats

# Stored: a memory in another format is ignored.
FORMAT = 1


@dataclass(frozen=True)
class OngoingFault:
    kind: str
    meters: tuple[str, ...]  # for an unmetered load, those of its equation
    since: float  # seconds of Unix time
    evidence: dict[str, Any]


@dataclass(frozen=True)
class ZoneHistory:
    """All that a control equation has said of its meters' gains g.

    Their log-likelihood is `score @ g - g @ information @ g / 2`.
    Sums of these over months count every reading once. Each meter's own posterior, used as the next prior, would count
    the class again every month.
    """

    meters: tuple[str, ...]
    information: Floats
    score: Floats
    noise_share: float  # the equation's healthy scatter, in class deviations
    hours: float  # of readings behind it
    # Where losses are unknown: in minus out, while healthy, as `a + b * inflow + c * inflow^2` in kW, and its misfit.
    loss_curve: tuple[float, ...] = ()


@dataclass(frozen=True)
class Memory:
    until: float = 0.0  # the end of the period that it was made from, in seconds of Unix time
    faults: list[OngoingFault] = field(default_factory=list)
    zones: dict[str, ZoneHistory] = field(default_factory=dict)  # by `zone_key`
    # Each meter's usual power in kW by [weekday or weekend, hour of the day], flattened.
    profiles: dict[str, Floats] = field(default_factory=dict)

    def packed(self) -> bytes:
        """A line of JSON and then the arrays, compressed. Equal memories give equal bytes."""
        zones = [[key, zone.meters, zone.noise_share, zone.hours, zone.loss_curve] for key, zone in self.zones.items()]
        faults = [asdict(fault) for fault in self.faults]
        header = {"format": FORMAT, "until": self.until, "faults": faults, "zones": zones, "meters": [*self.profiles]}
        arrays = [part.astype("<f8") for zone in self.zones.values() for part in (zone.information, zone.score)]
        arrays += [profile.astype("<f4") for profile in self.profiles.values()]
        return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *(each.tobytes() for each in arrays)]), 1)

    @classmethod
    def unpacked(cls, parts: Iterable[bytes]) -> "Memory":
        """One memory from those of all the parts of a network."""
        until = 0.0
        faults: list[OngoingFault] = []
        zones: dict[str, ZoneHistory] = {}
        profiles: dict[str, Floats] = {}
        for part in filter(None, parts):
            line, _, data = zlib.decompress(part).partition(b"\n")
            header = json.loads(line)
            if header["format"] != FORMAT:
                continue
            until = max(until, header["until"])
            faults += [OngoingFault(**each | {"meters": tuple(each["meters"])}) for each in header["faults"]]
            offset = 0
            for key, meters, noise_share, hours, loss_curve in header["zones"]:
                count = len(meters)
                numbers = np.frombuffer(data, "<f8", count * (count + 1), offset).reshape(count + 1, count)
                zones[key] = ZoneHistory(
                    tuple(meters), numbers[:-1], numbers[-1], noise_share, hours, tuple(loss_curve)
                )
                offset += numbers.nbytes
            table = np.frombuffer(data, "<f4", offset=offset).reshape(-1, 48).astype(np.float64)
            profiles.update(zip(header["meters"], table, strict=True))
        return cls(until, faults, zones, profiles)


def zone_key(meters: Iterable[str], signs: Iterable[float]) -> str:
    """An equation is the same as last month's when it has the same meters with the same signs."""
    return json.dumps(sorted(zip(meters, map(int, signs), strict=True)))


def with_wander(information: Floats, score: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The information and score on the gains, after each has moved at random by so much variance.

    A variance far above a gain's range forgets that gain.
    """
    blur = np.eye(len(score)) + information * variance
    solved: Floats = np.linalg.solve(blur, np.column_stack([information, score])).astype(np.float64)
    return (solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1]
