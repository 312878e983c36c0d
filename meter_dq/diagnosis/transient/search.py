"""Explain the strongest event, correct it, repeat; then question each explanation again with the others in place."""

import heapq
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient import detect
from meter_dq.diagnosis.transient.apart import search_apart
from meter_dq.diagnosis.transient.causes import explanations
from meter_dq.diagnosis.transient.episode import FaultHypothesis, RankedHypotheses
from meter_dq.diagnosis.transient.scene import EventWindow
from meter_dq.results.model import Kind

# A scene reaches this many intervals beyond its event, and over the whole period if an explanation gets that far.
MARGIN = 36
# Where two faults overlap, "something happened" fits better than either. So at first a definite cause goes ahead
# if it has this share of the best evidence; it must win outright when it is questioned again.
EAGER_SHARE = 0.25
MOST_EAGER_PER_ZONE = 12
# A free curve follows some of the noise too. Where the meter is the same, a cause may fit this much worse per interval.
FREE_CURVE_ADVANTAGE = 0.2
# Episodes this many intervals apart do not bear on each other, and this lead in log-odds is safe.
APART = 6
SAFE_LEAD = 10.0
# Together, two episodes must explain this share of what they claim singly.
PAIR_SHARE = 0.5
CRUMB_SHARE = 0.25
# A zone is searched at most this often; whatever is left is reported as its standing imbalance.
MOST_EVENTS_PER_ZONE = 150


def rank(field: ResidualState, zone: int, core: slice) -> list[FaultHypothesis]:
    """The explanations of the event in `core`, the likeliest first. There is always "something happened"."""
    count = field.residual.shape[1]
    span = slice(max(core.start - MARGIN, 0), min(core.stop + MARGIN, count))
    ranking = explanations(EventWindow(field, zone, core, span))
    near = MARGIN // 2
    if any(0 < span.start > e.start - near or e.stop + near > span.stop < count for e in ranking[:3]):
        ranking = explanations(EventWindow(field, zone, core, slice(0, count)))
    ranking = [episode for episode in ranking if episode.start < core.stop and episode.stop > core.start]
    best = ranking[0]
    if best.kind == Kind.GROSS:
        least = best.log_odds - FREE_CURVE_ADVANTAGE * best.length
        best = next((e for e in ranking if e.reversible and e.meters == best.meters and e.log_odds > least), best)
    return [best, *(episode for episode in ranking if episode is not best)]


def prefer_definite(ranking: list[FaultHypothesis], share: float) -> FaultHypothesis:
    definite = (e for e in ranking if e.reversible or e.kind in (Kind.DROPOUT, Kind.STUCK, Kind.TOPOLOGY))
    return next((e for e in definite if e.log_odds > max(share * ranking[0].log_odds, 0)), ranking[0])


def _overlapping(
    field: ResidualState, rulings: list[RankedHypotheses]
) -> list[tuple[RankedHypotheses, RankedHypotheses]]:
    """The pairs that are near in time in a zone of both."""
    in_zone = defaultdict(list)
    for ruling in rulings:
        for zone in field.zones_of(ruling.episode):
            in_zone[zone].append(ruling)
    pairs = dict.fromkeys(pair for each in in_zone.values() for pair in combinations(each, 2))
    return [
        (a, b) for a, b in pairs if max(a.episode.start, b.episode.start) < min(a.episode.stop, b.episode.stop) + APART
    ]


def _alone(field: ResidualState, rulings: list[RankedHypotheses]) -> frozenset[RankedHypotheses]:
    return frozenset(rulings).difference(*_overlapping(field, rulings))


def beyond_question(field: ResidualState, rulings: list[RankedHypotheses]) -> frozenset[RankedHypotheses]:
    """Lone faults with a definite cause, far ahead of every other suspect: a better baseline cannot overturn them."""

    def lead(ruling: RankedHypotheses) -> float:
        episode = ruling.episode
        return episode.log_odds - max((e.log_odds for e in ruling.rivals if e.meters != episode.meters), default=0)

    definite = (r for r in _alone(field, rulings) if r.episode.meters and r.episode.kind != Kind.GROSS)
    return frozenset(r for r in definite if lead(r) > SAFE_LEAD and abs((r.episode.factor or 0) - 1) > BIAS_LIMIT)


def find_episodes(
    field: ResidualState, known: list[RankedHypotheses], settled: frozenset[RankedHypotheses]
) -> list[RankedHypotheses]:
    """The field has the `known` episodes applied already. Those that are `settled` are not questioned."""
    disturbed = [zone for _, zone in detect.disturbed_zones(field)]
    return search_apart(field, disturbed, known, lambda zones, own: _Search(field, zones, own, settled).run())


