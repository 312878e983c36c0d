"""Lays readings of any length, and registers, out on one timeline."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.network.model import Meter, Network
from meter_dq.network.service import meters_in_service
from meter_dq.quality.assembly import bypass
from meter_dq.quality.assembly.directions import Reported, first_reports, zero_unreported
from meter_dq.quality.assembly.multipliers import Multipliers
from meter_dq.quality.assembly.registers import register_steps
from meter_dq.quality.assembly.rows import FOREVER, Rows, Seconds, channel_rows, meter_numbers
from meter_dq.quality.assembly.spreading import load_profile, spread
from meter_dq.quality.assembly.summing import ChannelSum
from meter_dq.readers.parts import by_meters
from meter_dq.readers.readings import Readings, seconds
from meter_dq.series import CHANNELS, Flag, Series
from meter_dq.threads import for_each
from meter_dq.timeline import Timeline


def assemble(
    readings: Readings,
    network: Network,
    timeline: Timeline,
    *,
    reported: Reported | None = None,
    parts: Iterable[pd.DataFrame] | None = None,
) -> Series:
    """The primary energy of every listed meter in every interval, with flags that say how each value came about.

    `reported` gives the first stamp at which each meter ever reported each channel; without it, `readings` are taken
    for the whole history. `parts` stand for `readings.intervals`: tables that each hold all the rows of their meters.
    """
    listed, edges = len(network.meters), seconds(timeline.edges)
    moves = bypass.transfers(readings.bypasses, network)
    unlisted = {move.source.id: move.source for move in moves if move.source.id not in network.meter_index}
    meters = [*network.meters, *unlisted.values(), *(move.source for move in moves)]
    in_service = np.ones((len(meters), len(timeline)), bool)
    in_service[:listed] = meters_in_service(network, timeline)

    if parts is None:
        parts = (readings.intervals.iloc[rows] for rows in by_meters(pd.Categorical(readings.intervals["meter"]).codes))
    series, first = _laid_out(parts, readings.registers, meters, moves, in_service, timeline)
    energy, flags = series.energy, series.flags
    if reported is not None:
        first = np.minimum(first, first_reports(reported, [meter.id for meter in meters]))
    zero_unreported(energy, first, edges)
    bypass.book(energy, flags, moves, network, edges)
    if not in_service.all():
        energy[:, ~in_service] = np.nan
        flags[~in_service] = Flag.OUT_OF_SERVICE
    return Series(timeline, np.ascontiguousarray(energy[:, :listed]), flags[:listed])


def _laid_out(
    parts: Iterable[pd.DataFrame],
    registers: pd.DataFrame,
    meters: list[Meter],
    moves: list[bypass.Transfer],
    in_service: Mask,
    timeline: Timeline,
) -> tuple[Series, Seconds]:
    """The series as reported, and when each [channel, meter] first appears."""
    numbers = {meter.id: number for number, meter in enumerate(meters[: len(meters) - len(moves)])}
    energy = np.empty((len(CHANNELS), *in_service.shape))
    for_each(lambda channel: channel.fill(np.nan), list(energy))
    flags = np.zeros(in_service.shape, np.uint32), np.zeros(in_service.shape, np.uint32)  # of active and of reactive
    first = np.full(energy.shape[:2], FOREVER, np.int64)
    multipliers, edges = Multipliers(meters, timeline.timezone), seconds(timeline.edges)

    sums = [ChannelSum(energy[index], flags[index // 2], edges) for index in range(len(CHANNELS))]

    def add(channels: Iterable[Rows]) -> list[Rows]:
        """Gives back each channel's rows that cross an edge."""
        crossing = []
        for channel_sum, channel_first, rows in zip(sums, first, channels, strict=True):
            rows = bypass.with_carried(multipliers.to_primary(rows), moves, numbers)
            np.minimum.at(channel_first, rows.meter, rows.start)
            crossing.append(channel_sum.add(rows))
        return crossing

    longer = [add(channel_rows(part, meter_numbers(part["meter"], numbers))) for part in parts]
    if len(registers):
        meter = meter_numbers(registers["meter"], numbers)
        longer.append(add(register_steps(registers, meter, name, meters, timeline) for name in CHANNELS))
    if any(len(rows) for crossing in longer for rows in crossing):
        profile = load_profile(energy[:2], meters, in_service, timeline)
        for channel_sum, *crossing in zip(sums, *longer, strict=True):
            spread(Rows.join(crossing), channel_sum, profile, timeline)
    for channel_sum in sums:
        channel_sum.finish()
    active, reactive = flags
    if reactive.any():
        active[reactive & np.uint32(Flag.SPREAD | Flag.SUBSTITUTE) != 0] |= np.uint32(Flag.REACTIVE_ESTIMATED)
    return Series(timeline, energy, active), first
