"""What a diagnosis concludes."""

from dataclasses import dataclass, field
from typing import Any

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.transient.episode import RankedHypotheses
from meter_dq.results.model import Kind

# A meter is named only when its chance of being the culprit is at least this.
NAMING_CHANCE = 0.9
# Suspects less likely than this are not listed.
CANDIDATE_CHANCE = 0.02
# A gain error below this share is a bias; above it, a wrong ratio.
BIAS_LIMIT = 0.15


@dataclass(frozen=True, eq=False)
class Fault:
    kind: Kind
    window: slice  # of intervals
    zones: tuple[int, ...]  # whose equations show it
    meters: tuple[int, ...] = ()  # held to be wrong: one, a group with a common cause, or none when in doubt
    chances: dict[int, float] = field(default_factory=dict)  # of the suspects, when none is held to be wrong
    confidence: float = 1.0
    # [interval of the window]. None for wrong readings of `meters`, whose error the final estimates give.
    energy: Floats | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    concerned: tuple[int, ...] = ()  # the meters of a kind that accuses none: invented, outage or noisy


@dataclass(frozen=True)
class Biases:
    """Arrays [meter], as shares of the true energy; NaN for a meter that stands in no equation."""

    mean: Floats  # at the period's end
    low: Floats
    high: Floats
    chance_out_of_class: Floats
    detectable: Floats
    scatter: Floats
    drift: Floats  # over the whole period
    patterns: list[str]
    onsets: list[int | None]  # the interval in which a step began
    clock_offset_s: Floats | None = None  # how late the readings are stamped; NaN where the balances cannot tell


@dataclass(frozen=True)
class Diagnosis:
    faults: list[Fault]
    corrected: Floats  # [meter, interval]: the readings with named faults undone; NaN where missing or rejected
    companion: Floats  # the same for the other kind of energy
    gain_error: RowConstantArray  # the share of the corrected reading that is lasting error
    unexplained: Floats  # [zone, interval]: energy that leaves by no meter and as no loss
    muted: Mask  # [zone, interval]: an imbalance with no known shape, so the equation says nothing
    biases: Biases | None = None
    rulings: tuple[RankedHypotheses, ...] = ()  # behind the faults that are episodes
    dismissed: list[Fault] = field(default_factory=list)  # listed, but with no effect on anything else


def shortlist(chances: dict[int, float]) -> dict[int, float]:
    """The suspects worth listing, likeliest first. Among very many equals, all of them."""
    least = (
        min(CANDIDATE_CHANCE, max(chances.values(), default=0) / 2) if sum(chances.values()) > 0.5 else CANDIDATE_CHANCE
    )
    return {meter: chance for meter, chance in sorted(chances.items(), key=lambda item: -item[1]) if chance >= least}
