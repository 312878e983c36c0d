"""The odds of suspects' being out of class, over every shape and size that the error could have."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.systematic.biased_meter import BiasCandidate
from meter_dq.diagnosis.systematic.effect import BiasHypothesis, Effect
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.shapes import GROSS_SIZES, SIZES, STEPS, Shapes, Sizing

RULED_OUT = -1e9


class _Trial:
    """A suspect's error in each of some shapes. Arrays are [shape]; they hold whatever else is accepted."""

    def __init__(self, suspect: BiasCandidate, families: list[Shapes]) -> None:
        self.suspect, self.families, posterior = suspect, families, suspect.posterior
        self.patterns = [pattern for family in families for pattern in family.patterns]
        self.log_chances = np.concatenate([family.log_chances for family in families])
        self.finals = np.concatenate([suspect.finals(family.patterns[0], family.rows) for family in families])
        # The share of the energy that the error's full size bears on.
        self.reach = np.where([pattern == "light_load" for pattern in self.patterns], self.finals, 1)
        self.square, self.pull = np.zeros((2, len(self.patterns)))
        self._whitened, self._with_gains = {}, {}
        for zone, inflow in suspect.inflows.items():
            rows = posterior.rows[zone]
            whitened = self._whitened[zone] = inflow * rows.root_weight
            gains = posterior.columns[zone][: len(rows.meters)]
            products = self._times(np.concatenate([posterior.imbalances[zone][None], gains, rows.whitened_basis]), zone)
            self._with_gains[zone], absorbed = products[1 : 1 + len(gains)], products[1 + len(gains) :]
            square = whitened**2
            self.square += np.concatenate([family.squares @ square for family in families]) - (absorbed**2).sum(axis=0)
            self.pull += products[0]
        self._edition, self._overlap = tuple[int, ...](), np.zeros(0)

    def _times(self, columns: Floats, zone: int) -> Floats:
        """[column, shape]"""
        columns = columns * self._whitened[zone]
        return np.concatenate([columns @ family.columns for family in self.families], axis=1)

    def overlap(self) -> Floats:
        """[slot, shape]: with the terms that are in the suspect's zones now."""
        posterior = self.suspect.posterior
        if self._edition != (edition := posterior.edition(self.suspect.zones)):
            parts = []
            for zone, with_gains in self._with_gains.items():
                effects = posterior.columns[zone][len(with_gains) :]
                parts += [with_gains, self._times(effects, zone)] if len(effects) else [with_gains]
            self._edition, self._overlap = edition, np.concatenate(parts)
        return self._overlap


@dataclass(frozen=True)
class _Hearing:
    """A suspect's trials, with what matters of the posterior as it stood then. Arrays are [shape]."""

    trials: list[_Trial]
    explained: Floats  # of each shape's square, by the terms present
    expected: Floats  # of its pull
    overlap: Floats  # [slot, shape]
    # For each of its meters: the weights of the slots that make up its final error, their places among the overlap's,
    # their means, and their covariance with all of those.
    own: list[tuple[Floats, list[int], Floats, Floats]]

    @classmethod
    def of(cls, trials: list[_Trial]) -> "_Hearing":
        suspect, posterior = trials[0].suspect, trials[0].suspect.posterior
        touched, covariance = posterior.among(suspect.zones)
        overlap = np.hstack([trial.overlap() for trial in trials]) if trials[1:] else trials[0].overlap()
        mean, slots, own = posterior.mean[touched], touched.tolist(), []
        for final_error in map(posterior.final_error, suspect.meters):
            places = [slots.index(slot) for slot in final_error]
            own.append((np.array(list(final_error.values())), places, mean.take(places), covariance.take(places, 0)))
        return cls(trials, np.einsum("sk,sk->k", overlap, covariance @ overlap), mean @ overlap, overlap, own)

    @property
    def suspect(self) -> BiasCandidate:
        return self.trials[0].suspect

    def joined(self, name: str) -> Floats:
        parts = [getattr(trial, name) for trial in self.trials]
        return np.concatenate(parts) if parts[1:] else parts[0]


