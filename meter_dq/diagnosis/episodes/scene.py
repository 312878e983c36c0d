"""One broken stretch of one zone, as each of the zone's meters would have to explain it."""

from collections.abc import Iterator
from functools import cached_property, reduce
from operator import xor

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.episodes.field import Field
from meter_dq.diagnosis.episodes.habits import edge_evidence
from meter_dq.diagnosis.episodes.scoring import best_windows, cost, free_curve_cost

# Two zones agree on an error no better than to this share of it: losses move with the flow, for one.
MISFIT = 0.012
# A fault that was there before the period, or outlasts it, is as likely as one that starts or ends in a fifth of it.
OPEN_END_CHANCE = 0.2
# What a window loses per interval: enough to keep it off intervals that say nothing, and off the meter's other faults.
IDLE_COST = 1e-3
TAKEN_COST = 1e3
# How often a fault takes a meter's backups along, against the meter alone.
SHARED_FAULT = 0.2
MOST_SHAPES = 8
LEAST_NOISE_LEFT = 1e-4


class Scene:
    """Arrays are [suspect, interval of the span]. `near` and `far` are the errors that its two zones ask for."""

    def __init__(self, field: Field, zone: int, core: slice, span: slice) -> None:
        zones = field.zones
        self.field, self.zone, self.span = field, zone, span
        self.core = slice(core.start - span.start, core.stop - span.start)
        # A suspect is a meter, or a meter with its backups; `meters` has the one that borders this zone.
        own = zones.meters_of(zone).tolist()
        chains = {m: chain for m in own if (chain := field.subject.chains.get(m)) and len(set(chain) & set(own)) == 1}
        self.suspects = [(meter,) for meter in own] + list(chains.values())
        self.meters = np.array([*own, *chains])
        self.signs = np.where(zones.heads[self.meters] == zone, 1.0, -1.0)[:, None]
        self.log_priors = np.log(np.where(np.arange(len(self.meters)) < len(own), 1, SHARED_FAULT))
        self.flows = field.flows[self.meters, span]
        self.present = field.doubt[self.meters, span] == 0
        self.taken = np.array([field.repaired[list(each), span].any(axis=0) for each in self.suspects])
        self.residual, self.near_weight = field.residual[zone, span], field.weight(zone, span)
        self.near = self.signs * self.residual
        # The joints of a chain each count twice, and drop out.
        others = np.array(
            [reduce(xor, (int(zones.tails[m] ^ zones.heads[m]) for m in each), zone) for each in self.suspects]
        )
        self.two_sided = others != zones.count
        self.others = others = np.where(self.two_sided, others, zone)
        self.far = -self.signs * field.residual[others, span]
        self.far_weight = field.weight(others, span) * self.two_sided[:, None]
        self.near_cost, self.far_cost = cost(self.residual**2 * self.near_weight), cost(self.far**2 * self.far_weight)
        self.temper = 1 / float(field.noise.discount[zone])
        self.intervals = field.residual.shape[1]

    def gain(self, rows: Ints, error: Floats, extra: Floats) -> Floats:
        """How much each interval's cost falls when the suspects in `rows` are corrected by `error`.

        `extra` is the variance of the correction.
        """
        error = error * self.present[rows]
        corrected = (self.flows[rows] - error) ** 2
        noise = self.field.noise_per_square(self.meters[rows])[:, None] * (corrected - self.flows[rows] ** 2)
        gain = self.near_cost - blurred_cost(self.near[rows] - error, rescaled(self.near_weight, noise), extra)
        both = np.flatnonzero(self.two_sided[rows])
        far, weight = rows[both], rescaled(self.far_weight[rows[both]], noise[both])
        gain[both] += self.far_cost[far] - blurred_cost(self.far[far] - error[both], weight, extra[both])
        return gain * self.temper

    def fit_windows(self, rows: Ints, error: Floats, scatter: float) -> tuple[Ints, Ints, Floats]:
        """The best window for each row's error, within the span, and its evidence with the window's prior.

        The corrected flow is taken as right to within the share `scatter`.
        """
        opening, closing = np.tile(self.end_priors, (2, len(rows), 1))
        surprise, variance, most = (part[rows] for part in self._steps)
        opening[:, 1:-1] += edge_evidence(surprise, surprise - error[:, 1:], variance, most)
        closing[:, 1:-1] += edge_evidence(surprise, surprise + error[:, :-1], variance, most)
        opening += self.log_priors[rows, None]
        return best_windows(
            self.gain(rows, error, (scatter * (self.flows[rows] - error)) ** 2)
            - IDLE_COST
            - TAKEN_COST * self.taken[rows],
            opening,
            closing,
        )

    def edges(self, rows: Ints, start: int, stop: int, error: Floats, doubt: Floats) -> Floats:
        """The suspects' priors and own series, for an error [row, interval of the window] of variance `doubt`."""
        surprise, variance, most = (part[rows] for part in self._steps)
        evidence = self.log_priors[rows]
        for at, column, sign in ((start - 1, 0, -1), (stop - 1, -1, 1)):
            if 0 <= at < surprise.shape[1]:
                step = surprise[:, at]
                evidence += edge_evidence(
                    step, step + sign * error[:, column], variance[:, at], most[:, 0], doubt[:, column]
                )
        return evidence

    def groups(self, names: list[str], members: dict[str, list[int]]) -> Iterator[tuple[str, list[int], Floats]]:
        """The groups with some but not all of this zone's meters, each with its inflow here over the whole period."""
        own = self.field.zones.meters_of(self.zone)
        for name in dict.fromkeys(names[meter] for meter in own):
            inside = np.array([names[meter] == name for meter in own])
            if len(members[name]) > 1 and not inside.all() and tuple(members[name]) not in self.suspects:
                yield (
                    name,
                    members[name],
                    self.field.zones.signs_of(self.zone)[inside] @ self.field.readings(own[inside]),
                )

    def group_gain(self, meters: list[int], errors: Floats, scatter: float) -> Floats:
        """[interval]: as `gain`, for correcting several meters at once, in all the zones that they border."""
        field, zones = self.field, self.field.zones
        around = np.array(sorted({zone for meter in meters for zone, _ in zones.sides_of(meter)}))
        signs = zones.signs_among(around.tolist(), meters)
        noise = (
            field.noise_per_square(np.array(meters))[:, None] * errors * (errors - 2 * field.flows[meters, self.span])
        )
        effect, residual, weight = signs @ errors, field.residual[around, self.span], field.weight(around, self.span)
        after = blurred_cost(residual - effect, rescaled(weight, np.abs(signs) @ noise), (scatter * effect) ** 2)
        taken = field.repaired[meters, self.span].any(axis=0)
        return np.asarray(
            self.temper * (cost(residual**2 * weight) - after).sum(axis=0) - IDLE_COST - TAKEN_COST * taken
        )

    @cached_property
    def end_priors(self) -> Floats:
        """[edge of the span]: the log-chance that a fault starts, or ends, just there."""
        priors = np.full(len(self.residual) + 1, np.log((1 - OPEN_END_CHANCE) / self.intervals))
        if self.span.start == 0:
            priors[0] = np.log(OPEN_END_CHANCE)
        if self.span.stop == self.intervals:
            priors[-1] = np.log(OPEN_END_CHANCE)
        return priors

    def free_evidence(self, start: int, stop: int) -> float:
        """For "the zone's residual in this window is a curve of its own", with the window's prior."""
        window = slice(start, stop)
        seen = self.near_weight[window] > 0
        flows = self.flows[~self.two_sided & (self.log_priors == 0), window][:, seen]
        deviation = self.near_weight[window][seen] ** -0.5
        price = free_curve_cost(self.residual[window][seen], deviation, self._load_shapes(flows), self.temper)
        return float(self.temper * self.near_cost[window].sum() - price + self.end_priors[[start, stop]].sum())

    @staticmethod
    def _load_shapes(flows: Floats) -> Floats:
        """What loads around here look like: the leading components of the zone's feeders, each scaled to one."""
        shapes = flows / np.maximum(np.sqrt((flows**2).sum(axis=1, keepdims=True)), 1e-12)
        if len(shapes) <= MOST_SHAPES or flows.shape[1] < 2:
            return np.asarray(shapes[:MOST_SHAPES])
        return np.asarray(np.linalg.svd(shapes, full_matrices=False)[2][:MOST_SHAPES])

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Between consecutive intervals of the span: the step less the usual one (NaN at a gap), as in `Habits`."""
        habits, slots = self.field.subject.habits, self.field.subject.calendar.slot[self.span][1:]
        flows = np.where(self.present, self.flows, np.nan)
        usual, variance = (each[self.meters].take(slots, axis=1) for each in (habits.step, habits.variance))
        return flows[:, 1:] - flows[:, :-1] - usual, variance, habits.most_cost[self.meters]


def blurred_cost(residual: Floats, weight: Floats, extra_variance: Floats) -> Floats:
    """The cost of a residual whose variance is `extra_variance` more than `1 / weight`."""
    widening = 1 + extra_variance * weight
    return np.asarray(cost(residual**2 * weight / widening) + np.log(widening) / 2)


def rescaled(weight: Floats, noise_change: Floats) -> Floats:
    """The weight once a correction has changed a meter's flow, and its noise with it.

    Scaling a reading scales its noise, which is no worse a fit, so this has no price. Otherwise, of a line's two ends,
    the one that reads more would always be blamed.
    """
    return np.asarray(weight / np.maximum(1 + noise_change * weight, LEAST_NOISE_LEFT))
