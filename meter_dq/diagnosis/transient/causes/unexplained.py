"""No meter is wrong: energy is drawn past the meters, or the zone is out of balance for a reason unknown."""

from collections.abc import Iterator

import numpy as np

from meter_dq.arrays import median
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.diagnosis.transient.likelihood import best_window, cost
from meter_dq.diagnosis.transient.scene import EventWindow
from meter_dq.results.model import Kind

# Per zone and period.
LOAD_PRIOR = 0.01
IMBALANCE_PRIOR = 0.0003
# A load takes energy, nearly all the time, and lasts at least this many intervals.
LOAD_SIGN_SHARE = 0.95
LOAD_INTERVALS = 3


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    windows = {(scene.core.start, scene.core.stop), _level_window(scene)}
    evidence, start, stop = max((scene.free_evidence(*window), *window) for window in windows)
    residual = scene.residual[start:stop]
    is_load = (
        scene.field.subject.has_nodes[scene.zone]
        and stop - start >= LOAD_INTERVALS
        and np.maximum(residual, 0).sum() > LOAD_SIGN_SHARE * np.abs(residual).sum()
    )
    if is_load:
        # A real load shows in the meter that supplies it, so a jump there is no more that meter's fault.
        supplies = np.flatnonzero((scene.signs * scene.flows[:, start:stop]).sum(axis=1) > residual.sum())
        doubt = np.tile(1 / np.maximum(scene.near_weight[start:stop], 1e-30), (len(supplies), 1))
        evidence += scene.edges(supplies, start, stop, scene.near[supplies, start:stop], doubt).max(initial=0)
    kind, prior = (Kind.UNMETERED_LOAD, LOAD_PRIOR) if is_load else (Kind.IMBALANCE, IMBALANCE_PRIOR)
    yield FaultHypothesis(
        kind, scene.span.start + start, scene.span.start + stop, scene.zone, (), evidence + float(np.log(prior))
    )


def _level_window(scene: EventWindow) -> tuple[int, int]:
    """The event with those of its surroundings that keep its level, though too faintly to be noticed alone."""
    level = median(scene.residual[scene.core])
    start, stop, _ = best_window(scene.near_cost - cost((scene.residual - level) ** 2 * scene.near_weight) - 1e-3)
    if start >= scene.core.stop or stop <= scene.core.start:
        return scene.core.start, scene.core.stop
    return min(start, scene.core.start), max(stop, scene.core.stop)
