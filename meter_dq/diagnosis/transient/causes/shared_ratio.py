"""One factor on all the meters of a voltage transformer, as when its fuse blows.

Their own bus still balances, so it shows only in the branches around it. Without a `vt` column, a node's meters are
taken to share one.
"""

from collections.abc import Iterator

import numpy as np

from meter_dq.arrays import zeroed
from meter_dq.diagnosis.factors import kind_of_factor
from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.transient.causes.ratio import LEAST_INTERVALS, LOOSE_SCATTER, chance_of_share, median_shares
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.diagnosis.transient.likelihood import best_windows
from meter_dq.diagnosis.transient.scene import MISFIT, EventWindow

# Per transformer and period. One that the meter list does not name may not exist.
PRIOR = 0.01
ASSUMED_PRIOR = 0.001


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    if scene.core.stop - scene.core.start < LEAST_INTERVALS:
        return
    subject, core = scene.field.subject, scene.core
    for name, meters, inflow in scene.groups(*subject.places.transformers):
        flows = zeroed(inflow[None, scene.span][:, core])
        share = float(median_shares(scene.residual[None, core], flows, scene.near_weight[core])[0])
        if abs(share) < BIAS_LIMIT / 2 or share > 0.99:
            continue
        errors = share * zeroed(scene.field.readings(meters)[:, scene.span])
        gains = scene.group_gains(meters, errors, MISFIT, LOOSE_SCATTER)
        starts, stops, evidence = best_windows(gains, scene.end_priors, scene.end_priors)
        best, factor = int(evidence.argmax()), 1 / (1 - share)
        prior = PRIOR if subject.network.meters[meters[0]].vt else ASSUMED_PRIOR
        odds = float(evidence[best] + np.log(prior * chance_of_share(np.array([share]), np.array([MISFIT]))[0]))
        if odds > 0 and stops[best] - starts[best] >= LEAST_INTERVALS:
            start, stop = scene.span.start + int(starts[best]), scene.span.start + int(stops[best])
            yield FaultHypothesis(
                kind_of_factor(factor), start, stop, scene.zone, tuple(meters), odds, factor=factor, group=name
            )
