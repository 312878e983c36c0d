"""One broken stretch of one zone, as each of the zone's meters would have to explain it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from operator import xor

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.habits import edge_cost
from meter_dq.diagnosis.transient.likelihood import best_windows, cost, free_curve_cost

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


class EventWindow:
    """Arrays are [suspect, interval of the span]. `near` and `far` are the errors that its two zones ask for."""

    def __init__(self, field: ResidualState, zone: int, core: slice, span: slice) -> None:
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
        self.taken = field.repaired[self.meters, span]
        for row, chain in enumerate(chains.values(), len(own)):
            self.taken[row] = field.repaired[list(chain), span].any(axis=0)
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
        self._noise_per_square = field.noise_per_square(self.meters)[:, None]
        self._price = IDLE_COST + TAKEN_COST * self.taken
        self._views: dict[tuple[int, ...], tuple[Floats, Floats, Floats]] = {}
        self._free_evidence: dict[tuple[int, int], float] = {}

    def gain(self, rows: Ints, error: Floats, extra: Floats) -> Floats:
        """How much each interval's cost falls when the suspects in `rows` are corrected by `error`.

        `extra` is the variance of the correction.
        """
        return self._gains(rows, error, [extra])[0]

    def _gains(self, rows: Ints, error: Floats, extras: list[Floats | None]) -> list[Floats]:
        error = error * self.present[rows]
        noise = self._noise_per_square[rows] * error * (error - 2 * self.flows[rows])
        near, weight = (self.near[rows] - error) ** 2, rescaled(self.near_weight, noise)
        gains = [self.near_cost - blurred_cost(near, weight, extra) for extra in extras]
        if len(both := self.two_sided[rows].nonzero()[0]):
            own = rows[both]
            far, weight = (self.far[own] - error[both]) ** 2, rescaled(self.far_weight[own], noise[both])
            for gain, extra in zip(gains, extras, strict=True):
                gain[both] += self.far_cost[own] - blurred_cost(far, weight, None if extra is None else extra[both])
        return [gain * self.temper for gain in gains]

    def fit_windows(self, rows: Ints, shares: Floats, *scatters: float) -> tuple[Ints, Ints, Floats]:
        """For an error that is a share of each row's flow: its best window, and its evidence with the window's prior.

        The corrected flow is taken as right to within one of the shares `scatters`, whichever fits best.
        """
        flows, (surprise, variance, most, received) = self.flows[rows], (part[rows] for part in self._steps)
        error = shares[:, None] * flows
        opening, closing = self.end_priors + self.log_priors[rows, None], self.end_priors + np.zeros((len(rows), 1))
        opening[:, 1:-1] += received - edge_cost(surprise - error[:, 1:], variance, most)
        closing[:, 1:-1] += received - edge_cost(surprise + error[:, :-1], variance, most)
        extras = [((scatter * (1 - shares))[:, None] * flows) ** 2 if scatter else None for scatter in scatters]
        price = self._price[rows]
        best, *others = (best_windows(gain - price, opening, closing) for gain in self._gains(rows, error, extras))
        for other in others:
            better = other[2] > best[2]
            for kept, part in zip(best, other, strict=True):
                kept[better] = part[better]
        return best

    def edges(self, rows: Ints, start: int, stop: int, error: Floats, doubt: Floats) -> Floats:
        """The suspects' priors and own series, for an error [row, interval of the window] of variance `doubt`."""
        (surprise, variance, most, received), evidence = self._steps, self.log_priors[rows]
        for at, column, sign in ((start - 1, 0, -1), (stop - 1, -1, 1)):
            if 0 <= at < surprise.shape[1] and len(rows):
                step = surprise[rows, at] + sign * error[:, column]
                evidence += received[rows, at] - edge_cost(step, variance[rows, at], most[rows, 0], doubt[:, column])
        return evidence

    def groups(self, names: list[str], members: dict[str, list[int]]) -> Iterator[tuple[str, list[int], Floats]]:
        """The groups with some but not all of this zone's meters, each with its inflow here over the whole period."""
        own, inside = self.field.zones.meters_of(self.zone), defaultdict(list)
        for row, meter in enumerate(own.tolist()):
            inside[names[meter]].append(row)
        for name, rows in inside.items():
            if len(members[name]) > 1 and len(rows) < len(own) and tuple(members[name]) not in self.suspects:
                yield name, members[name], self.inflows[rows].sum(axis=0)

    @cached_property
    def inflows(self) -> Floats:
        """[suspect, interval of the whole period]: its readings, towards this zone."""
        return self.signs * self.field.readings(self.meters)

    def view(self, zones: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """[zone, interval of the span]: the residual, its weight and its cost, of any zones."""
        if (key := tuple(zones)) not in self._views:
            at = np.array(key)
            residual, weight = self.field.residual[at, self.span], self.field.weight(at, self.span)
            self._views[key] = residual, weight, cost(residual**2 * weight)
        return self._views[key]

    def group_gains(self, meters: list[int], errors: Floats, *scatters: float) -> Floats:
        """[scatter, interval]: as `gain`, for correcting several meters at once, in all the zones that they border."""
        field, around, rows = self.field, self.field.zones.around(meters), np.array(meters)
        signs, (residual, weight, before) = field.zones.signs_among(around, meters), self.view(around)
        noise = field.noise_per_square(rows)[:, None] * errors * (errors - 2 * field.flows[rows, self.span])
        effect, weight = signs @ errors, rescaled(weight, np.abs(signs) @ noise)
        left = (residual - effect) ** 2
        after = (blurred_cost(left, weight, (scatter * effect) ** 2 if scatter else None) for scatter in scatters)
        price = IDLE_COST + TAKEN_COST * field.repaired[rows, self.span].any(axis=0)
        return np.array([self.temper * (before - each).sum(axis=0) - price for each in after])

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
        if (start, stop) not in self._free_evidence:
            self._free_evidence[start, stop] = self._as_free_curve(start, stop)
        return self._free_evidence[start, stop]

    def _as_free_curve(self, start: int, stop: int) -> float:
        window = slice(start, stop)
        seen = self.near_weight[window] > 0
        flows = self.flows[~self.two_sided & (self.log_priors == 0), window][:, seen]
        deviation = self.near_weight[window][seen] ** -0.5
        price = free_curve_cost(self.residual[window][seen], deviation, self._load_shapes(flows), self.temper)
        return float(
            self.temper * self.near_cost[window].sum() - price + self.end_priors[start] + self.end_priors[stop]
        )

    @staticmethod
    def _load_shapes(flows: Floats) -> Floats:
        """What loads around here look like: the leading components of the zone's feeders, each scaled to one."""
        shapes = flows / np.maximum(np.sqrt((flows**2).sum(axis=1, keepdims=True)), 1e-12)
        if len(shapes) <= MOST_SHAPES or flows.shape[1] < 2:
            return np.asarray(shapes[:MOST_SHAPES])
        return np.asarray(np.linalg.svd(shapes, full_matrices=False)[2][:MOST_SHAPES])

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Between consecutive intervals of the span: the step less the usual one (NaN at a gap), its variance and the
        most that it can cost, as in `StepStatistics`, and its cost as received.
        """
        habits, slots = self.field.subject.habits, self.field.subject.calendar.slot[self.span][1:]
        flows = np.where(self.present, self.flows, np.nan)
        usual, variance = (each[self.meters].take(slots, axis=1) for each in (habits.step, habits.variance))
        surprise, most = flows[:, 1:] - flows[:, :-1] - usual, habits.most_cost[self.meters]
        return surprise, variance, most, edge_cost(surprise, variance, most)


def blurred_cost(square: Floats, weight: Floats, extra_variance: Floats | None) -> Floats:
    """The cost of a squared residual whose variance is `extra_variance` more than `1 / weight`."""
    if extra_variance is None:
        return cost(square * weight)
    widening = 1 + extra_variance * weight
    return np.asarray(cost(square * weight / widening) + 0.5 * np.log(widening))


def rescaled(weight: Floats, noise_change: Floats) -> Floats:
    """The weight once a correction has changed a meter's flow, and its noise with it.

    Scaling a reading scales its noise, which is no worse a fit, so this has no price. Otherwise, of a line's two ends,
    the one that reads more would always be blamed.
    """
    return np.asarray(weight / np.maximum(1 + noise_change * weight, LEAST_NOISE_LEFT))
