"""One module per cause. Each `propose(scene)` yields episodes with their log-odds, its prior chance included.

The priors are chances per meter and period. They matter only where the evidence is thin.
"""

from meter_dq.diagnosis.transient.causes import clock_shift, frozen, gross, ratio, shared_ratio, topology, unexplained
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.diagnosis.transient.scene import EventWindow

CAUSES = (
    ratio.propose,
    shared_ratio.propose,
    clock_shift.propose,
    frozen.propose,
    gross.propose,
    topology.propose,
    unexplained.propose,
)


def explanations(scene: EventWindow) -> list[FaultHypothesis]:
    """The likeliest first."""
    return sorted((episode for propose in CAUSES for episode in propose(scene)), key=lambda episode: -episode.log_odds)
