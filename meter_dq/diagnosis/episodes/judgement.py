"""From the best explanation to a fault worth reporting, naming a meter only when that is safe."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.episodes import events
from meter_dq.diagnosis.episodes.episode import Episode
from meter_dq.diagnosis.episodes.field import Field
from meter_dq.diagnosis.episodes.search import Ruling
from meter_dq.diagnosis.factors import factor_evidence
from meter_dq.diagnosis.fault import NAMING_CHANCE, Fault, shortlist
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import Kind

# How large a fault must be, in tolerances of its tightest equation, to be reported: when its meter's own readings
# betray it, when a formula undoes it, and otherwise. Short of calibration, an in-class error may pass one tolerance.
BETRAYED_STRENGTH = 0.3
REVERSIBLE_STRENGTH = 0.8
VAGUE_STRENGTH = 1.5
# A cause clears an imbalance when what is left is within this many deviations of the noise, or this share of it.
CLEARED_SCORE = 2.0
CLEARED_SHARE = 0.25
LEAST_LOG_ODDS = 3.0
# In a zone that is noisier than its class allows, the tolerance follows this multiple of the noise variance.
NOISY = 2.5


def judge(field: Field, ruling: Ruling) -> Fault | None:
    """None when it is too faint to act on. The field has the ruling applied."""
    episode, window = ruling.episode, ruling.episode.window
    zones = np.array(field.zones_of(episode))
    after, after_weight = field.residual[zones, window], field.weight(zones, window)
    tolerance = DEVIATIONS * np.sqrt(
        np.maximum(field.class_variance(zones, window), NOISY * field.noise_variance(zones, window) * field.calibrated)
    )
    field.withdraw(episode)
    before, seen = field.residual[zones, window], field.weight(zones, window) > 1 / (2 * tolerance) ** 2
    violation = max(np.abs(field.violation(zone)[window]).mean() for zone in zones)
    stray = events.is_stray(field, episode.zone, window)
    field.apply(episode)
    strengths = (np.abs(before) * seen).sum(axis=1) / np.maximum((tolerance * seen).sum(axis=1), 1e-30)
    if not seen.any():  # only guesses around it, so it shows by their measure or not at all
        strengths = np.abs(before).sum(axis=1) / (
            DEVIATIONS * np.sqrt(field.zone_doubt[zones, window]) + tolerance
        ).sum(axis=1)

    chances = _chances(ruling.rivals)
    confidence = sum(chance for rival, chance in chances if rival.meters == episode.meters)
    named = (
        bool(episode.meters)
        and confidence >= NAMING_CHANCE
        and (not episode.reversible or _cleared(before, after, after_weight))
    )
    least = VAGUE_STRENGTH
    if named and field.calibrated and episode.log_odds > LEAST_LOG_ODDS:
        betrayed = episode.kind in (Kind.DROPOUT, Kind.STUCK, Kind.REVERSED, Kind.SPIKE)
        least = BETRAYED_STRENGTH if betrayed else REVERSIBLE_STRENGTH if episode.reversible else least
    elif episode.reversible and field.calibrated and episode.log_odds > LEAST_LOG_ODDS:
        least = 1.0
    if (
        strengths.max() < least
        or (violation < 1 and not named)
        or (stray and not (named and episode.kind != Kind.GROSS))
    ):
        return None

    shown = zones[strengths >= min(1, strengths.max())]
    evidence = _runner_up(field, episode, chances)
    if named:
        return Fault(
            episode.kind,
            window,
            tuple(shown.tolist()),
            episode.meters,
            {},
            confidence,
            None,
            evidence | _cause(field, episode),
        )
    return _in_doubt(
        field,
        ruling,
        chances,
        Fault(Kind.IMBALANCE, window, tuple(shown.tolist()), energy=before[strengths.argmax()], evidence=evidence),
    )


def _chances(rivals: list[Episode]) -> list[tuple[Episode, float]]:
    odds = np.array([rival.log_odds for rival in rivals])
    weights = np.exp(odds - odds.max())
    return list(zip(rivals, (weights / weights.sum()).tolist(), strict=True))


def _cleared(before: Floats, after: Floats, weight: Floats) -> bool:
    """In every zone, over the intervals where it showed."""
    for was, left, precision in zip(before, after, weight, strict=True):
        plain = was**2 * precision > events.EVEN_SCORE**2
        fine = (left**2 * precision < CLEARED_SCORE**2) | (np.abs(left) < CLEARED_SHARE * np.abs(was))
        if plain.sum() > len(plain) / 4 and fine[plain].mean() < 0.5:
            return False
    return True


def _in_doubt(field: Field, ruling: Ruling, chances: list[tuple[Episode, float]], fault: Fault) -> Fault:
    suspects: defaultdict[int, float] = defaultdict(float)
    kinds: defaultdict[Kind, float] = defaultdict(float)
    for rival, chance in chances:
        kinds[rival.kind] += chance
        for meter in rival.meters[: 1 if not rival.group else 0]:
            suspects[meter] += chance
    kind, share = max(kinds.items(), key=lambda item: item[1])
    listed = shortlist(suspects)
    if kind == Kind.UNMETERED_LOAD and share > 0.5:
        return replace(fault, kind=kind, chances=listed, confidence=share)
    if len(listed) < 2:
        # No meter fits well, so all those whose other equation does not clear them stay suspects.
        unrefuted = _unrefuted(field, ruling.episode)
        listed |= {meter: 0.0 for meter in unrefuted if meter not in listed}
    elif share >= NAMING_CHANCE and kind not in (Kind.GROSS, Kind.IMBALANCE):
        fault = replace(fault, kind=kind)
    odds = np.logaddexp.reduce([rival.log_odds for rival in ruling.rivals])
    return replace(fault, chances=listed, confidence=float(np.clip(1 / (1 + np.exp(-max(odds, -30))), 0.5, 1)))


def _unrefuted(field: Field, episode: Episode) -> list[int]:
    size = np.abs(field.residual[episode.zone, episode.window])
    suspects = []
    for meter in field.zones.meters_of(episode.zone).tolist():
        others = [zone for zone, _ in field.zones.sides_of(meter) if zone != episode.zone]
        clear = [
            np.median(
                (size - np.abs(field.residual[zone, episode.window])) * np.sqrt(field.weight(zone, episode.window))
            )
            for zone in others
        ]
        if max(clear, default=0) < 3:
            suspects.append(meter)
    return suspects


def _cause(field: Field, episode: Episode) -> dict[str, Any]:
    if episode.shift is not None:
        minutes = round(episode.shift * field.subject.calendar.interval_minutes)
        return {"shift_minutes": minutes} | ({"substation": episode.group} if episode.group else {})
    return (
        dict(factor_evidence(episode.factor))
        if episode.kind in (Kind.RATIO, Kind.PHASE_LOSS) and episode.factor
        else {}
    )


def _runner_up(field: Field, episode: Episode, chances: list[tuple[Episode, float]]) -> dict[str, Any]:
    for rival, chance in chances:
        if rival.meters != episode.meters:
            meter = field.subject.network.meters[rival.meters[0]].id if len(rival.meters) == 1 else ""
            return {"runner_up": {"kind": str(rival.kind), "meter": meter, "probability": round(chance, 4)}}
    return {}
