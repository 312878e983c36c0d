"""Every explanation of one zone's residual, ranked by its log-odds."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import Alternative, CoefficientPrior, FaultHypothesis, Form, RankedHypotheses
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.causes import (
    clipping,
    clock_shift,
    frozen,
    gross,
    part_time,
    ratio,
    topology,
    unmetered,
    wiring,
)
from meter_dq.diagnosis.transient.detect import LEAST_INTERVALS, EventScanner, Scanner, broken_window, change_points
from meter_dq.diagnosis.transient.goodness_of_fit import CONFIRMING
from meter_dq.diagnosis.transient.likelihood import fitted, level_evidence, window_priors
from meter_dq.diagnosis.transient.plausibility import REFUTED, is_possible, is_same
from meter_dq.diagnosis.transient.rivals import on_equal_footing
from meter_dq.diagnosis.transient.suspects import Suspect, scan_suspects
from meter_dq.results.model import Kind

CAUSES = (ratio.propose, wiring.propose, part_time.propose, clipping.propose, clock_shift.propose)
# What a voltage transformer or a substation's clock can do to all its meters.
GROUP_CAUSES = {"vt": (ratio.propose, clock_shift.propose), "substation": (clock_shift.propose,)}
# The scale of a hypothesis of several terms, against the one that it was proposed with.
SCALE_PRIOR = CoefficientPrior.normal([1.0], [1.0])
# A meter is tried in another's place when its error would explain this share of that one's.
TWIN_LIKENESS = 0.5


def rank(
    state: ResidualState,
    zone: int,
    is_allowed: Callable[[FaultHypothesis], bool],
    questioned: FaultHypothesis | None = None,
) -> RankedHypotheses | None:
    """The best explanation, if any is likelier than none. With `questioned`, only those that could take its place."""
    found = on_equal_footing(
        state, [each for each in _Ranking(state, zone, questioned).hypotheses() if is_allowed(each)]
    )
    if questioned:
        found = [each for each in found if each.overlap(questioned.window) > 0]
    best = max(found, key=lambda each: each.log_odds, default=None)
    if best is None or best.log_odds <= 0:
        return None
    if state.eager and not (best.form == Form.UNMETERED and best.is_whole):
        definite = (
            each for each in found if each.form in (Form.FORMULA, Form.FLAT_RUN) and each.log_odds > best.log_odds / 4
        )
        best = max(definite, key=lambda each: each.log_odds, default=best)
    rivals = [each for each in found if each is not best and each.overlap(best.window) > 0]
    return RankedHypotheses(best, [Alternative(each.kind, each.meters, each.log_odds) for each in rivals])


class _Ranking:
    def __init__(self, state: ResidualState, zone: int, questioned: FaultHypothesis | None) -> None:
        self.state = state
        self.model = model = state.model(zone)
        self.questioned = questioned
        inputs = state.inputs
        within = np.ones(inputs.count) if questioned is None else questioned.during
        self.event = broken_window(model.residual / model.bound * model.usable * within)
        self.imbalanced = broken_window(model.balance.imbalance / model.tolerance * model.usable * within)
        meters = model.balance.meters.tolist()
        self.carried = [
            each for meter in meters for each in inputs.carried_by(meter) if not state.is_taken(each[0]).any()
        ]
        edges = [inputs.interval_at(fault.since) for _, fault in self.carried]
        edges += [inputs.prior.renewals[meter] for meter in meters if meter in inputs.prior.renewals]
        for window in (self.event, self.imbalanced, questioned and questioned.window):
            edges += [window.start, window.stop] if window else []
        self.scanner = Scanner(model, change_points(model, edges))

    def hypotheses(self) -> Iterator[FaultHypothesis]:
        state, model = self.state, self.model
        runs = frozen.suspect_runs(state, model)
        if self.questioned:
            runs = [run for run in runs if self.questioned.overlap(run.window) > 0]
        flat = _distinct(
            [fitted(state, each) for run in runs[: parameters.SUSPECTS] for each in frozen.propose(state, model, run)]
        )
        yield from flat
        if self.event:
            yield from gross.propose(state, model, self.event)
        if state.inputs.count < LEAST_INTERVALS:
            return
        suspects = scan_suspects(state, model, self.scanner)
        load_window, load_log_odds = self._load_scan()
        total = abs(model.balance.imbalance @ model.usable) > parameters.LEAST_STRENGTH * model.tolerance @ model.usable
        plain = (
            self.event
            or total
            or self.questioned
            or self.carried
            or any(each.log_odds > 0 and is_possible(state, each) for each in flat)
        )
        if plain or max(suspects[0].log_odds, load_log_odds) > parameters.SCAN_THRESHOLD / 4:
            yield from self._formulas(
                suspects, {(run.meter,) for run in runs if run.window.stop - run.window.start == state.inputs.count}
            )
            windows = [load_window, *(each.window for each in flat[:1] if each.log_odds > 0)]
            likely = load_log_odds > min(suspects[0].log_odds / 4, suspects[0].log_odds - 20)
            # A meter that never reads is dead only if an unmetered load is no likelier.
            likely |= any(each.is_whole and each.log_odds > 0 for each in flat)
            yield from self._unmetered(windows, likely)

    def _load_scan(self) -> tuple[slice, float]:
        """The window in which the zone looks most like having an unmetered flow, and roughly the log-odds."""
        whole = slice(0, self.state.inputs.count)
        scan = self.scanner.glr_scan(
            np.concatenate([unmetered.flow_shapes(self.model, sign, whole)[:2] for sign in (-1, 1)])
        )
        log_odds = scan.score**2 / scan.information / 2 + scan.log_prior + np.log(parameters.LOAD_PRIOR) - 2
        return scan.window(int(log_odds.argmax())), float(log_odds.max())

    def _unmetered(self, windows: list[slice], likely: bool) -> Iterator[FaultHypothesis]:
        state, questioned = self.state, self.questioned
        whole = slice(0, state.inputs.count)
        if self.imbalanced:
            windows.append(self.imbalanced)
        if questioned:
            windows.append(questioned.window)
        if likely or self.imbalanced or questioned:
            distinct = [slice(*edges) for edges in dict.fromkeys((each.start, each.stop) for each in windows)]
            distinct = [
                whole,
                *(each for each in distinct if LEAST_INTERVALS <= each.stop - each.start < 0.9 * whole.stop),
            ]
            loads = [
                unmetered.by_its_sign(state, fitted(state, each))
                for each in unmetered.flows(state, self.model, distinct[:3])
            ]
            # They start from different windows, but are one explanation.
            yield from sorted(loads, key=lambda each: -each.log_odds)[:1]
        yield from (fitted(state, each) for each in unmetered.wrong_losses(state, self.model))

    def _formulas(self, suspects: list[Suspect], nearly_dead: set[tuple[int, ...]]) -> Iterator[FaultHypothesis]:
        state, questioned = self.state, self.questioned
        singles = [each for each in suspects if len(each.meters) == 1]
        least = min(suspects[0].log_odds / 3, suspects[0].log_odds - 20)
        chosen = [each for each in singles[: parameters.SUSPECTS] if each.log_odds > least or len(singles) == 2]
        known = nearly_dead | {own for own, _ in self.carried} | ({questioned.meters} if questioned else set())
        chosen += [each for each in suspects if each.meters in known and not any(each is other for other in chosen)]
        proposed = [hypothesis for suspect in chosen for hypothesis in self._proposed(suspect)]
        if self.imbalanced:
            proposed += topology.propose(state, self.model, self.imbalanced)
        promising = self._promising(self.scanner, proposed, parameters.FITTED_FORMULAS)
        if self.event and self.event.stop - self.event.start >= LEAST_INTERVALS:
            scanner = EventScanner(self.model, self.event)
            of_event = scan_suspects(state, self.model, scanner)
            suspects = suspects + [each for each in of_event if len(each.meters) > 1][:2]
            best = [each for each in of_event if len(each.meters) == 1][:3]
            proposed = [hypothesis for suspect in best for hypothesis in self._proposed(suspect) if hypothesis.movable]
            more = self._promising(scanner, proposed, 3)
            promising += [each for each in more if not any(is_same(each, other, 0.9) for other in promising)]
        found = _distinct([fitted(state, each) for each in promising])
        is_formula = questioned and questioned.form == Form.FORMULA and questioned.meters
        if questioned and is_formula and not any(is_same(each, questioned, 0.98) for each in found):
            # As it stands, since the scan has not found it again.
            found = _distinct([*found, fitted(state, questioned)])
        if formulas := [
            each for each in found if len(each.meters) == 1 and each.kind != Kind.TOPOLOGY and each.log_odds > 0
        ]:
            found += self._on_lookalikes(formulas[0], singles, found)
        # A fault of a whole group looks like one of its meter here, but that meter's other zone denies it.
        denied = {
            each.meters[0]
            for each in found
            if each.meters
            and min(each.zone_evidence.values()) < REFUTED < CONFIRMING < max(each.zone_evidence.values())
        }
        groups = [
            each for each in suspects if len(each.meters) > 1 and each.meters not in known and each.log_odds > least - 5
        ]
        groups = [each for each in groups if denied & set(each.meters) or len(state.zones.around(each.meters)) == 1]
        best_of = {each.meters: each for each in sorted(groups, key=lambda each: each.log_odds)}
        for suspect in sorted(best_of.values(), key=lambda each: -each.log_odds)[: parameters.SUSPECTS]:
            found += [
                fitted(state, each) for each in self._promising(suspect.scanner, list(self._proposed(suspect)), 1)
            ]
        yield from _distinct(found)

    def _on_lookalikes(
        self, best: FaultHypothesis, singles: list[Suspect], tried: list[FaultHypothesis]
    ) -> list[FaultHypothesis]:
        """The best cause so far, on the other meters that would give most nearly the same error.

        The scan is too rough to choose among twins.
        """
        state, model = self.state, self.model
        done = {each.meters for each in tried if each.kind == best.kind and each.overlap(best.window) > 0.5}
        others = [each for each in singles if each.meters not in done]
        if not others or best.kind == Kind.BIAS or best.log_odds < parameters.SCAN_THRESHOLD:
            return []
        flow = state.flows(list(best.meters))[0]
        share = np.divide(best.error[0], flow, out=np.zeros(len(flow)), where=flow != 0).clip(-1e4, 1e4)
        rows = model.whitener(
            model.balance.inflows[model.rows_of(np.array([each.meters[0] for each in others]))] * share
        )
        effect = model.whitener(best.effect(state.zones, model.balance.zone))
        likeness = (rows @ effect) ** 2 / (np.vecdot(rows, rows) * (effect @ effect) + 1e-30)
        found = []
        for row in np.argsort(-likeness)[: parameters.SUSPECTS]:
            if likeness[row] > TWIN_LIKENESS:
                proposed = [
                    each for each in self._proposed(replace(others[row], window=best.window)) if each.kind == best.kind
                ]
                scanner = Scanner(model, np.unique([0, best.window.start, best.window.stop, best.count]))
                found += [fitted(state, each) for each in self._promising(scanner, proposed, 1)]
        return found

    def _proposed(self, suspect: Suspect) -> Iterator[FaultHypothesis]:
        causes = next((GROUP_CAUSES[shared] for shared in suspect.shared), CAUSES)
        return (hypothesis for propose in causes for hypothesis in propose(suspect))

    def _promising(self, scanner: Scanner, proposed: list[FaultHypothesis], most: int) -> list[FaultHypothesis]:
        """Each with the window and the size that the scan gives it. Only the best of them are worth a full fit."""
        if not proposed:
            return []
        state, zone = self.state, self.model.balance.zone
        rows = np.array([each.coefficients @ each.columns(state.zones, zone) for each in proposed])
        log_priors = np.full((len(proposed), *scanner.log_priors.shape), -np.inf)
        for row, log_prior, each in zip(rows, log_priors, proposed, strict=True):
            opening, closing = window_priors(state, each)
            row *= ~state.is_taken(each.meters)
            if each.movable:
                least = 1 if each.since is not None else LEAST_INTERVALS
                allowed = scanner.edges - scanner.edges[:, None] >= least
                log_prior[allowed] = (opening[scanner.edges, None] + closing[scanner.edges])[allowed]
            else:
                row *= each.during
                log_prior[0, -1] = opening[each.window.start] + closing[each.window.stop]
        scan = scanner.glr_scan(rows, log_priors)
        scored = []
        for number, each in enumerate(proposed):
            information, score = scan.information[number : number + 1], scan.score[number : number + 1]
            prior = each.prior if len(each.coefficients) == 1 else SCALE_PRIOR
            log_odds = float(
                prior.log_evidence(information, score)[0] + scan.log_prior[number] + np.log(each.probability)
            )
            scale = prior.posterior(information[None], score, np.zeros(1))[0] if each.kind != Kind.TOPOLOGY else 1
            window = scan.window(number) if each.movable else each.window
            placed = replace(each, window=window, coefficients=each.coefficients * scale)
            if each.kind in (Kind.RATIO, Kind.WIRING) and log_odds > -20:
                log_odds += level_evidence(state, placed)
            scored.append((log_odds, placed))
        scored.sort(key=lambda pair: -pair[0])
        # A wrong diagram is always fitted, and often refuted by the other zone, so it sets no bar for the rest.
        lead = next((log_odds for log_odds, each in scored if each.kind != Kind.TOPOLOGY), 0.0)
        least_odds = max(min(lead / 2, lead - 15), -10)
        chosen: list[FaultHypothesis] = []
        taken: Counter[tuple[object, ...]] = Counter()
        for log_odds, each in scored:
            family = each.meters, each.kind, each.evidence.get("pattern")
            wanted = len(chosen) < most and log_odds > least_odds
            wanted &= taken[family] < (2 if each.kind in (Kind.WIRING, Kind.TOPOLOGY, Kind.CLOCK_SHIFT) else 1)
            always = (
                each.since is not None
                or each.kind == Kind.TOPOLOGY
                or (each.kind == Kind.RATIO and log_odds > least_odds and most > 1)
            )
            if wanted or always:
                taken[family] += each.since is None
                chosen.append(each)
        return chosen


def _distinct(found: list[FaultHypothesis]) -> list[FaultHypothesis]:
    """Fits that started apart and ended alike are one explanation."""
    kept: list[FaultHypothesis] = []
    for each in sorted(found, key=lambda each: -each.log_odds):
        if not any(is_same(each, other, 0.5) for other in kept):
            kept.append(each)
    return kept
