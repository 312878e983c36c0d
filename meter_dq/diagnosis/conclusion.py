"""The diagnosis as a whole: what is reported, what is corrected, and what next month is to remember."""

import numpy as np

from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.biases import BiasDecision
from meter_dq.diagnosis.decision import Decision, is_systematic
from meter_dq.diagnosis.hypothesis import Form, RankedHypotheses
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.leftovers import leftover_faults
from meter_dq.diagnosis.lost_links import unless_invented
from meter_dq.diagnosis.memory import Memory, OngoingFault, ZoneHistory
from meter_dq.diagnosis.model import Diagnosis, Fault
from meter_dq.diagnosis.own_series import profile_of
from meter_dq.diagnosis.partition import Patch
from meter_dq.diagnosis.residuals import imputation_variance
from meter_dq.diagnosis.summary import ZoneSummary, forgetting
from meter_dq.diagnosis.systematic.steady_errors import clock_prior, gain_prior, joint_marginals
from meter_dq.results.model import Kind

# Beyond this many tolerances an interval's equation is not used, and its readings are doubtful, whatever the cause.
BROKEN_TOLERANCES = 2.5


class Conclusion:
    """Only a fault that names its meter corrects a reading. Any other silences its zones for as long as it lasts."""

    def __init__(
        self,
        inputs: DiagnosisInput,
        patches: list[Patch],
        summaries: list[ZoneSummary],
        accepted: list[RankedHypotheses],
    ) -> None:
        self.inputs = inputs
        self.patches = patches
        self.summaries = summaries
        self.corrected = inputs.balances.measurements.energy.copy()
        self.companion = inputs.balances.companion.copy()
        self.flows = inputs.flows.copy()  # corrected, with guesses in the gaps
        self.variances: dict[int, Floats] = {}
        self.imbalances = np.array([each.imbalance for each in summaries])  # what the named faults leave
        self.misplaced = np.zeros(self.imbalances.shape)
        self.muted: Mask = inputs.muted.copy()
        self.faults: list[Fault] = []
        self._ongoing: list[tuple[Fault, float | None]] = []
        self._decisions = [Decision(inputs, dict(enumerate(summaries)), ranked) for ranked in accepted]

    def diagnosis(self) -> Diagnosis:
        inputs = self.inputs
        suspicion = np.zeros(len(inputs.limit))
        varying, constant = [], []
        for decision in self._decisions:
            if is_systematic(decision.ranked):
                constant.append(decision)
            elif decision.is_named and decision.hypothesis.is_slight:
                varying.append(decision)
            elif fault := unless_invented(decision, self._decisions):
                self._report(decision, fault)
            else:
                self._put_back(decision)
                self._note_faint(decision, suspicion)
        self._report_invented()
        by_zone = dict(enumerate(self.summaries))
        gains = joint_marginals(
            inputs, self.patches, {z: each.gains for z, each in by_zone.items()}, gain_prior(inputs)
        )
        clocks = joint_marginals(
            inputs, self.patches, {z: each.clocks for z, each in by_zone.items()}, clock_prior(len(suspicion))
        )
        biases = BiasDecision(inputs, by_zone, self.flows, gains, varying, constant)
        gain_error = biases.gain_error()
        for decision in (*varying, *constant):
            self._put_back(decision)
        for fault in biases.faults:
            self._add(fault, None)
            for meter in fault.meters:
                for zone, sign in inputs.zones.sides_of(meter):
                    self.imbalances[zone] -= sign * gain_error[meter] * self.flows[meter] * self._during(fault)
        for fault in leftover_faults(inputs, self.summaries, self.imbalances, self.muted):
            self._add(fault, None)
        for zone, summary in by_zone.items():
            allowed = (
                BROKEN_TOLERANCES**2 * summary.class_tolerance**2 + parameters.OUTLIER_DEVIATIONS**2 * summary.doubt
            )
            self.muted[zone] |= summary.usable & (self.imbalances[zone] ** 2 > allowed)
        changed = [meter for decision in varying for meter in decision.hypothesis.meters]
        return Diagnosis(
            self.faults,
            self.corrected,
            self.companion,
            gain_error,
            self.misplaced,
            self.muted,
            biases.biases(clocks, suspicion),
            self.variances,
            Memory() if inputs.balances.reactive else self._memory(changed),
        )

    def _note_faint(self, decision: Decision, suspicion: Floats) -> None:
        """What is too faint to report may still be a reason to watch a meter, or to distrust an interval."""
        best = decision.hypothesis
        if best.form == Form.FREE:
            self.muted[list(decision.effects), best.window] = True
        elif best.meters and best.log_odds > parameters.SCAN_THRESHOLD / 2:
            reading = self.inputs.flows[best.meters[0], best.window]
            if np.abs(best.error[0]).sum() > self.inputs.limit[best.meters[0]] * np.abs(reading).sum():
                for meter, probability in decision.probabilities.by_meter.items():
                    suspicion[meter] = max(suspicion[meter], probability)

    def _during(self, fault: Fault) -> Floats:
        during = np.zeros(self.inputs.count)
        during[fault.window] = 1
        return during

    def _put_back(self, decision: Decision) -> None:
        for zone, effect in decision.effects.items():
            self.imbalances[zone] += effect

    def _add(self, fault: Fault, since: float | None) -> None:
        self.faults.append(fault)
        if not fault.meters and not fault.concerned:
            self.muted[list(fault.zones), fault.window] = True
        if fault.window.stop == self.inputs.count and (fault.meters or fault.kind == Kind.UNMETERED_LOAD):
            self._ongoing.append((fault, since))

    def _report(self, decision: Decision, fault: Fault) -> None:
        self._add(fault, decision.hypothesis.since)
        if not decision.is_named:
            self._put_back(decision)
            self.muted[list(fault.zones), fault.window] = True
        elif fault.kind == Kind.TOPOLOGY:
            for zone, effect in decision.effects.items():
                self.misplaced[zone] += effect
        else:
            self._correct(decision)

    def _correct(self, decision: Decision) -> None:
        hypothesis, window = decision.hypothesis, decision.hypothesis.window
        for row, meter in enumerate(hypothesis.meters):
            variance = imputation_variance(hypothesis, meter)
            lost = np.isinf(variance)
            variance[lost] = 0
            error = hypothesis.error[row].copy()
            if variance.any():
                # A rough correction takes its share of what its zone has left.
                witness = int(self.inputs.witness[meter])
                zone = witness if witness >= 0 else decision.plainest
                summary = self.summaries[zone]
                share = np.minimum(variance / summary.shared_variance, 1)
                error += (
                    dict(self.inputs.zones.sides_of(meter)).get(zone, 0)
                    * share
                    * (summary.residual + summary.misguessed)
                )
                self.variances[meter] = self.variances.get(meter, 0) + variance
            self.flows[meter] -= error
            self.corrected[meter] -= error
            self.corrected[meter, lost] = np.nan
            self.companion[meter] -= hypothesis.companion_error[row]
            if hypothesis.form != Form.FORMULA:
                self.companion[meter, window] = np.nan
            if hypothesis.lost_intervals:
                self.companion[meter, hypothesis.lost] = np.nan

    def _report_invented(self) -> None:
        """Where the balances close on them, the readings stand for want of anything better."""
        inputs, received = self.inputs, self.inputs.balances.measurements.energy
        for stretch in inputs.invented:
            window, zones = stretch.window, inputs.zones.around(stretch.meters)
            own = list(stretch.meters)
            as_received = (
                self.imbalances[zones, window]
                + inputs.zones.signs_among(zones, own) @ zeroed(received[own, window] - inputs.flows[own, window])
                if zones
                else np.zeros((0, 1))
            )
            broken = {
                zone
                for zone, row in zip(zones, as_received, strict=True)
                if (np.abs(row) > self.summaries[zone].bound[window]).any()
            }
            for meter in own if broken or stretch.pattern == "lumped" else ():
                self.corrected[meter, window] = self.flows[meter, window]
                variance = self.variances.setdefault(meter, np.zeros(inputs.count))
                variance[window] += np.minimum(inputs.imputation_variance[meter][window], 1e24)
            self.companion[own, window] = np.nan
            self.faults.append(
                Fault(
                    Kind.INVENTED, window, tuple(zones), evidence={"pattern": stretch.pattern}, concerned=stretch.meters
                )
            )

    def _memory(self, changed: list[int]) -> Memory:
        """`changed` are the meters whose gain is no longer the one that the period began with."""
        inputs, edges = self.inputs, self.inputs.calendar.edges
        names = [meter.id for meter in inputs.network.meters]
        faults = []
        for fault, since in self._ongoing:
            meters = fault.meters or tuple(inputs.zones.meters_of(fault.zones[0]).tolist())
            if since is None and fault.kind == Kind.BIAS:
                since = next((each.since for each in inputs.carried(meters) if each.kind == Kind.BIAS), None)
            since = edges[fault.window.start].timestamp() if since is None else since
            evidence = {key: value for key, value in fault.evidence.items() if key not in ("runner_up", "since")}
            if evidence.get("pattern") != "light_load":
                faults.append(OngoingFault(str(fault.kind), tuple(names[meter] for meter in meters), since, evidence))
        zones = {}
        for zone, summary in enumerate(self.summaries):
            gains = forgetting(summary.gains, changed)
            if summary.hours and len(gains.meters):
                meters_named = tuple(names[meter] for meter in gains.meters)
                zones[inputs.key_of(zone)] = ZoneHistory(
                    meters_named, gains.matrix, gains.score, summary.noise_share, summary.hours, summary.loss_curve
                )
        known = np.flatnonzero(np.isfinite(self.corrected).any(axis=1) | self.flows.any(axis=1))
        profiles = profile_of(self.flows[known] / inputs.calendar.hours, inputs.cells)
        return Memory(
            edges[-1].timestamp(), faults, zones, dict(zip((names[meter] for meter in known), profiles, strict=True))
        )
