"""The diagnosis across time.

Episodes stand out only against the lasting errors, and the lasting errors can be fitted only with the episodes out
of the way. So the two take turns, each time against less noise.
"""

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.diagnosis.conclusion import conclude
from meter_dq.diagnosis.episodes.episode import Ruling, repaired
from meter_dq.diagnosis.episodes.field import Field
from meter_dq.diagnosis.episodes.search import EpisodeSearch, beyond_question
from meter_dq.diagnosis.episodes.subject import Subject
from meter_dq.diagnosis.fault import Diagnosis
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.fit import USUAL_SPREAD, GainFit
from meter_dq.diagnosis.gains.patches import patches
from meter_dq.diagnosis.handover import may_be_lasting
from meter_dq.diagnosis.knowledge import Given
from meter_dq.diagnosis.noise import LEAST_SHARE, estimate_noise
from meter_dq.diagnosis.start import starting_point
from meter_dq.estimation.balances import Balances
from meter_dq.progress import progress

ROUNDS = 3
# Reactive energy decides no verdict and starts from what the active showed, so it stops a round earlier.
REACTIVE_ROUNDS = 2
# At first most of a zone's intervals may be faulty, so its noise is judged by this quantile; later by the median.
FIRST_QUANTILE = 0.3


def diagnose(balances: Balances, given: Given) -> Diagnosis:
    subject = Subject(balances)
    losses, baseline, rulings = starting_point(subject, given.inherited)
    spread, parts = USUAL_SPREAD, patches(subject.zones)
    hidden = dict.fromkeys(given.loaded_zones, 1)
    rounds = REACTIVE_ROUNDS if balances.reactive else ROUNDS
    for turn in progress(range(rounds), "Diagnosing", "round"):
        field = Field(subject, baseline, losses, [ruling.episode for ruling in rulings])
        # Until the gains are fitted, the whole class counts as noise.
        _calibrate(field, *((FIRST_QUANTILE, 1.0) if turn == 0 else (0.5, LEAST_SHARE)))
        settled = given.inherited | (beyond_question(field, rulings) if turn > 1 else frozenset())
        found = EpisodeSearch(field, rulings, settled).run()
        rulings = [r for r in found if r in given.inherited or not may_be_lasting(field, r.episode, turn == rounds - 1)]
        for ruling in (r for r in found if r not in rulings and not r.episode.reversible):
            field.withdraw(ruling.episode)  # it hides the residual; a factor that is handed over shows the noise
        if turn == 0:
            _calibrate(field, 0.5, LEAST_SHARE)
        episodes = [ruling.episode for ruling in rulings]
        losses = balances.with_companion(repaired(balances.companion, episodes)).losses(field.likeliest_flows())
        # A factor fitted against the rough baseline is rough too, and the gains must not make up for it.
        rough = [r for r in rulings if turn == 0 and r.episode.factor not in (None, -1) and r not in given.inherited]
        design = Design(field, episodes, _left_out(field, rulings, rough), losses, hidden)
        fit = GainFit(design, parts, given, spread)
        baseline, spread, hidden = fit.baseline, fit.spread, fit.hidden
        if not field.calibrated:
            losses = balances.learn(losses, np.where(design.usable, design.imbalance + design.loss, np.nan))
    return conclude(field, rulings, fit)


def _calibrate(field: Field, quantile: float, least_share: float) -> None:
    if field.subject.can_calibrate:
        residual = np.where(field.usable(), field.residual, np.nan)
        rest = field.loss_scatter + field.rounding
        field.calibrate(estimate_noise(residual, field.class_part, rest, field.subject.calendar, quantile, least_share))


def _left_out(field: Field, rulings: list[Ruling], rough: list[Ruling]) -> Mask:
    """[zone, interval]"""
    left_out = np.zeros(field.residual.shape, bool)
    for ruling in rulings:
        if not ruling.episode.meters or ruling in rough:
            left_out[field.zones_of(ruling.episode), ruling.episode.window] = True
    return left_out
