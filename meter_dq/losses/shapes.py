"""How flows vary within a daily or monthly reading, which the reading itself cannot show.

Loss grows with the mean square of a flow: its squared mean plus its variance. The given load shapes, each relative to
its mean, are reduced to their principal components. These are uncorrelated, so each passes through the network as a
flow of its own, and their squares add up to a branch's variance.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.losses.conditions import Shapes
from meter_dq.network.model import Network


class Bound(IntEnum):
    LOW = 0
    MIDDLE = 1
    HIGH = 2


# Mean square over squared mean of a load whose shape is unknown: from a steady process to a single shift.
FORM_FACTORS_SQUARED = (1.0, 1.1, 1.45)
# Other days swing less or more than the one that was measured, and over a month the days differ too.
OWN_SWING = (0.85, 1.0, 1.25)
# A borrowed shape swings as the given ones do at these quantiles. With fewer than so many, the range above holds too.
BORROWED_QUANTILES = (0.05, 0.5, 0.95)
ENOUGH_SHAPES = 10
EXPLAINED_SHARE = 0.995
MOST_COMPONENTS = 8
# Reactive power that changes sign has no mean to scale by, so it borrows its shape.
LEAST_MEAN_SHARE = 0.2


@dataclass(frozen=True)
class Components:
    """Of active or of reactive power."""

    own: Mask  # [meter]: its shape was given
    loadings: Floats  # [meter, component]: the swing in each, relative to the mean; a borrowed row has length one
    borrowed_swing: Floats  # [bound]: standard deviation over mean

    @classmethod
    def of(cls, network: Network, shapes: Shapes, *, reactive: bool = False) -> "Components":
        power = shapes.active_kw
        if reactive:
            kvar = np.nan_to_num(shapes.reactive_kvar)
            power = np.where(
                (np.abs(kvar.mean(axis=1)) > LEAST_MEAN_SHARE * np.abs(kvar).mean(axis=1))[:, None], kvar, power
            )
        relative = (power / power.mean(axis=1, keepdims=True) - 1) / np.sqrt(power.shape[1])
        swing = np.linalg.norm(relative, axis=1)
        scores = _principal_scores(relative)
        # What a load of unknown shape most likely follows is what the known ones have in common.
        common = _unit(scores.mean(axis=0)) if scores.mean(axis=0).any() else np.eye(scores.shape[1])[0]
        loadings, own = np.tile(common, (len(network.meters), 1)), np.zeros(len(network.meters), bool)
        for row, meter in enumerate(shapes.meters):
            if meter in network.meter_index:
                own[network.meter_index[meter]] = True
                loadings[network.meter_index[meter]] = swing[row] * _unit(scores[row])
        low, middle, high = np.quantile(swing, BORROWED_QUANTILES) * OWN_SWING
        if len(swing) < ENOUGH_SHAPES:
            low, high = 0.0, max(high, np.sqrt(FORM_FACTORS_SQUARED[Bound.HIGH] - 1))
        return cls(own, loadings, np.array([low, middle, high]))

    def swings(self, bound: Bound) -> Floats:
        """[meter, component]"""
        return self.loadings * np.where(self.own, OWN_SWING[bound], self.borrowed_swing[bound])[:, None]


def _principal_scores(relative: Floats) -> Floats:
    """[shape, component]"""
    left, sizes, _ = np.linalg.svd(relative, full_matrices=False)
    needed = 1 + int(np.searchsorted(np.cumsum(sizes**2), EXPLAINED_SHARE * (sizes**2).sum()))
    return np.asarray((left * sizes)[:, : min(needed, MOST_COMPONENTS)])


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-300)
