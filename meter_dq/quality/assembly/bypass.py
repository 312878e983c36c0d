"""Books the energy that a bypass breaker carried to the point whose breaker it replaced.

The carried part of the bypass meter's readings is assembled as one more meter, and then moved.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meter_dq.arrays import Flags, Floats
from meter_dq.network.model import Meter, Network
from meter_dq.quality.assembly.directions import OPPOSITE
from meter_dq.quality.assembly.rows import Rows, Seconds, rows_by_meter
from meter_dq.readers.readings import seconds
from meter_dq.series import Flag


@dataclass(frozen=True)
class Transfer:
    source: Meter  # the bypass breaker's; made up when it is not on the meter list
    replaced: Meter
    periods: Seconds  # [period, (start, end)], in order and apart

    def share(self, start: Seconds, end: Seconds) -> Floats:
        """How much of each stretch of time falls in the periods."""
        lengths = self.periods[:, 1] - self.periods[:, 0]
        elapsed = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
        stamps = self.periods.ravel()
        inside: Floats = np.interp(end, stamps, elapsed) - np.interp(start, stamps, elapsed)
        return inside / (end - start)


def transfers(bypasses: pd.DataFrame, network: Network) -> list[Transfer]:
    """The flow of a bay that is not on the meter list stays with the bypass meter, as a feeder of its own."""
    periods = defaultdict(list)
    stretches = zip(seconds(bypasses["start"]), seconds(bypasses["end"]), strict=True)
    for source, replaced, (start, end) in zip(bypasses["meter"], bypasses["replaced"], stretches, strict=True):
        if replaced in network.meter_index and replaced != source and start < end:
            periods[source, replaced].append((start, end))
    found = []
    for (source, replaced), own in sorted(periods.items()):
        point = network.meter(replaced)
        listed = source in network.meter_index
        meter = network.meter(source) if listed else Meter(source, point.node, inward=point.inward)
        found.append(Transfer(meter, point, _merged(own)))
    return sorted(found, key=lambda transfer: bool(transfer.source.backup_of))


def _merged(periods: list[tuple[int, int]]) -> Seconds:
    merged: list[list[int]] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(end, merged[-1][1])
        else:
            merged.append([start, end])
    return np.array(merged, np.int64)


def with_carried(rows: Rows, moves: Sequence[Transfer], numbers: dict[str, int]) -> Rows:
    """Adds the carried part of the bypass meters' rows, as meters numbered after those of `numbers`."""
    if not moves:
        return rows
    wanted = np.zeros(len(numbers), bool)
    wanted[[numbers[move.source.id] for move in moves]] = True
    parts = [rows]
    for number, positions in rows_by_meter(rows.meter, wanted):
        own, left = rows.take(positions), np.ones(len(positions))
        for carrier, move in enumerate(moves, len(numbers)):
            if numbers[move.source.id] == number:
                share = np.minimum(move.share(own.start, own.end), left)
                left = left - share
                parts.append(replace(own, meter=np.full(len(own), carrier), energy=own.energy * share))
    return Rows.join(parts)


def book(energy: Floats, flags: Flags, moves: Sequence[Transfer], network: Network, edges: Seconds) -> None:
    """Moves the energy of the last `len(moves)` meters. Backups go with their main meter, on either side."""
    points = metering_points(network) if moves else {}
    booked: dict[tuple[int, int], Floats] = {}
    for carrier, move in enumerate(moves, energy.shape[1] - len(moves)):
        sources, targets = points.get(move.source.id, []), points[move.replaced.id]
        share = move.share(edges[:-1], edges[1:])
        # A bypass meter and its backup may both report one transfer.
        earlier = booked.setdefault((sources[0] if sources else -1 - carrier, targets[0]), np.zeros(len(share)))
        during = np.flatnonzero((share > 0) & (earlier == 0))
        earlier += share
        carried, whole = energy[:, carrier, during], share[during] == 1
        for number in sources:
            own = energy[:, number, during]
            left = np.maximum(own - _turned(carried, move.source, network.meters[number]), 0)
            energy[:, number, during] = np.where(whole, own * 0, left)
        for number in targets:
            own = energy[:, number, during]
            # A point that is switched out for the whole interval may send nothing in place of zeros.
            own[:2, whole] = np.nan_to_num(own[:2, whole])
            energy[:, number, during] = own + _turned(carried, move.source, network.meters[number])
            flags[number, during[whole]] &= ~np.uint32(Flag.INCOMPLETE)
            flags[number, during] |= flags[carrier, during]
        flags[np.array([*sources, *targets])[:, None], during] |= np.uint32(Flag.BYPASS)


def _turned(energy: Floats, source: Meter, target: Meter) -> Floats:
    return energy if source.inward == target.inward else energy[list(OPPOSITE)]


def metering_points(network: Network) -> dict[str, list[int]]:
    """For each meter, the numbers of all that measure the same flow: its backups, and those at its end of a branch."""
    members: dict[tuple[str, ...], list[int]] = defaultdict(list)
    points = {}
    for number, meter in enumerate(network.meters):
        main = meter
        while main.backup_of:
            main = network.meter(main.backup_of)
        points[meter.id] = members[(main.node, main.branch) if main.branch else (main.id,)]
        points[meter.id].append(number)
    return points
