"""From ranked hypotheses to a fault: who is named, what is only listed, and what is too faint to report.

A meter is named when the hypotheses that blame it hold nine tenths of the posterior probability, beside those that
blame other meters, those that blame none, and the rival "none of these". Otherwise the fault lists candidates and
changes no estimate.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.factors import factor_evidence, kind_of_factor
from meter_dq.diagnosis.hypothesis import Alternative, Form, RankedHypotheses
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import Fault, shortlist
from meter_dq.diagnosis.own_series import profile_of
from meter_dq.diagnosis.summary import ZoneSummary
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.diagnosis.transient.detect import LEAST_INTERVALS, broken_window
from meter_dq.diagnosis.transient.goodness_of_fit import CONFIRMING
from meter_dq.results.model import Kind

# A value that is held for fewer hours than this is laid on the link, not on the meter.
BRIEF_HOURS = 10
# A load is erratic when it is off in this share of the times of the week at which it is otherwise on.
ERRATIC_SHARE = 0.15


@dataclass(frozen=True)
class Probabilities:
    """Of the explanations of one imbalance. What they leave of 1 is the probability that nothing is wrong."""

    shares: list[tuple[Alternative, float]]  # the best first

    @classmethod
    def of(cls, ranked: RankedHypotheses) -> "Probabilities":
        best = ranked.best
        every = [
            Alternative(best.kind, best.meters, best.log_odds),
            *sorted(ranked.alternatives, key=lambda each: -each.log_odds),
        ]
        if ranked.resemblance_odds or not ranked.fits:
            odds = min(ranked.resemblance_odds, 1e9) + (not ranked.fits)
            blamed = np.logaddexp.reduce([each.log_odds for each in every if each.meters])
            every.append(Alternative(Kind.IMBALANCE, (), float(blamed + np.log(odds))))
        log_odds = np.array([each.log_odds for each in every])
        shares = np.exp(log_odds - np.logaddexp.reduce(np.r_[0, log_odds]))
        return cls(list(zip(every, shares.tolist(), strict=True)))

    def _is_like_best(self, other: Alternative) -> bool:
        best = self.shares[0][0]
        return set(other.meters) == set(best.meters) and (other.kind == Kind.TOPOLOGY) == (best.kind == Kind.TOPOLOGY)

    @property
    def of_best(self) -> float:
        """That the best hypothesis blames the right meters, whatever the cause."""
        return min(sum(share for each, share in self.shares if self._is_like_best(each)), 1.0)

    @property
    def of_any(self) -> float:
        return min(sum(share for _, share in self.shares), 1.0)

    @property
    def of_any_meter(self) -> float:
        return min(sum(share for each, share in self.shares if each.meters), 1.0)

    @property
    def by_meter(self) -> dict[int, float]:
        found: defaultdict[int, float] = defaultdict(float)
        for each, share in self.shares:
            for meter in each.meters:
                found[meter] += share / len(each.meters)
        return dict(found)

    def runner_up(self, inputs: DiagnosisInput) -> dict[str, Any]:
        rivals = [(each, share) for each, share in self.shares if not self._is_like_best(each)]
        if not rivals:
            return {}
        rival, share = max(rivals, key=lambda pair: pair[1])
        meter = inputs.network.meters[rival.meters[0]].id if len(rival.meters) == 1 else ""
        return {"runner_up": {"kind": str(rival.kind), "meter": meter, "probability": round(share, 4)}}


def is_systematic(ranked: RankedHypotheses) -> bool:
    """Whether it is a constant bias of one meter, which only all the zones together can place."""
    best = ranked.best
    constant = best.factor is not None and best.is_slight and best.is_whole and len(best.meters) == 1
    return constant and Probabilities.of(ranked).of_any_meter > 0.5


def is_sure(probability: float, strength: float) -> bool:
    """Below the tolerance a slight misfit of the model can pass for a small meter's error, so naming it takes more."""
    doubt = 1 - parameters.NAMING_PROBABILITY
    return 1 - probability <= doubt * (1 if strength >= parameters.LEAST_STRENGTH else parameters.FAINT_DOUBT)


