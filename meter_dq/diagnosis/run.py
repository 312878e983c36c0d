"""The diagnosis across time.

Episodes stand out only against the lasting errors, and the lasting errors can be fitted only with the episodes out
of the way. So the two take turns, each time against less noise.
"""

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.diagnosis.conclusion import conclude
from meter_dq.diagnosis.handover import may_be_lasting
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import Diagnosis
from meter_dq.diagnosis.noise import LEAST_SHARE, estimate_noise
from meter_dq.diagnosis.records import PriorInformation
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.start import starting_point
from meter_dq.diagnosis.systematic.fit import USUAL_SPREAD, GainFit, conclude_gains, fit_gains
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.transient.episode import RankedHypotheses, misplaced, repaired
from meter_dq.diagnosis.transient.judgement import judge
from meter_dq.diagnosis.transient.search import beyond_question, find_episodes
from meter_dq.estimation.balances import Balances
from meter_dq.progress import progress

ROUNDS = 3
# Reactive energy decides no verdict and starts from what the active showed, so it stops a round earlier.
REACTIVE_ROUNDS = 2
# At first most of a zone's intervals may be faulty, so its noise is judged by this quantile; later by the median.
FIRST_QUANTILE = 0.3


def diagnose(balances: Balances, given: PriorInformation) -> Diagnosis:
    rounds = _Rounds(DiagnosisInput(balances), given)
    earlier = (REACTIVE_ROUNDS if balances.reactive else ROUNDS) - 1
    for turn in progress(range(earlier), "Diagnosing", "round"):
        rounds.advance(turn)
    return rounds.finish(earlier)


class _Rounds:
    """Holds what one round hands to the next; a round's large arrays go with it."""

    def __init__(self, subject: DiagnosisInput, given: PriorInformation) -> None:
        self._subject, self._given = subject, given
        self._losses, baseline, self._rulings = starting_point(subject, given.inherited)
        self._fit = GainFit(baseline, USUAL_SPREAD, dict.fromkeys(given.loaded_zones, 1))

    def advance(self, turn: int) -> None:
        design = self._design(self._episodes(turn, last=False), turn)
        self._fit = fit_gains(design, self._given, self._fit.spread)
        if not design.calibrated:
            self._losses = self._subject.balances.learn(
                self._losses, lambda: np.where(design.usable, design.imbalance + design.loss, np.nan)
            )

    def finish(self, turn: int) -> Diagnosis:
        field = self._episodes(turn, last=True)
        design = self._design(field, turn)
        judged = {ruling: fault for ruling in self._rulings if (fault := judge(field, ruling))}
        rewired = misplaced(field.flows, [r.episode for r, fault in judged.items() if fault.meters], field.zones.count)
        del field
        lasting = conclude_gains(design, self._given, self._fit.spread)
        tolerance = design.tolerance
        del design
        return conclude(self._subject, self._losses, judged, lasting, rewired, tolerance)

    def _episodes(self, turn: int, *, last: bool) -> ResidualState:
        """Brings the rulings up to date."""
        inherited = self._given.inherited
        field = ResidualState(
            self._subject, self._fit.baseline, self._losses, [ruling.episode for ruling in self._rulings]
        )
        # Until the gains are fitted, the whole class counts as noise.
        _calibrate(field, *((FIRST_QUANTILE, 1.0) if turn == 0 else (0.5, LEAST_SHARE)))
        settled = inherited | (beyond_question(field, self._rulings) if turn > 1 else frozenset())
        found = find_episodes(field, self._rulings, settled)
        handed_over = {r for r in found if r not in inherited and may_be_lasting(field, r.episode, last)}
        self._rulings = [ruling for ruling in found if ruling not in handed_over]
        for ruling in (r for r in found if r in handed_over and not r.episode.reversible):
            field.withdraw(ruling.episode)  # it hides the residual; a factor that is handed over shows the noise
        if turn == 0:
            _calibrate(field, 0.5, LEAST_SHARE)
        return field

    def _design(self, field: ResidualState, turn: int) -> Design:
        """Brings the losses up to date."""
        balances, rulings = self._subject.balances, self._rulings
        episodes = [ruling.episode for ruling in rulings]
        self._losses = balances.with_companion(repaired(balances.companion, episodes)).losses(field.likeliest_flows())
        # A factor fitted against the rough baseline is rough too, and the gains must not make up for it.
        rough = {r for r in rulings if turn == 0 and r.episode.factor not in (None, -1)} - self._given.inherited
        return Design(field, episodes, _left_out(field, rulings, rough), self._losses, self._fit.hidden)


def _calibrate(field: ResidualState, quantile: float, least_share: float) -> None:
    if field.subject.can_calibrate:
        residual, calendar = np.where(field.usable(slice(None)), field.residual, np.nan), field.subject.calendar
        field.calibrate(estimate_noise(residual, field.class_part, field.other_part, calendar, quantile, least_share))


def _left_out(field: ResidualState, rulings: list[RankedHypotheses], rough: set[RankedHypotheses]) -> Mask:
    """[zone, interval]"""
    left_out = np.zeros(field.residual.shape, bool)
    for ruling in rulings:
        if not ruling.episode.meters or ruling in rough:
            left_out[field.zones_of(ruling.episode), ruling.episode.window] = True
    return left_out