class _Search:
    """Of some zones, and of those that its explanations come to touch."""

    def __init__(
        self, field: ResidualState, zones: set[int], known: list[RankedHypotheses], settled: frozenset[RankedHypotheses]
    ) -> None:
        self.field, self._zones, self.rulings, self._settled = field, zones, list(known), settled
        self._visits: Counter[int] = Counter()

    def run(self) -> list[RankedHypotheses]:
        known = set(self.rulings)
        self.field.changed_zones.clear()
        # Against the whole class as noise, some meter always fits a little.
        self._explain(eager=self.field.calibrated)
        fresh = (r for r in _alone(self.field, self.rulings) - known if r.episode is r.rivals[0])
        self._revisit(self.rulings, spared=frozenset(fresh))
        self._drop_props()
        earlier = len(self.rulings)
        touched = self._explain(eager=False)
        self._revisit([r for r in self.rulings[:earlier] if touched.intersection(self.field.zones_of(r.episode))])
        return self.rulings

    def _explain(self, *, eager: bool) -> set[int]:
        """Returns the zones that changed."""
        field, touched = self.field, set[int]()
        queue = [
            (-strength, zone) for strength, zone in detect.disturbed_zones(field, self._zones | field.changed_zones)
        ]
        heapq.heapify(queue)
        while queue:
            _, zone = heapq.heappop(queue)
            event = detect.strongest_event(field, zone, detect.anomaly(field, zone))
            if event is None or self._visits[zone] >= MOST_EVENTS_PER_ZONE:
                continue
            strength, core = event
            heapq.heappush(queue, (-strength, zone))
            if queue[0][0] < -strength:
                continue  # it has weakened since it was queued, and another goes first
            self._visits[zone] += 1
            ranking = rank(field, zone, core)
            best = prefer_definite(ranking, EAGER_SHARE if eager and self._visits[zone] <= MOST_EAGER_PER_ZONE else 1)
            touched.update(self._accept(best, ranking))
        return touched

    def _accept(self, episode: FaultHypothesis, ranking: list[FaultHypothesis]) -> list[int]:
        self.field.apply(episode)
        self.rulings.append(RankedHypotheses(episode, ranking))
        return self.field.zones_of(episode)

    def _revisit(self, rulings: list[RankedHypotheses], spared: frozenset[RankedHypotheses] = frozenset()) -> None:
        """The vaguest and weakest first: they are the likeliest to be leftovers of the others."""
        for ruling in sorted(
            (r for r in rulings if r not in self._settled and r not in spared),
            key=lambda r: (bool(r.episode.meters), r.episode.log_odds),
        ):
            if ruling not in self.rulings:
                continue
            for each in [ruling, *self._crumbs(ruling.episode)]:
                self.rulings.remove(each)
                self.field.withdraw(each.episode)
            if event := self._event_within(ruling.episode):
                ranking = rank(self.field, *event)
                self._accept(ranking[0], ranking)

    def _crumbs(self, episode: FaultHypothesis) -> list[RankedHypotheses]:
        """Slight imbalances within a far greater fault. They would hide it, and are found again if they are real."""
        zones = self.field.zones_of(episode)
        return [
            ruling
            for ruling in self.rulings
            if not (other := ruling.episode).meters
            and other.zone in zones
            and ruling not in self._settled
            and episode.start <= other.start < other.stop <= episode.stop
            and max(other.log_odds, 0) < CRUMB_SHARE * episode.log_odds
        ]

    def _drop_props(self) -> None:
        """Two factors that cancel in a zone each look needed beside the other. They must earn their place together."""
        field = self.field
        factors = [r for r in self.rulings if r.episode.factor is not None and r not in self._settled]
        for pair in _overlapping(field, factors):
            if not set(pair) <= set(self.rulings):
                continue
            zones = np.array(sorted({zone for each in pair for zone in field.zones_of(each.episode)}))
            span = slice(min(each.episode.start for each in pair), max(each.episode.stop for each in pair))
            with_them = field.misfit(zones, span)
            for each in pair:
                field.withdraw(each.episode)
            if field.misfit(zones, span) - with_them < PAIR_SHARE * sum(each.episode.log_odds for each in pair):
                self.rulings = [ruling for ruling in self.rulings if ruling not in pair]
            else:
                for each in pair:
                    field.apply(each.episode)

    def _event_within(self, episode: FaultHypothesis) -> tuple[int, slice] | None:
        """All that is anomalous in the episode's window, in the zone that shows it best."""
        found = []
        for zone in self.field.zones_of(episode):
            evidence = detect.anomaly(self.field, zone)
            evidence[: episode.start] = evidence[episode.stop :] = -detect.SILENT_COST
            if event := detect.strongest_event(self.field, zone, evidence):
                plain = np.flatnonzero(evidence > detect.threshold(self.field) / 2)
                start, stop = min([event[1].start, *plain[:1]]), max([event[1].stop, *(plain[-1:] + 1)])
                found.append((event[0], zone, int(start), int(stop)))
        if not found:
            return None
        _, zone, start, stop = max(found)
        return zone, slice(start, stop)
