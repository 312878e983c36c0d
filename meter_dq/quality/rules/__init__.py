"""Applies the single-series rules. They flag readings and change none: the balances have the last word."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.project.thresholds import Thresholds
from meter_dq.quality.assembly.multipliers import Multipliers
from meter_dq.quality.assembly.registers import register_steps
from meter_dq.quality.assembly.rows import day_of_interval, meter_numbers
from meter_dq.quality.rules import counterparts, history, single
from meter_dq.readers.readings import Readings, seconds
from meter_dq.series import CHANNELS, Flag, Series
from meter_dq.threads import for_each
from meter_dq.timeline import MONTH_MINUTES, Timeline

# Arrays of this many values stay in the processor's cache, and bound the memory taken.
BLOCK_VALUES = 100_000
# A register's last digit is looked for down to this many decimals.
REGISTER_DECIMALS = 4


def apply_rules(series: Series, network: Network, settings: Settings, *, readings: Readings | None = None) -> Series:
    """The same series with the rules' flags added. The register rule needs the `readings` that it was made from."""
    limits = Thresholds(**settings.rules)
    flags, disabled = series.flags.copy(), {Flag[name.upper()] for name in limits.disabled}
    capacity_kw = np.array([meter.capacity_kw or np.nan for meter in network.meters])

    def mark(meters: slice, flag: Flag, odd: Mask) -> None:
        if flag not in disabled and odd.any():
            flags[meters][odd] |= np.uint32(flag)

    def judge(block: slice) -> None:
        for flag, odd in _own_series(_measured(series, block), capacity_kw[block], series.timeline, limits):
            mark(block, flag, odd)

    step, everyone = max(BLOCK_VALUES // len(series.timeline), 1), slice(None)
    for_each(judge, [slice(first, first + step) for first in range(0, len(network.meters), step)])
    mark(everyone, Flag.BACKUP_MISMATCH, _against_backups(series, network, limits))
    if readings is not None and len(readings.registers):
        for channel in range(2):
            mark(everyone, Flag.REGISTER_MISMATCH, _against_registers(series, channel, readings, network, limits))
    return replace(series, flags=flags)


def _measured(series: Series, meters: slice | Ints) -> Floats:
    """[channel, meter, interval] without our own estimates, which would only be judged against themselves."""
    marks = np.array([Flag.SPREAD, Flag.SPREAD, Flag.REACTIVE_ESTIMATED, Flag.REACTIVE_ESTIMATED], np.uint32)
    estimated = series.flags[meters] & marks[:, None, None] != 0
    return np.where(estimated, np.nan, series.energy[:, meters]) if estimated.any() else series.energy[:, meters]


def _own_series(
    channels: Floats, capacity_kw: Floats, timeline: Timeline, limits: Thresholds
) -> Iterator[tuple[Flag, Mask]]:
    energy, hours, noise = channels[0] + channels[1], timeline.hours, limits.noise_kwh
    yield Flag.NEGATIVE, single.negative(channels)
    yield Flag.ABOVE_CAPACITY, single.above_capacity(energy, hours, capacity_kw, margin_pct=limits.capacity_margin_pct)
    yield Flag.SPIKE, single.spike(energy, hours, ratio=limits.spike_ratio, noise_kwh=noise)
    yield Flag.FLAT_LINE, single.flat_line(energy, hours, min_hours=limits.flat_line_hours, noise_kwh=noise)
    yield Flag.REACTIVE_ONLY, single.reactive_only(energy, channels[2] + channels[3], noise_kwh=noise)
    doubled = single.zero_then_double(energy, hours, tolerance_pct=limits.double_tolerance_pct, noise_kwh=noise)
    yield Flag.ZERO_THEN_DOUBLE, doubled
    if timeline.interval_minutes < MONTH_MINUTES:
        offsets = timeline.day_offsets
        power_kw = np.add.reduceat(energy, offsets, axis=1) / np.add.reduceat(hours, offsets)
        lowest, highest = history.usual_range(power_kw, history_days=limits.history_days)
        day = day_of_interval(timeline)
        yield Flag.HIGH, history.high(power_kw, highest, ratio=limits.high_ratio, noise_kw=noise / 24)[:, day]
        yield Flag.LOW, history.low(power_kw, lowest, ratio=limits.low_ratio, noise_kw=noise / 24)[:, day]


def _against_backups(series: Series, network: Network, limits: Thresholds) -> Mask:
    """Both meters of a pair are flagged, since either may be the wrong one."""
    odd = np.zeros(series.flags.shape, bool)
    pairs = [(network.meter(meter.backup_of), meter) for meter in network.meters if meter.backup_of]
    if not pairs:
        return odd
    mains, backups = np.array([[network.meter_index[meter.id] for meter in pair] for pair in pairs]).T
    turned = np.array([main.inward != backup.inward for main, backup in pairs])
    limit_pct = np.array([np.hypot(main.error_limit_pct, backup.error_limit_pct) for main, backup in pairs])
    second = _measured(series, backups)[:2]
    differs = counterparts.backup_mismatch(
        _measured(series, mains)[:2],
        np.where(turned[:, None], second[::-1], second),
        limit_pct,
        factor=limits.backup_limit_factor,
        noise_kwh=limits.noise_kwh,
    )
    pair, interval = np.nonzero(differs)
    odd[mains[pair], interval] = odd[backups[pair], interval] = True
    return odd


def _against_registers(series: Series, channel: int, readings: Readings, network: Network, limits: Thresholds) -> Mask:
    timeline, edges = series.timeline, seconds(series.timeline.edges)
    meter = meter_numbers(readings.registers["meter"], network.meter_index)
    steps = register_steps(readings.registers, meter, CHANNELS[channel], network.meters, timeline)
    on_edges = steps.take(np.isin(steps.start, edges) & np.isin(steps.end, edges))
    steps = Multipliers(network.meters, timeline.timezone).to_primary(on_edges)
    multiplier = np.array([max(service.multiplier for service in each.services) for each in network.meters])
    digit_kwh = _last_digit(readings.registers[CHANNELS[channel]], meter, len(network.meters)) * multiplier
    # A bypassed point's own register never saw the energy that was booked to it.
    own = series.flags & np.uint32(Flag.SPREAD | Flag.BYPASS) == 0
    return counterparts.register_mismatch(
        np.where(own, series.energy[channel], np.nan),
        steps.meter,
        np.searchsorted(edges, [steps.start, steps.end]),
        steps.energy,
        digit_kwh[steps.meter] + limits.noise_kwh,
        tolerance_pct=limits.register_tolerance_pct,
    )


def _last_digit(counts: "pd.Series[float]", meter: Ints, meter_count: int) -> Floats:
    """Each meter's coarsest decimal step, at most 1, of which all its readings are multiples."""
    values, digit = counts.to_numpy(np.float64)[meter >= 0], np.ones(meter_count)
    for decimals in range(REGISTER_DECIMALS):
        finer = np.abs(values - np.round(values, decimals)) > 10.0 ** -(REGISTER_DECIMALS + 1)
        digit[meter[meter >= 0][finer]] = 10.0 ** -(decimals + 1)
    return digit
