"""Whether the balances bear out, interval by interval, that no energy passed the quiet meters.

A meter is quiet when it reads zero or is silent, and a zone is dark when all its meters are quiet. Every quiet meter
is taken to have passed nothing. A zone that is not dark then either closes, which proves it where much energy usually
passes, or is broken, which refutes it. Dark zones that touch form an island, which is judged by the meters on its rim.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Floats, Ints, Mask, zeroed
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.estimation.merging import merged_zones
from meter_dq.estimation.outages.quiet import Usual

Ballots: TypeAlias = NDArray[np.int8]  # 1: no energy passed; -1: some did; 0: the balances cannot tell

# A balance proves a flow absent only if the flow is usually this many tolerances.
DECISIVE_TOLERANCES = 4.0
# A balance is broken beyond this many tolerances.
BROKEN_TOLERANCES = 2.0
# One broken interval refutes an outage if it lacks this share of the usual flow. Less may be a neighbour's clock.
REFUTING_SHARE = 0.25
# This share of the usual flows stands for all of them.
NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Votes:
    dark: Mask  # [zone, interval], with a last row for the outside, which is never dark
    of_zone: Ballots  # the same shape; zero where the zone is not dark
    of_row: Ballots  # [row of `Usual`, interval]


def cast_votes(balances: Balances, quiet: Mask, usual: Usual) -> Votes:
    zones, measurements = balances.zones, balances.measurements
    dark = _with_outside(zones.borders @ (~quiet).astype(np.float32) == 0)
    cells = _Cells(balances, quiet, usual)
    proven, refuted = _test_by_live_zones(balances, quiet, usual, cells, dark)
    logged = balances.outages.meter_share[cells.meter, cells.interval] == 1
    testable = ~measurements.spread[cells.meter, cells.interval]
    proven = (proven & testable) | logged
    refuted &= testable & ~logged
    of_zone = _judge_islands(balances, quiet, usual, cells, dark, proven, refuted)

    ballots = np.select([refuted & (cells.silent | ~proven), proven], [-1, 1], 0)
    for side in (cells.tail, cells.head):
        ballots = np.where(dark[side, cells.interval], of_zone[side, cells.interval], ballots)
    of_row = np.zeros(usual.size.shape, np.int8)
    of_row[cells.row, cells.interval] = ballots
    return Votes(dark, of_zone, of_row)


class _Cells:
    """Arrays [quiet reading]."""

    def __init__(self, balances: Balances, quiet: Mask, usual: Usual) -> None:
        measurements = balances.measurements
        self.row, self.interval = np.nonzero(quiet[usual.rows])
        self.meter = usual.rows[self.row]
        self.tail = balances.zones.tails[self.meter]
        self.head = balances.zones.heads[self.meter]
        at = self.meter, self.interval
        self.silent = np.isnan(measurements.energy[at]) | measurements.spread[at]
        self.size = usual.size[self.row, self.interval]
        self.forward = usual.energy[self.row, self.interval] > 0


def _with_outside(values: Mask) -> Mask:
    return np.vstack([values, np.zeros(values.shape[1], bool)])


def _test_by_live_zones(balances: Balances, quiet: Mask, usual: Usual, cells: _Cells, dark: Mask) -> tuple[Mask, Mask]:
    """[quiet reading]: whether a zone on either side proves that nothing passed, and whether one refutes it."""
    zones, measurements = balances.zones, balances.measurements
    unread = np.isnan(measurements.energy)
    energy = np.where(unread & quiet, 0, measurements.energy)
    loss, loss_variance = balances.losses(zeroed(energy)).in_zones
    imbalance = np.abs(zones.signs @ energy - loss)
    tolerance = DEVIATIONS * np.sqrt(zones.borders @ measurements.variance + loss_variance)

    # Quiet flows into a zone and out of it could cancel, and the zone would close with all of them live.
    signs, borders = zones.signs[:, usual.rows], zones.borders[:, usual.rows]
    net, gross = np.abs(signs @ usual.energy), borders @ np.abs(usual.energy)
    closes = (imbalance <= tolerance) & ((gross + net) / 2 >= NEARLY_ALL * gross)
    broken = imbalance > BROKEN_TOLERANCES * tolerance
    lasting = broken & np.roll(broken, 1, axis=1) & np.roll(broken, -1, axis=1)
    has_silence = borders @ unread[usual.rows].astype(np.float32) > 0
    typical = np.maximum(cells.size, np.abs(zeroed(energy[usual.rows])).mean(axis=1)[cells.row])

    proven, refuted = np.zeros((2, len(cells.meter)), bool)
    for side in (cells.tail, cells.head):
        live = np.flatnonzero((side < zones.count) & ~dark[side, cells.interval] & (cells.tail != cells.head))
        at = side[live], cells.interval[live]
        lacks_flow = broken[at] & (imbalance[at] >= REFUTING_SHARE * typical[live])
        # A reading of zero is doubted only where its usual flow would show, and no silent meter could be the cause.
        doubts_zero = lacks_flow & (cells.size[live] > tolerance[at]) & ~has_silence[at]
        proven[live] |= closes[at] & (cells.size[live] >= DECISIVE_TOLERANCES * tolerance[at])
        refuted[live] |= np.where(cells.silent[live], lacks_flow | lasting[at], doubts_zero)
    return proven, refuted


def _judge_islands(
    balances: Balances, quiet: Mask, usual: Usual, cells: _Cells, dark: Mask, proven: Mask, refuted: Mask
) -> Ballots:
    """[zone, interval]. Energy must both enter an island and leave it, so it is enough to rule out either."""
    zones = balances.zones
    tails, heads = zones.tails[usual.rows], zones.heads[usual.rows]
    numbers = merged_zones(zones.count, tails, heads, quiet[usual.rows] & dark[tails] & dark[heads])
    islands, island_of_dark = np.unique(numbers[dark], return_inverse=True)

    dark_head = dark[cells.head, cells.interval]
    rim = np.flatnonzero(dark_head != dark[cells.tail, cells.interval])
    inner_side = np.where(dark_head, cells.head, cells.tail)[rim]
    island: Ints = np.searchsorted(islands, numbers[inner_side, cells.interval[rim]])
    enters = cells.forward == dark_head

    def total(values: Floats | Mask) -> Floats:
        return np.asarray(np.bincount(island, values[rim], len(islands)), np.float64)

    def ruled_out(known: Mask) -> Mask:
        ways = (cells.size * enters, cells.size * ~enters)
        return np.asarray(np.any([total(way * known) > NEARLY_ALL * total(way) for way in ways], axis=0))

    is_proven = ruled_out(proven) & (total(refuted & cells.silent) == 0)
    is_refuted = total(refuted) > 0
    # Where no balance can tell, one meter's zero may be a dropout. A second meter that stops with it is a witness.
    is_witnessed = ruled_out(proven | ~cells.silent) & (total(cells.size > 0) >= 2)
    ballots = np.zeros(dark.shape, np.int8)
    ballots[dark] = np.select([is_proven, is_refuted, is_witnessed], [1, -1, 1], 0)[island_of_dark]
    return ballots
