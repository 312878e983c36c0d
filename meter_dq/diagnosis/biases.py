"""Each meter's bias through the period: its constant gain, plus any step or drift that the search found."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.decision import Decision, is_sure
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import Biases, Fault, shortlist
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.summary import ZoneSummary
from meter_dq.diagnosis.systematic import intervals
from meter_dq.diagnosis.systematic.posterior import Marginals, Outlier
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import Kind

# A clock's offset is given when it is known to this many seconds.
CLOCK_DEVIATION_SECONDS = 25.0


class BiasDecision:
    """`varying` are the slight errors that the search named. `constant` are those that it left to the gains."""

    def __init__(
        self,
        inputs: DiagnosisInput,
        summaries: Mapping[int, ZoneSummary],
        flows: Floats,
        gains: Marginals,
        varying: list[Decision],
        constant: list[Decision],
    ) -> None:
        self.inputs = inputs
        self._summaries = summaries
        self._flows = flows
        self._gains = gains
        self._mixture = gains.weights, gains.means, gains.variances
        self._median = intervals.quantile(*self._mixture, 0.5)
        self._beyond = intervals.probability_beyond(*self._mixture, inputs.limit)
        self._constant = {meter: each for each in constant for meter in each.probabilities.by_meter}
        self._varying: defaultdict[int, list[Decision]] = defaultdict(list)
        for each in varying:
            for meter in each.hypothesis.meters:
                self._varying[meter].append(each)
        self.faults: list[Fault] = []
        self._named: set[int] = set()
        for outlier in gains.outliers:
            self._decide_constant(outlier)
        for meter in inputs.prior.measured:
            if self._beyond[meter] >= parameters.NAMING_PROBABILITY and meter not in self._named:
                self._name_constant(meter, float(self._beyond[meter]), {})
        for each in varying:
            self._decide_varying(each)

    def _course(self, meter: int) -> Floats:
        """[interval]: the meter's bias beyond its constant gain, as a share of the true flow."""
        reading = self.inputs.flows[meter]
        share = np.zeros(self.inputs.count)
        for each in self._varying.get(meter, ()):
            hypothesis = each.hypothesis
            if hypothesis.factor is not None:
                share += hypothesis.coefficients[0] * hypothesis.during
            elif hypothesis.evidence["pattern"] == "drift":
                share += (
                    hypothesis.coefficients[0] * np.cumsum(hypothesis.during) / hypothesis.length
                    + hypothesis.coefficients[1:].sum()
                )
            else:
                share += np.divide(hypothesis.error[0], reading, out=np.zeros(len(reading)), where=reading != 0)
        return np.asarray(share / (1 - share))

    def _at_the_end(self, meter: int) -> float:
        """Of an error at light load, its share of the period's energy."""
        course, size = self._course(meter), np.abs(self._flows[meter])
        return float(course @ size / (size.sum() + 1e-30) if self._pattern(meter) == "light_load" else course[-1])

    def _pattern(self, meter: int) -> str:
        found = [
            each.hypothesis for each in self._varying.get(meter, ()) if each.hypothesis.window.stop == self.inputs.count
        ]
        if not found:
            return "constant" if meter in self._named else ""
        last = max(found, key=lambda each: each.log_odds)
        if last.evidence.get("vt"):
            return "voltage_transformer"
        return str(last.evidence.get("pattern", "step" if last.window.start else "constant"))

    def _strengths(self, meter: int, bias: float) -> dict[int, float]:
        whole = slice(0, self.inputs.count)
        return {
            zone: self._summaries[zone].strength(bias * self._flows[meter], whole)
            for zone, _ in self.inputs.zones.sides_of(meter)
        }

    def _decide_constant(self, outlier: Outlier) -> None:
        meter, bias = outlier.meter, float(self._gains.means[1, outlier.meter])
        # The search has weighed it against unmetered loads and wrong losses, which the gains know nothing of.
        searched = next((self._constant[each] for each in outlier.probabilities if each in self._constant), None)
        of_a_meter = searched.probabilities.of_any_meter / searched.probabilities.of_any if searched else 1.0
        shares = {each: share * of_a_meter for each, share in outlier.probabilities.items()}
        strengths = self._strengths(meter, bias)
        zone = max(strengths, key=strengths.__getitem__)
        means, variances = (part[1:2, meter : meter + 1] for part in (self._gains.means, self._gains.variances))
        confidence = shares.get(meter, 0) * float(
            intervals.probability_beyond(np.ones(1), means, variances, self.inputs.limit[[meter]])[0]
        )
        rival = max((each for each in shares if each != meter), key=shares.__getitem__, default=None)
        evidence: dict[str, Any] = {}
        if rival is not None:
            name = self.inputs.network.meters[rival].id
            evidence["runner_up"] = {"kind": str(Kind.BIAS), "meter": name, "probability": round(shares[rival], 4)}
        carried = any(fault.kind == Kind.BIAS for fault in self.inputs.carried((meter,)))
        if is_sure(confidence, np.inf if carried else strengths[zone]):
            self._name_constant(meter, confidence, evidence)
        elif strengths[zone] >= parameters.LEAST_STRENGTH and sum(outlier.probabilities.values()) > 0.97:
            energy = dict(self.inputs.zones.sides_of(meter))[zone] * bias * self._flows[meter]
            kind = (
                Kind.BIAS
                if of_a_meter >= parameters.NAMING_PROBABILITY and len(shortlist(shares)) > 1
                else Kind.IMBALANCE
            )
            if of_a_meter < parameters.NAMING_PROBABILITY and self.inputs.has_nodes[zone] and is_load(energy):
                kind = Kind.UNMETERED_LOAD
            total = sum(outlier.probabilities.values())
            self.faults.append(
                Fault(
                    kind, slice(0, self.inputs.count), (zone,), (), shortlist(shares), min(total, 1), energy, evidence
                )
            )

    def _name_constant(self, meter: int, confidence: float, evidence: dict[str, Any]) -> None:
        """It holds for as long as no step takes the meter back into its class."""
        self._named.add(meter)
        bias = self._median[meter] + self._course(meter)
        wrong = np.flatnonzero(np.abs(bias) > min(self.inputs.limit[meter], abs(self._median[meter]) / 2))
        if len(wrong):
            window = slice(int(wrong[0]), int(wrong[-1]) + 1)
            evidence = evidence | self._evidence(meter, window)
            first = self.inputs.calendar.edges[0]
            for fault in self.inputs.carried((meter,)):
                if fault.kind == Kind.BIAS and fault.since < first.timestamp():
                    evidence["since"] = pd.Timestamp(fault.since, unit="s", tz=first.tz).isoformat()
            zones = tuple(zone for zone, _ in self.inputs.zones.sides_of(meter))
            self.faults.append(Fault(Kind.BIAS, window, zones, (meter,), confidence=confidence, evidence=evidence))

    def _evidence(self, meter: int, window: slice) -> dict[str, Any]:
        own = self._at_the_end(meter) if window.stop == self.inputs.count else self._course(meter)[window.stop - 1]
        return {
            "bias_pct": round(float(100 * (self._median[meter] + own)), 2),
            "pattern": self._pattern(meter) or "constant",
        }

    def _decide_varying(self, decision: Decision) -> None:
        meter, fault = decision.hypothesis.meters[0], decision.fault()
        if fault is None or any(
            meter in each.meters and each.window.start <= fault.window.start < each.window.stop for each in self.faults
        ):
            return
        evidence = self._evidence(meter, fault.window)
        out_of_class = intervals.probability_beyond(
            self._gains.weights[:, [meter]],
            self._gains.means[:, [meter]] + evidence["bias_pct"] / 100 - self._median[meter],
            self._gains.variances[:, [meter]],
            self.inputs.limit[[meter]],
        )
        confidence = fault.confidence * float(out_of_class[0])
        if confidence >= parameters.NAMING_PROBABILITY:
            self.faults.append(replace(fault, confidence=confidence, evidence=fault.evidence | evidence))

    def gain_error(self) -> RowConstantArray:
        """The share of each reading that is lasting error. Unless a meter is named, that stays within its class."""
        inputs = self.inputs
        bias = np.clip(self._median, -inputs.limit, inputs.limit)
        # Over a few intervals the gains add nothing to what the final least squares do anyway.
        bias *= inputs.count >= parameters.CALIBRATION_INTERVALS
        bias[[meter for fault in self.faults for meter in fault.chances]] = 0
        error = RowConstantArray(bias / (1 + bias), inputs.count)
        for meter in {meter for fault in self.faults for meter in fault.meters}:
            total = (self._median[meter] if meter in self._named else bias[meter]) + self._course(meter)
            error[[meter], :] = (total / (1 + total))[None]
        return error

    def biases(self, clocks: Marginals, suspicion: Floats) -> Biases:
        """`suspicion` [meter] is the probability of a fault that was too faint to report."""
        inputs, count = self.inputs, len(self.inputs.limit)
        final, drift = np.zeros((2, count))
        patterns, onsets = [""] * count, list[int | None]([None] * count)
        for meter in self._named.union(self._varying):
            final[meter], patterns[meter] = self._at_the_end(meter), self._pattern(meter)
            course = self._course(meter)
            if patterns[meter] == "step":
                onsets[meter] = max(each.hypothesis.window.start for each in self._varying[meter])
            drift[meter] = (course[-1] - course[0]) * (patterns[meter] == "drift")
        weights, means, variances = self._mixture
        # A step is known no better than a few percent of itself.
        mixture = weights, means + final, variances + (parameters.EXACT_MISFIT * final) ** 2
        checked = np.where(inputs.zones.tails != inputs.zones.heads, 1, np.nan)
        # The class is a 95% bound, so the tail of a healthy meter's posterior is no reason to suspect it.
        suspect = weights.copy()
        suspect[0] *= (final != 0) | np.isin(np.arange(count), list(inputs.prior.measured))
        beyond = intervals.probability_beyond(suspect, *mixture[1:], inputs.limit)
        shares = np.array([*(each.meter_noise_share for each in self._summaries.values()), np.inf])
        offset = (clocks.weights * clocks.means).sum(axis=0)
        offset_variance = (clocks.weights * (clocks.variances + (clocks.means - offset) ** 2)).sum(axis=0)
        return Biases(
            checked * intervals.quantile(*mixture, 0.5),
            checked * intervals.quantile(*mixture, 0.025),
            checked * intervals.quantile(*mixture, 0.975),
            checked * np.maximum(beyond, suspicion),
            checked * DEVIATIONS / np.sqrt(self._gains.information + 1e-12),
            checked
            * np.minimum(shares[inputs.zones.tails], shares[inputs.zones.heads]).clip(max=1e6)
            * inputs.limit
            / DEVIATIONS,
            checked * drift,
            patterns,
            onsets,
            np.where(offset_variance < CLOCK_DEVIATION_SECONDS**2, offset, np.nan),
        )
