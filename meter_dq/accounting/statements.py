"""Balance statements, with actual and permissible imbalance as in RD 34.09.101-94."""

from dataclasses import dataclass

import numpy as np

from meter_dq.accounting.ledger import Entries, Ledger
from meter_dq.accounting.parts import Level, Part, divide
from meter_dq.arrays import Floats, Ints, Mask

# The steps of the waterfall: attributes of `Statement` that sum to its `commercial_loss_kwh`.
COMMERCIAL_LOSS_PARTS = (
    "faults_kwh",
    "bias_kwh",
    "unmetered_load_kwh",
    "gaps_kwh",
    "within_tolerance_kwh",
    "beyond_tolerance_kwh",
)


@dataclass(frozen=True)
class Statement:
    """received = delivered + own needs + technical loss + commercial loss. All zero for a part with no balance."""

    part: Part
    received_kwh: float
    delivered_kwh: float
    own_needs_kwh: float
    load_loss_kwh: float
    no_load_loss_kwh: float
    permissible_kwh: float  # the permissible imbalance
    substituted_kwh: float  # how much of the first three fills gaps in the readings
    # What explains the commercial loss. A positive figure adds to it.
    faults_kwh: float
    bias_kwh: float
    unmetered_load_kwh: float
    gaps_kwh: float  # left over in intervals with a gap that neither a backup nor a balance could fill

    @property
    def total_loss_kwh(self) -> float:
        return self.received_kwh - self.delivered_kwh - self.own_needs_kwh

    @property
    def technical_loss_kwh(self) -> float:
        return self.load_loss_kwh + self.no_load_loss_kwh

    @property
    def commercial_loss_kwh(self) -> float:
        """The actual imbalance."""
        return self.total_loss_kwh - self.technical_loss_kwh

    @property
    def is_permissible(self) -> bool:
        return abs(self.commercial_loss_kwh) <= self.permissible_kwh

    @property
    def remainder_kwh(self) -> float:
        return self.commercial_loss_kwh - self.faults_kwh - self.bias_kwh - self.unmetered_load_kwh - self.gaps_kwh

    @property
    def within_tolerance_kwh(self) -> float:
        return max(-self.permissible_kwh, min(self.remainder_kwh, self.permissible_kwh))

    @property
    def beyond_tolerance_kwh(self) -> float:
        return self.remainder_kwh - self.within_tolerance_kwh

    def percent(self, energy_kwh: float) -> float:
        """Of the energy received; NaN when none was."""
        return 100 * energy_kwh / self.received_kwh if self.received_kwh > 0 else float("nan")


@dataclass(frozen=True)
class BoundaryLine:
    """One meter's share of the whole network's statement."""

    meter: str
    received_kwh: float
    delivered_kwh: float
    own_needs_kwh: float
    substituted_kwh: float


def statements(ledger: Ledger, level: Level) -> list[Statement]:
    parts, part_of_zone = divide(ledger.results.network, ledger.boundaries, level)
    return _draw_up(ledger, ledger.totals, parts, part_of_zone)


def network_statement(ledger: Ledger) -> Statement:
    return statements(ledger, Level.NETWORK)[0]


def daily_statements(ledger: Ledger) -> list[Statement]:
    """The whole network's, one for each of the timeline's `days`."""
    parts, part_of_zone = divide(ledger.results.network, ledger.boundaries, Level.NETWORK)
    days = range(len(ledger.results.timeline.days))
    return [_draw_up(ledger, ledger.entries.total(slice(day, day + 1)), parts, part_of_zone)[0] for day in days]


def boundary_lines(ledger: Ledger) -> list[BoundaryLine]:
    """The meters through which energy enters or leaves the part of the network that has a balance."""
    boundaries, entries, meters = ledger.boundaries, ledger.totals, ledger.results.network.meters
    enters, leaves = boundaries.tails == boundaries.outside, boundaries.heads == boundaries.outside
    into = np.where(enters, entries.in_kwh, entries.out_kwh)
    out_of = np.where(enters, entries.out_kwh, entries.in_kwh)
    columns = np.column_stack([*_classified(into, out_of, boundaries.own_needs), entries.substituted_kwh])
    return [
        BoundaryLine(meters[boundaries.chains[flow][0]].id, *columns[flow].tolist())
        for flow in np.flatnonzero(enters != leaves)
    ]


def _classified(into: Floats, out_of: Floats, own_needs: Mask) -> tuple[Floats, Floats, Floats]:
    """Received, delivered and own needs. To the bus that they supply, own needs are energy received."""
    own = own_needs & (out_of >= into)
    return into * ~own, out_of * ~own, (out_of - into) * own


def _draw_up(ledger: Ledger, entries: Entries, parts: list[Part], part_of_zone: Ints) -> list[Statement]:
    boundaries = ledger.boundaries
    heads, tails = part_of_zone[boundaries.heads], part_of_zone[boundaries.tails]
    of_branch, of_zone = part_of_zone[boundaries.of_branch], part_of_zone[:-1]

    def summed(owners: Ints, values: Floats) -> Floats:
        return np.asarray(np.bincount(owners, values, minlength=len(parts) + 1)[:-1], np.float64)

    def across(at_head: Floats, at_tail: Floats) -> Floats:
        return summed(heads, at_head * (heads != tails)) + summed(tails, at_tail * (heads != tails))

    seen_from_head = _classified(entries.in_kwh, entries.out_kwh, boundaries.own_needs)
    seen_from_tail = _classified(entries.out_kwh, entries.in_kwh, boundaries.own_needs)
    # Class errors do not average out over time, so the limits apply to the period's totals.
    meter_squares = (ledger.meter_limits[boundaries.mains] * (entries.in_kwh + entries.out_kwh)) ** 2
    loss_squares = (ledger.loss_limits * (entries.load_loss_kwh + entries.no_load_loss_kwh)) ** 2
    columns = [
        *map(across, seen_from_head, seen_from_tail),
        summed(of_branch, entries.load_loss_kwh),
        summed(of_branch, entries.no_load_loss_kwh),
        np.sqrt(across(meter_squares, meter_squares) + summed(of_branch, loss_squares)),
        across(entries.substituted_kwh, entries.substituted_kwh),
        across(entries.fault_kwh, -entries.fault_kwh),
        across(entries.bias_kwh, -entries.bias_kwh),
        summed(of_zone, entries.unmetered_load_kwh),
        summed(of_zone, entries.gaps_kwh),
    ]
    rows = np.column_stack(columns).round(ledger.decimals).tolist()
    return [Statement(part, *row) for part, row in zip(parts, rows, strict=True)]