class Decision:
    def __init__(self, inputs: DiagnosisInput, summaries: Mapping[int, ZoneSummary], ranked: RankedHypotheses) -> None:
        self.inputs = inputs
        self.summaries = summaries
        self.ranked = ranked
        self.hypothesis = best = ranked.best
        self.probabilities = Probabilities.of(ranked)
        self.effects = {zone: best.effect(inputs.zones, zone) for zone in best.zones_among(inputs.zones)}
        self.strengths = {zone: summaries[zone].strength(effect, best.window) for zone, effect in self.effects.items()}
        self.plainest = max(self.strengths, key=self.strengths.__getitem__)
        self.strength = self.strengths[self.plainest]

    @property
    def _left(self) -> Floats:
        """[interval]: what the hypothesis leaves in its plainest zone, beyond the errors of healthy meters."""
        summary = self.summaries[self.plainest]
        return summary.residual + summary.misguessed

    @cached_property
    def is_named(self) -> bool:
        best = self.hypothesis
        if not best.meters or self.probabilities.of_best < parameters.NAMING_PROBABILITY:
            return False
        if best.form == Form.FREE:
            brief = best.length < LEAST_INTERVALS and self.inputs.count >= parameters.CALIBRATION_INTERVALS
            return best.kind == Kind.SPIKE or not brief or self._is_far_ahead()
        is_plain = self.strength >= parameters.LEAST_STRENGTH
        if best.since is not None:
            return is_plain or not best.is_slight or self._is_far_ahead()
        if not is_plain and self._is_erratic():
            # A load that is switched at will may do anything while a faint imbalance happens.
            return False
        if best.form == Form.FLAT_RUN:
            return self._is_false_run(is_plain)
        betrayed = not best.is_slight and best.own_evidence > CONFIRMING
        return is_plain or betrayed or self._is_far_ahead()

    def _is_false_run(self, is_plain: bool) -> bool:
        """A flat run may be true however odd it is, so it is for the balances to say."""
        best = self.hypothesis
        if best.through_witness:
            # A branch that is open at one end is steady too, and its losses are then ill known.
            return is_plain
        if sum(best.zone_evidence.values()) > CONFIRMING:
            return best.probability >= 1 or is_plain or self._is_far_ahead()
        return best.kind == Kind.STUCK and (is_plain or self._is_far_ahead())

    def _is_erratic(self) -> bool:
        """Whether the meter is often idle at times of the week at which it is also often in use."""
        best, cells = self.hypothesis, self.inputs.cells
        readings = self.inputs.readings[best.meters[0]].copy()
        if best.form == Form.FLAT_RUN:
            readings[best.window] = np.nan
        idle = profile_of(np.where(np.isnan(readings), np.nan, readings == 0), cells)[cells]
        return bool(idle @ (1 - idle) > ERRATIC_SHARE * (1 - idle).sum())

    def _is_far_ahead(self) -> bool:
        """Below the tolerance, the model's own misfit can pass for a small meter's error, so naming takes more."""
        best = self.hypothesis
        others = [
            each.log_odds
            for each in self.ranked.alternatives
            if each.meters != best.meters and best.form != Form.FLAT_RUN
        ]
        return bool(
            best.log_odds - np.logaddexp.reduce([0, *others])
            > -np.log((1 - parameters.NAMING_PROBABILITY) * parameters.FAINT_DOUBT)
        )

    def fault(self) -> Fault | None:
        best = self.hypothesis
        least = min(1, self.strength)
        zones = (
            self.plainest,
            *(zone for zone, each in self.strengths.items() if each >= least and zone != self.plainest),
        )
        fault = Fault(self._kind(), best.window, zones, evidence=self.probabilities.runner_up(self.inputs))
        if self._is_clock_setting():
            return None
        if not self.is_named:
            return self._unnamed(fault) if self._is_plain() else None
        fault = replace(fault, confidence=self.probabilities.of_best, evidence=fault.evidence | self._cause(fault.kind))
        if fault.kind == Kind.INVENTED:
            return replace(fault, concerned=best.meters)
        energy = self.effects[self.plainest][best.window] if fault.kind == Kind.TOPOLOGY else None
        return replace(fault, meters=best.meters, energy=energy)

    def _is_clock_setting(self) -> bool:
        """Setting a clock makes one interval a few minutes long or short, which is no fault.

        Nor is the energy that a clock which is off moves to the next interval.
        """
        best, inputs = self.hypothesis, self.inputs
        if best.form != Form.FREE or best.length > 2 or inputs.count < parameters.CALIBRATION_INTERVALS:
            return False
        largest = np.abs(
            inputs.flows[
                list(best.meters) if best.kind == Kind.SPIKE else inputs.zones.meters_of(best.zone), best.window
            ]
        ).max()
        return bool(
            np.abs(self.effects[best.zone]).max()
            < largest * 3 * parameters.CLOCK_SECONDS / 3600 / inputs.calendar.hours[best.window.start]
        )

    def _kind(self) -> Kind:
        best = self.hypothesis
        if best.factor is not None:
            rough = best.through_witness and best.misfit > parameters.MOST_MISFIT
            return Kind.GROSS if rough else kind_of_factor(best.factor, best.misfit)
        if best.form == Form.FORMULA and best.through_witness and best.misfit > parameters.MOST_MISFIT:
            return Kind.GROSS
        if best.kind == Kind.GROSS and best.length >= LEAST_INTERVALS and self._reads_nothing():
            return Kind.DROPOUT
        return Kind.INVENTED if best.kind == Kind.STUCK and (self._is_brief() or self._is_spread()) else best.kind

    def _reads_nothing(self) -> bool:
        return not self.inputs.readings[self.hypothesis.meters[0], self.hypothesis.window].any()

    def _is_brief(self) -> bool:
        """A meter does not stick and then mend itself within hours, but a link to it does."""
        best = self.hypothesis
        inside = best.window.start > 0 and best.window.stop < best.count
        return bool(inside and self.inputs.calendar.hours[best.window].sum() < BRIEF_HOURS)

    def _is_spread(self) -> bool:
        """A flat run that keeps the right total, and begins with no true reading, is a collection system's."""
        best = self.hypothesis
        sign = dict(self.inputs.zones.sides_of(best.meters[0]))[self.plainest]
        error = (best.error[0] + sign * self._left)[best.window]
        inside = best.window.start > 0 and best.window.stop < best.count
        noise = np.sqrt(self.summaries[self.plainest].variance[best.window.start])
        return bool(inside and abs(error.sum()) < 0.25 * np.abs(error).sum() and abs(error[0]) > 3 * noise)

    def _cause(self, kind: Kind) -> dict[str, Any]:
        """The evidence of the cause, as it is stored."""
        best, calendar = self.hypothesis, self.inputs.calendar
        evidence = {
            key: value
            for key, value in best.evidence.items()
            if key not in ("factor", "shift_intervals") and value != ""
        }
        if kind == Kind.GROSS:
            evidence = {}
        elif best.factor is not None and kind != Kind.BIAS:
            evidence |= factor_evidence(best.factor)
        elif kind == Kind.PART_TIME:
            evidence["factor_when_wrong"] = float(f"{1 / (1 - best.coefficients[0]):.3g}")
        elif kind == Kind.CLIPPING:
            reading, error = self.inputs.flows[best.meters[0], best.window], best.error[0, best.window]
            peak = int(np.abs(reading - error).argmax())
            evidence["peak_error_pct"] = round(float(100 * error[peak] / (reading - error)[peak]), 1)
        elif kind == Kind.INVENTED:
            evidence.setdefault("pattern", "spread" if self._is_spread() else "held")
        if best.since is not None and best.since < calendar.edges[0].timestamp():
            evidence["since"] = pd.Timestamp(best.since, unit="s", tz=calendar.edges.tz).isoformat()
        return evidence

    def _is_plain(self) -> bool:
        """Whether it is worth reporting with no meter named."""
        best, summary = self.hypothesis, self.summaries[self.plainest]
        if best.form == Form.FREE:
            return True
        effect = self.effects[self.plainest]
        beyond_doubt = (
            effect @ effect > parameters.GUESS_CONTRAST**2 * summary.doubt[best.window].sum()
            or best.form != Form.FORMULA
        )
        broken = self.strength >= parameters.LEAST_STRENGTH or broken_window(effect / summary.bound) is not None
        # The nuisance terms may have leant against it, so the imbalance itself must show it as well.
        shown = sum(best.zone_evidence.values()) > 0 and (summary.imbalance + effect) @ effect > effect @ effect / 2
        return bool(broken and beyond_doubt and shown and self.probabilities.of_any >= parameters.NAMING_PROBABILITY)

    def _unnamed(self, fault: Fault) -> Fault:
        best, probabilities = self.hypothesis, self.probabilities
        energy: Floats = self.effects[self.plainest][best.window]
        if best.form in (Form.UNMETERED, Form.FLAT_RUN):
            energy = energy + (self._left * self.summaries[self.plainest].usable)[best.window]
        fault = replace(
            fault, chances=shortlist(probabilities.by_meter), confidence=probabilities.of_any, energy=energy
        )
        if not best.meters and (best.kind == Kind.TOPOLOGY or best.evidence):
            return replace(fault, evidence=fault.evidence | best.evidence)
        if best.meters and probabilities.of_any_meter >= parameters.NAMING_PROBABILITY and best.kind != Kind.TOPOLOGY:
            fault = replace(fault, confidence=probabilities.of_any_meter)
            if fault.kind != Kind.INVENTED:
                return fault
            return replace(
                fault, concerned=tuple(fault.chances), chances={}, energy=None, evidence=self._cause(fault.kind)
            )
        no_meter = probabilities.of_any - probabilities.of_any_meter
        if (
            no_meter > 1 - parameters.NAMING_PROBABILITY
            and self.inputs.has_nodes[self.plainest]
            and is_load(energy)
            and best.length >= 3
        ):
            return replace(fault, kind=Kind.UNMETERED_LOAD, confidence=no_meter)
        return replace(fault, kind=Kind.IMBALANCE)
