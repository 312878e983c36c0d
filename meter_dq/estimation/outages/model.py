"""Outages, as events and laid out by interval."""

from dataclasses import dataclass, field

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.network.outage_log import LoggedOutage


@dataclass(frozen=True)
class Outage:
    """Meters and branches that were switched off together."""

    window: slice  # of intervals
    meters: tuple[int, ...]
    branches: tuple[int, ...]
    entries: tuple[LoggedOutage, ...] = ()  # of the log; an inferred outage has none
    contradicting: tuple[int, ...] = ()  # the meters that counted energy while the log says that none passed


@dataclass(frozen=True)
class Outages:
    """The passes that find outages write into these arrays."""

    meter_share: Floats  # [meter, interval]: the share of the interval in which no energy passed
    branch_share: Floats  # [branch, interval]: the share of it in which the branch was dead
    explained: Mask  # [meter, interval]: an outage accounts for a missing reading here, so that is no gap
    events: list[Outage] = field(default_factory=list)

    @classmethod
    def none(cls, meters: int, branches: int, intervals: int) -> "Outages":
        return cls(np.zeros((meters, intervals)), np.zeros((branches, intervals)), np.zeros((meters, intervals), bool))
