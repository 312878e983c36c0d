"""Stepwise selection: accept the best explanation of a zone, correct it, and repeat; then question each again with
the others in place. One whose correction does not fit what is left makes way for explanations that name no meter.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form, RankedHypotheses
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.goodness_of_fit import assessed
from meter_dq.diagnosis.transient.likelihood import fitted
from meter_dq.diagnosis.transient.plausibility import is_possible
from meter_dq.diagnosis.transient.ranking import rank

# Hypotheses are questioned until none changes, but no more often than this.
MOST_SWEEPS = 3
# From this lead in log-odds, better losses will not put a rival ahead.
CLEAR_LEAD = 50.0


def _lead(ranked: RankedHypotheses) -> float:
    return ranked.best.log_odds - max([0, *(each.log_odds for each in ranked.alternatives)])


class Search:
    """Of some zones. The state has the hypotheses `accepted` so far applied, and may have those of other zones too."""

    def __init__(self, state: ResidualState, zones: Iterable[int], accepted: Iterable[RankedHypotheses] = ()) -> None:
        self.state = state
        self.accepted = list(accepted)
        self._zones = set(zones)
        self._unsearched: set[int] = set()
        self._changed: set[RankedHypotheses] = set(self.accepted)  # ranked against a state that is no more
        self._visits: Counter[int] = Counter()
        self._rejected: list[FaultHypothesis] = []

    def explain(self, zones: Iterable[int]) -> None:
        """Short equations go first, as they have the fewest suspects."""
        self._unsearched.update(zones)
        lengths = self.state.zones.signs.indptr
        while self._unsearched:
            for zone in sorted(self._unsearched, key=lambda zone: (lengths[zone + 1] - lengths[zone], zone)):
                while self._visits[zone] < parameters.MOST_FAULTS_PER_ZONE and (
                    ranked := rank(self.state, zone, self._is_allowed)
                ):
                    self._visits[zone] += 1
                    self._accept(ranked)
                    self._question_beside(ranked)
                self._unsearched.discard(zone)

    def settle(self, zones: Iterable[int] = ()) -> None:
        """Question what may have changed, and search those zones for more."""
        self._unsearched.update(zones)
        for _ in range(MOST_SWEEPS):
            for ranked in self._weakest_first(self._changed):
                self._question(ranked)
            self.explain(())
            if not self._changed:
                break

    def reject_misfits(self) -> None:
        """Withdraw the formulas that only resemble their imbalance, and explain it without them."""
        for _ in range(MOST_SWEEPS):
            tested = [(ranked, assessed(self.state, ranked)) for ranked in self.accepted]
            failed = [ranked for ranked, test in tested if not test.fits or test.resemblance_odds > 1]
            if not failed:
                break
            for ranked in failed:
                self._remove(ranked)
                self._rejected.append(ranked.best)
                self._note_change(ranked.best)
                self.state.refit(ranked.best)
            self.explain(())
            self.settle()
        self.accepted = [assessed(self.state, ranked) for ranked in self.accepted]

    def _is_allowed(self, hypothesis: FaultHypothesis) -> bool:
        """Once one formula has failed on a stretch, the next best would do no better, unless another zone shows it."""
        if hypothesis.form != Form.FORMULA or not hypothesis.meters:
            return not any(
                hypothesis.form == failed.form
                and hypothesis.meters == failed.meters
                and hypothesis.overlap(failed.window) > 0.5
                for failed in self._rejected
            )
        plain = {zone for zone, evidence in hypothesis.zone_evidence.items() if evidence > 0}
        return not any(
            hypothesis.overlap(failed.window) > 0.5
            and plain <= set(failed.zone_evidence)
            and np.linalg.norm(hypothesis.error) < 3 * np.linalg.norm(failed.error)
            for failed in self._rejected
        )

    def _accept(self, ranked: RankedHypotheses) -> None:
        self.state.apply(ranked.best)
        if ranked.best.form != Form.FREE or ranked.best.meters:
            self._note_change(ranked.best)
        self.accepted.append(ranked)
        if ranked.best.form != Form.FREE:
            self._changed.add(ranked)

    def _remove(self, ranked: RankedHypotheses) -> None:
        self.state.withdraw(ranked.best)
        self.accepted.remove(ranked)
        self._changed.discard(ranked)

    def _beside(self, hypothesis: FaultHypothesis) -> list[RankedHypotheses]:
        zones = self.state.dependents(hypothesis)
        return [
            ranked
            for ranked in self.accepted
            if ranked.best.overlap(hypothesis.window) > 0
            and zones.intersection(ranked.best.zones_among(self.state.zones))
        ]

    def _note_change(self, hypothesis: FaultHypothesis) -> None:
        self._unsearched |= self.state.dependents(hypothesis) & self._zones
        self._changed.update(self._beside(hypothesis))

    def _question_beside(self, new: RankedHypotheses) -> None:
        """Faults that overlap were each fitted against the other's noise, which shows as a further, false one."""
        beside = [each for each in self._beside(new.best) if each is not new and each.best.form != Form.FREE]
        for ranked in beside:
            self._polish(ranked)
        if beside and new.best.form != Form.FREE and not self._polish(new):
            self._rejected.append(new.best)

    def _polish(self, ranked: RankedHypotheses) -> bool:
        """Fit its coefficients and window again, with no rivals. Returns whether it still stands."""
        self._remove(ranked)
        again = fitted(self.state, ranked.best)
        stands = again.log_odds > 0 and (again.form == Form.FLAT_RUN or is_possible(self.state, again))
        if stands:
            gain = again.log_odds - ranked.best.log_odds
            rivals = [replace(each, log_odds=each.log_odds + gain) for each in ranked.alternatives]
            ranked = replace(ranked, best=again, alternatives=rivals)
            self.state.apply(again)
            self.accepted.append(ranked)
            self._changed.add(ranked)
        else:
            self.state.refit(again)
        return stands

    def _refit_alone(self, ranked: RankedHypotheses) -> None:
        """With no other fault near it and no rival in sight, only its own fit can change."""
        if self._polish(ranked):
            self._changed.discard(self.accepted[-1])
        self._unsearched |= self.state.dependents(ranked.best) & self._zones

    @staticmethod
    def _weakest_first(chosen: Iterable[RankedHypotheses]) -> list[RankedHypotheses]:
        """The vaguest and weakest are the likeliest to be leftovers of the others."""
        return sorted(
            chosen,
            key=lambda each: (bool(each.best.meters), each.best.log_odds, each.best.zone, each.best.window.start),
        )

    def _question(self, ranked: RankedHypotheses) -> None:
        if ranked not in self.accepted:
            return
        old = ranked.best
        # Unexplained stretches within it hide it, and are found again if they are real.
        beside = self._beside(old)
        if len(beside) == 1 and old.form == Form.FORMULA and old.meters and _lead(ranked) > CLEAR_LEAD:
            self._refit_alone(ranked)
            return
        for minor in list(self.accepted) if old.form != Form.FREE else ():
            nested = minor.best.meters == old.meters if minor.best.meters else minor in beside
            if (
                minor.best.form in (Form.FREE, Form.FLAT_RUN)
                and minor is not ranked
                and nested
                and minor.best.log_odds < old.log_odds / 4
            ):
                self._remove(minor)
                self.state.refit(minor.best)
                self._unsearched |= self._zones & {minor.best.zone}
        self._remove(ranked)
        new = rank(self.state, old.zone, self._is_allowed, old)
        if new and (new.best.kind, new.best.meters) == (old.kind, old.meters) and new.best.overlap(old.window) > 0.95:
            self.state.apply(new.best)
            self.accepted.append(new)
            return
        self.state.refit(old)
        self._note_change(old)
        if new:
            self._accept(new)
