"""Faults are local, so the patches of a large network are searched apart, on separate cores.

Disturbed zones that may share a fault go to the same search, wherever they are. Every search starts from the same
field, and its rulings are applied afterwards, so the outcome does not depend on how many cores there are.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import networkx as nx
import numpy as np

from meter_dq.cores import share_out
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient import detect
from meter_dq.diagnosis.transient.causes.topology import LEAST_INTERVALS
from meter_dq.diagnosis.transient.episode import RankedHypotheses
from meter_dq.diagnosis.transient.likelihood import best_window
from meter_dq.diagnosis.transient.matching import MATCH_SHARE

# From some zones and the rulings in them, to the rulings that stand afterwards. It changes the field to match.
Search = Callable[[set[int], list[RankedHypotheses]], list[RankedHypotheses]]

# Two zones mirror each other when their sum is within this many times their noise variance, and the event's own
# square is this many times what that allows.
MIRROR_NOISE = 2.0
MIRROR_CONTRAST = 4.0


@dataclass(frozen=True)
class _Share:
    disturbed: set[int]
    rulings: list[RankedHypotheses]
    in_sight: set[int]


def search_apart(
    field: ResidualState, zones: list[int], rulings: list[RankedHypotheses], search: Search
) -> list[RankedHypotheses]:
    """Search the `zones`, and those of the `rulings`, which the field has applied."""
    if len(field.subject.patches) == 1:
        return search(set(zones).union(*(field.zones_of(ruling.episode) for ruling in rulings)), rulings)
    shares = _shares(field, zones, rulings)
    if shares:
        field.subject.prepare()
    outcomes = share_out(partial(_try, field, search), shares)
    standing, new = [], []
    for share, outcome in zip(shares, outcomes, strict=True):
        standing += [share.rulings[each] for each in outcome if isinstance(each, int)]
        new += [each for each in outcome if isinstance(each, RankedHypotheses)]
    kept = set(standing)
    for ruling in (ruling for ruling in rulings if ruling not in kept):
        field.withdraw(ruling.episode)
    for ruling in _without_doubles(new, standing):
        field.apply(ruling.episode)
        standing.append(ruling)
    return standing


def _try(field: ResidualState, search: Search, share: _Share) -> list[RankedHypotheses | int]:
    """The field is left as it was. A number stands for that one of the share's rulings, which keeps its identity."""
    numbers = {ruling: number for number, ruling in enumerate(share.rulings)}
    with field.on_trial(np.array(sorted(share.in_sight))):
        return [numbers.get(ruling, ruling) for ruling in search(share.disturbed, share.rulings)]


def _without_doubles(new: list[RankedHypotheses], standing: list[RankedHypotheses]) -> list[RankedHypotheses]:
    """A fault on a border, such as a substation's clock, may be found from both sides. The stronger finding counts."""
    taken, doubles = defaultdict[int, list[slice]](list), set()
    for number, ruling in enumerate([*standing, *sorted(new, key=lambda ruling: -ruling.episode.log_odds)]):
        episode = ruling.episode
        others = (window for meter in episode.meters for window in taken[meter])
        if number >= len(standing) and any(each.start < episode.stop and episode.start < each.stop for each in others):
            doubles.add(ruling)
        else:
            for meter in episode.meters:
                taken[meter].append(episode.window)
    return [ruling for ruling in new if ruling not in doubles]


def _shares(field: ResidualState, zones: list[int], rulings: list[RankedHypotheses]) -> list[_Share]:
    """Zones go together when a meter joins them, a ruling holds them both, or they mirror each other."""
    spans, tails, heads = [field.zones_of(ruling.episode) for ruling in rulings], field.zones.tails, field.zones.heads
    disturbed = sorted(set(zones).union(*spans))
    graph: nx.Graph[int] = nx.empty_graph(disturbed)
    within = np.isin(tails, disturbed) & np.isin(heads, disturbed)
    graph.add_edges_from(zip(tails[within].tolist(), heads[within].tolist(), strict=True))
    for span in spans:
        nx.add_path(graph, span)
    windows = [(zone, slice(*best_window(detect.anomaly(field, zone))[:2])) for zone in zones]
    windows += [(ruling.episode.zone, ruling.episode.window) for ruling in rulings if not ruling.episode.meters]
    graph.add_edges_from(_mirrors(field, [each for each in windows if each[1].stop - each[1].start >= LEAST_INTERVALS]))

    patches = field.subject.patches
    shares = [_Share(set(), [], set(patch.core).difference(disturbed)) for patch in patches]
    share_of = {zone: share for patch, share in zip(patches, shares, strict=True) for zone in patch.core}
    for group in nx.connected_components(graph):
        share = share_of[min(group)]
        share.disturbed.update(group)
        share.in_sight.update(group)
        share_of |= dict.fromkeys(group, share)
    for ruling, span in zip(rulings, spans, strict=True):
        share_of[span[0]].rulings.append(ruling)
    return sorted((share for share in shares if share.disturbed), key=lambda share: -len(share.disturbed))


def _mirrors(field: ResidualState, windows: list[tuple[int, slice]]) -> Iterator[tuple[int, int]]:
    """For each zone's window, the zone that has over just what it lacks: a feeder may be listed in the wrong place."""
    if not windows:
        return
    zones, rows = np.unique([zone for zone, _ in windows], return_inverse=True)
    residual, noise = field.residual[zones], MIRROR_NOISE * field.noise_variance(zones)
    during = np.zeros((len(windows), residual.shape[1]))
    for row, (_, window) in zip(during, windows, strict=True):
        row[window] = 1
    own = residual[rows] * during
    square, their_noise = np.vecdot(own, own)[:, None], during @ noise.T
    misfit = square + 2 * own @ residual.T + during @ (residual**2).T
    allowed = MATCH_SHARE**2 * square + np.vecdot(during, noise[rows])[:, None] + their_noise
    misfit[(misfit > allowed) | (square < MIRROR_CONTRAST * allowed)] = np.inf
    for i in np.flatnonzero(np.isfinite(misfit).any(axis=1)):
        yield windows[i][0], int(zones[misfit[i].argmin()])
