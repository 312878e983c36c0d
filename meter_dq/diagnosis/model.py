"""What a diagnosis starts from, and what it concludes."""

from dataclasses import dataclass, field
from typing import Any

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.memory import Memory
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.results.model import Kind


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

    median: Floats  # at the period's end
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
    misplaced: Floats  # [zone, interval]: energy that a wrong diagram books to the zone
    muted: Mask  # [zone, interval]: out of balance with no meter named, so the equation says nothing
    biases: Biases | None = None
    # By meter, [interval]: the variance that a rough correction, or a flow put in place of a reading, adds to it.
    imputation_variance: dict[int, Floats] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)
    dismissed: list[Fault] = field(default_factory=list)  # listed and remembered, but they correct nothing


@dataclass(frozen=True)
class MeasuredBias:
    """A meter's error as a verification measured it, as a share of the true energy."""

    error: float
    deviation: float
    fresh: bool  # measured within the period or after it, so the meter has had no time to change


@dataclass(frozen=True)
class PriorInformation:
    """What is known before the balances are drawn, by meter number."""

    renewals: dict[int, int] = field(default_factory=dict)  # the interval from which a meter was replaced or verified
    measured: dict[int, MeasuredBias] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)
    renewed_since_memory: frozenset[int] = frozenset()
    active: Diagnosis | None = None  # for reactive energy: the diagnosis of the active


def shortlist(probabilities: dict[int, float]) -> dict[int, float]:
    """The suspects worth listing, likeliest first. Among very many equals, all of them."""
    least = parameters.CANDIDATE_PROBABILITY
    if sum(probabilities.values()) > 0.5:
        least = min(least, max(probabilities.values()) / 2)
    ranked = sorted(probabilities.items(), key=lambda item: -item[1])
    return {meter: probability for meter, probability in ranked if probability >= least}
