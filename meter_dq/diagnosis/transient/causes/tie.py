"""An unmetered connection to another zone: what leaves here arrives there, in a shape of its own."""

from collections.abc import Callable, Iterator

import numpy as np

from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.transient.episode import FaultHypothesis, Rewiring
from meter_dq.diagnosis.transient.likelihood import NOISE_COST, cost, free_curve_cost
from meter_dq.diagnosis.transient.scene import EventWindow, blurred_cost
from meter_dq.results.model import Kind

# Of a fault of any kind in a zone.
FAULT_PRIOR = 0.1
# A tie has losses of its own, and changes those of the branches that it relieves.
TIE_LOSS = 0.03
# A zone with this much cost per interval is plainly out of balance.
PLAIN_COST = 1.5


def ties(scene: EventWindow, partners: list[int], log_prior: Callable[[bool], float]) -> Iterator[FaultHypothesis]:
    """`log_prior` is that of a connection to a zone that is, or is not, near by."""
    field, subject, core = scene.field, scene.field.subject, scene.core
    window = slice(scene.span.start + core.start, scene.span.start + core.stop)
    variance = 1 / np.maximum(scene.near_weight[core], 1e-30) + (TIE_LOSS * scene.residual[core]) ** 2
    for there in (zone for zone in partners if subject.has_nodes[zone] and subject.has_nodes[scene.zone]):
        residual, weight = field.residual[there, window], field.weight(there, window)
        if cost(residual**2 * weight).mean() < PLAIN_COST or _like_a_bias(scene):
            continue
        seen = weight > 0
        # The other zone could have a fault of its own, so a tie gains only what describing that would cost.
        largest = max(field.zones.meters_of(there), key=lambda meter: subject.peak[meter])
        alone = free_curve_cost(
            residual[seen], weight[seen] ** -0.5, field.flows[largest, window][None, seen], scene.temper
        )
        together = blurred_cost((residual + scene.residual[core]) ** 2, weight, variance).sum()
        odds = scene.free_evidence(core.start, core.stop) + alone - scene.temper * together
        odds -= scene.end_priors[[core.start, core.stop]].sum() + np.log(FAULT_PRIOR)
        odds += log_prior(there in subject.places.zones_near(scene.zone))
        yield FaultHypothesis(
            Kind.TOPOLOGY, window.start, window.stop, scene.zone, (), float(odds), rewiring=Rewiring.TIE, partner=there
        )


def _like_a_bias(scene: EventWindow) -> bool:
    """Whether the imbalance is a few percent of some branch's flow, as when both its ends are biased alike."""
    root = np.sqrt(scene.near_weight[scene.core])
    flows, residual = scene.flows[scene.two_sided, scene.core] * root, scene.residual[scene.core] * root
    shares = flows @ residual / ((flows**2).sum(axis=1) + 1e-12)
    misfit = cost((residual - shares[:, None] * flows) ** 2).mean(axis=1)
    return bool(((np.abs(shares) < BIAS_LIMIT) & (misfit < 2 * NOISE_COST)).any())
