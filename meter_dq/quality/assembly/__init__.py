"""Lays readings of any length, and registers, out on one timeline."""

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.network.model import Meter, Network
from meter_dq.network.service import meters_in_service
from meter_dq.quality.assembly import bypass
from meter_dq.quality.assembly.directions import Reported, first_reports, zero_unreported
from meter_dq.quality.assembly.multipliers import to_primary
from meter_dq.quality.assembly.registers import register_steps
from meter_dq.quality.assembly.rows import FOREVER, Rows, Seconds, channel_rows, meter_numbers, seconds
from meter_dq.quality.assembly.spreading import load_profile, spread
from meter_dq.quality.assembly.summing import ChannelSum
from meter_dq.readers.readings import Readings
from meter_dq.series import CHANNELS, Flag, Series
from meter_dq.timeline import Timeline


def assemble(readings: Readings, network: Network, timeline: Timeline, *, reported: Reported | None = None) -> Series:
    """The primary energy of every listed meter in every interval, with flags that say how each value came about.

    `reported` gives the first stamp at which each meter ever reported each channel; without it, `readings` are taken
    for the whole history.
    """
    listed, edges = len(network.meters), seconds(timeline.edges)
    moves = bypass.transfers(readings.bypasses, network)
    unlisted = {move.source.id: move.source for move in moves if move.source.id not in network.meter_index}
    meters = [*network.meters, *unlisted.values(), *(move.source for move in moves)]
    in_service = np.ones((len(meters), len(timeline)), bool)
    in_service[:listed] = meters_in_service(network, timeline)

    series, first = _laid_out(readings, meters, moves, in_service, timeline)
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
    readings: Readings, meters: list[Meter], moves: list[bypass.Transfer], in_service: Mask, timeline: Timeline
) -> tuple[Series, Seconds]:
    """The series as reported, and when each [channel, meter] first appears in `readings`."""
    numbers = {meter.id: number for number, meter in enumerate(meters[: len(meters) - len(moves)])}
    energy = np.full((len(CHANNELS), *in_service.shape), np.nan)
    flags = np.zeros((2, *in_service.shape), np.uint32)  # of active and of reactive energy
    first = np.full(energy.shape[:2], FOREVER, np.int64)
    sums = [ChannelSum(energy[i], flags[i // 2], seconds(timeline.edges)) for i in range(len(CHANNELS))]
    interval_meter = meter_numbers(readings.intervals["meter"], numbers)
    register_meter = meter_numbers(readings.registers["meter"], numbers)

    def add(index: int, rows: Rows) -> Rows:
        rows = bypass.with_carried(to_primary(rows, meters, timeline.timezone), moves, numbers)
        np.minimum.at(first[index], rows.meter, rows.start)
        return sums[index].add(rows)

    longer = []
    for index, channel in enumerate(CHANNELS):
        intervals = add(index, channel_rows(readings.intervals, interval_meter, channel))
        steps = add(index, register_steps(readings.registers, register_meter, channel, meters, timeline))
        longer.append(Rows.join([intervals, steps]))
    if any(map(len, longer)):
        profile = load_profile(energy[:2], meters, in_service, timeline)
        for rows, channel_sum in zip(longer, sums, strict=True):
            spread(rows, channel_sum, profile, timeline)
    for channel_sum in sums:
        channel_sum.finish()
    flags[0][flags[1] & np.uint32(Flag.SPREAD | Flag.SUBSTITUTE) != 0] |= np.uint32(Flag.REACTIVE_ESTIMATED)
    return Series(timeline, energy, flags[0].copy()), first