class Scales:
    """Weighs the suspects of one posterior, and keeps what it need not work out twice."""

    def __init__(self) -> None:
        self._trials: dict[BiasCandidate, _Trial] = {}

    def options(self, suspects: Sequence[BiasCandidate], like: Effect | None = None) -> list[BiasHypothesis]:
        """`like` is a rival's effect, whose timing they may borrow."""
        borrowed = []
        if like is not None and like.edges == 1:
            borrowed = [Shapes.listing({"step" if like.shape[-1] else "ended": like.shape[None]})]
        alike = defaultdict(list)
        for suspect in suspects:
            if suspect not in self._trials:
                self._trials[suspect] = _Trial(suspect, suspect.usual_shapes())
            trials = [self._trials[suspect], *([_Trial(suspect, borrowed)] if borrowed else [])]
            alike[len(trials[0].patterns)].append(_Hearing.of(trials))
        found = {
            hearing.suspect: option
            for hearings in alike.values()
            for hearing, option in zip(hearings, _weigh(hearings), strict=True)
        }
        return [found[suspect] for suspect in suspects]


def _weigh(hearings: list[_Hearing], refined: bool = False) -> list[BiasHypothesis]:
    """Of suspects with equally many shapes. Arrays are [suspect, shape], or [size, suspect, shape]."""
    square, pull, log_chances, reach = (
        np.array([hearing.joined(name) for hearing in hearings]) for name in ("square", "pull", "log_chances", "reach")
    )
    suspects = [hearing.suspect for hearing in hearings]
    figures = np.array([(each.limit, each.noise_pull, *each.error_bounds, each.prior) for each in suspects])
    limit, noise_pull, lowest, highest, prior = figures.T[:, :, None]
    explained = np.array([hearing.explained for hearing in hearings])
    pull -= [hearing.expected for hearing in hearings]
    information = np.maximum(square - explained, 1e-12 * square + 1e-12)
    trust = Design.trust(information, noise_pull)
    sizing = Sizing.of(limit, information * trust, pull * trust)
    odds = sizing.log_evidence + log_chances
    error = sizing.mean * reach
    odds[(error < lowest) | (error > highest)] = RULED_OUT
    # A sudden gross error is an episode, which must show in the meter's own series too.
    odds[GROSS_SIZES, :, int(not refined) :] = -np.inf
    most = odds.max(axis=(0, 2))
    weights = np.exp(odds - most[:, None])
    by_size = weights.sum(axis=2)
    log_odds = most + np.log(by_size.sum(axis=0) * prior[:, 0])
    # The far tails of the prior would swamp the variance of a meter of which little is known.
    weights *= (np.arange(len(SIZES))[:, None] <= by_size.argmax(axis=0))[:, :, None]
    options = []
    for i, (hearing, best) in enumerate(zip(hearings, weights.sum(axis=0).argmax(axis=1).tolist(), strict=True)):
        pattern = [pattern for trial in hearing.trials for pattern in trial.patterns][best]
        effect = partial(_likeliest, hearing, pattern, best, refined, sizing, weights, i)
        outcomes = partial(_outcomes, hearing, sizing, weights, i)
        options.append(BiasHypothesis(float(log_odds[i]), effect, pattern, hearing.suspect.meters, outcomes))
    return options


def _likeliest(
    hearing: _Hearing, pattern: str, shape: int, refined: bool, sizing: Sizing, weights: Floats, i: int
) -> Effect:
    row = [row for trial in hearing.trials for family in trial.families for row in family.rows][shape]
    if pattern in STEPS and not refined:
        return _weigh([_Hearing.of([_Trial(hearing.suspect, [Shapes.around(pattern, row)])])], True)[0].effect()
    size = int(weights[:, i, shape].argmax())
    return hearing.suspect.effect(pattern, row, sizing.prior_mean[size, i], sizing.prior_variance[size, i])


def _outcomes(hearing: _Hearing, sizing: Sizing, weights: Floats, i: int) -> dict[int, tuple[float, float]]:
    weights, outcomes = weights[:, i] / weights[:, i].sum(), {}
    for meter, (parts, places, present, covariance) in zip(hearing.suspect.meters, hearing.own, strict=True):
        across = parts @ covariance
        lever = hearing.joined("finals") - across @ hearing.overlap
        means = parts @ present + lever * sizing.mean[:, i]
        mean = float((weights * means).sum())
        spread = (weights * ((means - mean) ** 2 + lever**2 * sizing.variance[:, i])).sum()
        outcomes[meter] = mean, float(spread + across[places] @ parts)
    return outcomes
