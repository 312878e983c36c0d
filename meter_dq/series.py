"""Readings laid out for analysis: every listed meter on one timeline."""

from dataclasses import dataclass
from enum import IntFlag, auto

from meter_dq.arrays import Flags, Floats
from meter_dq.timeline import Timeline

CHANNELS = ("active_in", "active_out", "reactive_in", "reactive_out")


class Flag(IntFlag):
    """What is known of a meter's interval before any balance is drawn. Stored: add members at the end only."""

    # How the value came about.
    # No reading is due, and the value is NaN: outside the validity dates of the meter, its node or its branch.
    # Results also mark so the intervals before the network's first reading and after its last.
    OUT_OF_SERVICE = auto()
    INCOMPLETE = auto()  # only part of the interval was received; the value is NaN
    SUBSTITUTE = auto()  # the sender marked the value as an estimate
    SPREAD = auto()  # a share of a longer reading, spread by a profile
    BYPASS = auto()  # a bypass breaker's meter carried this point's flow, and the energy is booked to the point
    CONFLICT = auto()  # sources disagree about the value
    # Single-series rules.
    NEGATIVE = auto()
    ABOVE_CAPACITY = auto()
    SPIKE = auto()
    FLAT_LINE = auto()
    REACTIVE_ONLY = auto()
    ZERO_THEN_DOUBLE = auto()
    REGISTER_MISMATCH = auto()
    HIGH = auto()
    LOW = auto()
    BACKUP_MISMATCH = auto()
    REACTIVE_ESTIMATED = auto()  # a reactive value is spread or a substitute; the other flags describe active energy
    # Only results have this one: the sender's substitute breaks the balances, so it is treated as a gap.
    SUBSTITUTE_REJECTED = auto()


@dataclass(frozen=True)
class Series:
    """Primary energy (multipliers applied), in each meter's own direction. Meters are in the network's order.

    A direction that a meter never reports is zero wherever the other direction is present. A meter with no reactive
    channel at all has NaN in both.
    """

    timeline: Timeline
    energy: Floats  # [channel, meter, interval], kWh or kvarh, channels as in CHANNELS; NaN is a gap
    flags: Flags  # [meter, interval]
