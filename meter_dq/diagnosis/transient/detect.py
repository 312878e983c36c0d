"""Where a zone's residual is more than noise."""

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.likelihood import best_window

# An interval counts for an event beyond this many deviations, and against it within them.
EVEN_SCORE = 2.5
# Lighter tails than the causes are scored with, so that one plain outlier is enough.
DEGREES = 8.0
# What counts against an event per interval that is muted or guessed, and so says little.
SILENT_COST = 0.05
# No threshold for a whole event is higher than this: beyond it only single outliers are in question.
MOST_THRESHOLD_SCORE = 6.0
# A lone outlier within the noise's tails is looked into only if it is this share of some meter's reading.
LONE_SHARE = 0.2
TOWERING = 4.0


def _surprise(squared_scores: Floats | float) -> Floats:
    return np.asarray((DEGREES + 1) / 2 * (np.log1p(squared_scores / DEGREES) - np.log1p(EVEN_SCORE**2 / DEGREES)))


def anomaly(field: ResidualState, zones: int | slice | Ints) -> Floats:
    """Per interval: the evidence that something is going on."""
    noise, doubt = field.noise_variance(zones), field.zone_doubt[zones]
    surprise = _surprise(field.residual[zones] ** 2 / (noise + doubt))
    # A guess that misses by three of its deviations is common, and is nobody's fault.
    if (blurred := doubt > noise).any():
        surprise[blurred] = np.maximum(surprise[blurred] + _surprise(0.0), -SILENT_COST)
    surprise[field.muted[zones] > 0] = -SILENT_COST
    return surprise


def threshold(field: ResidualState) -> float:
    return float(_surprise(min(field.noise.lone_threshold, MOST_THRESHOLD_SCORE) ** 2))


def disturbed_zones(field: ResidualState, among: set[int] | None = None) -> list[tuple[float, int]]:
    """The strength of each zone's strongest event, where it has one."""

    def strengths(zones: slice | Ints) -> Floats:
        running = np.cumsum(anomaly(field, zones), axis=1)
        return np.asarray((running - np.minimum(np.minimum.accumulate(running, axis=1), 0)).max(axis=1))

    zones = np.arange(field.zones.count) if among is None else np.array(sorted(among), np.intp)
    strength = field.by_zones(strengths) if among is None else strengths(zones)
    return [(float(strength[i]), int(zones[i])) for i in np.flatnonzero(strength > threshold(field))]


def strongest_event(field: ResidualState, zone: int, evidence: Floats) -> tuple[float, slice] | None:
    """By `evidence` from `anomaly`. Lone outliers that heavy-tailed noise accounts for are struck from it."""
    while True:
        start, stop, strength = best_window(evidence)
        if strength <= threshold(field):
            return None
        if not is_stray(field, zone, slice(start, stop)) or _matches_a_kink(field, zone, start, stop):
            return strength, _innermost(field, zone, slice(start, stop))
        evidence[start:stop] = -SILENT_COST


def _innermost(field: ResidualState, zone: int, event: slice) -> slice:
    """A spike that towers over the rest of a long event is an event of its own, and goes first."""
    scores = np.abs(field.residual[zone, event]) * np.sqrt(field.weight(zone, event))
    towering = np.flatnonzero(scores >= scores.max() / TOWERING)
    if np.ptp(towering) > 1 or scores.max() < TOWERING * EVEN_SCORE:
        return event
    return slice(event.start + int(towering[0]), event.start + int(towering[-1]) + 1)


def is_stray(field: ResidualState, zone: int, window: slice) -> bool:
    """Whether the event is nothing but one or two outliers of a size that this noise throws up by itself."""
    scores = np.abs(field.residual[zone, window]) * np.sqrt(field.weight(zone, window))
    if field.noise.lone_threshold <= MOST_THRESHOLD_SCORE:
        return False
    return bool((scores > EVEN_SCORE).sum() <= 2 and scores.max() < field.noise.lone_threshold)


def _matches_a_kink(field: ResidualState, zone: int, start: int, stop: int) -> bool:
    at = start + int(np.abs(field.residual[zone, start:stop]).argmax())
    flows, asked = field.flows[field.zones.meters_of(zone)], field.zones.signs_of(zone) * field.residual[zone, at]
    kink = flows[:, at] - (flows[:, max(start - 1, 0)] + flows[:, min(stop, flows.shape[1] - 1)]) / 2
    return bool(
        ((np.abs(kink - asked) < np.abs(asked) / 2) & (np.abs(asked) > LONE_SHARE * np.abs(flows[:, at]))).any()
    )
