"""What no hypothesis has claimed: a zone that stays out of balance, a month's total that is off, or plain noise."""

import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import Fault
from meter_dq.diagnosis.summary import ZoneSummary
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.diagnosis.transient.detect import best_window
from meter_dq.results.model import Kind

# A zone stays out of balance when this share of its intervals is plainly broken. Healthy noise gets nowhere near it.
VIOLATED_SHARE = 0.15
# A meter that is read monthly is seldom read at midnight on the first, so its month is off by this share (95%).
READING_DATE_ERROR = 0.05


def leftover_faults(
    inputs: DiagnosisInput, summaries: list[ZoneSummary], imbalances: Floats, muted: Mask
) -> list[Fault]:
    """`imbalances` [zone, interval] is what the named faults leave. `muted` is where a finding already stands."""
    faults, noisy = [], []
    for zone, summary in enumerate(summaries):
        free = summary.usable & ~muted[zone]
        found = [*_lasting(inputs, zone, summary, imbalances[zone], free)] or [
            *_monthly(inputs, zone, summary, imbalances[zone], free)
        ]
        faults += found
        # Where flows are guessed, the scatter may be that of the guess.
        own_noise = summary.doubt.sum() < summary.variance.sum() / 4 and free.mean() > 0.5
        if not found and own_noise and summary.noise_share > parameters.NOISY_DEVIATIONS:
            noisy.append(zone)
    return [*faults, *_noisy(inputs, summaries, noisy)]


def _suspects(inputs: DiagnosisInput, zone: int) -> dict[int, float]:
    meters = inputs.zones.meters_of(zone).tolist()
    return dict.fromkeys(meters, 1 / (len(meters) + 1))


def _lasting(inputs: DiagnosisInput, zone: int, summary: ZoneSummary, imbalance: Floats, free: Mask) -> Iterator[Fault]:
    """The nuisance terms can take up more than they should, when no hypothesis does better."""
    # Days or parts of a short period are summed, since a clock that is minutes off breaks many hours and no day.
    long_period = inputs.count >= 5 * inputs.calendar.slots
    edges = inputs.calendar.day_offsets if long_period else np.arange(0, inputs.count, max(inputs.count // 12, 1))
    total, tolerance, doubt, noise = (
        np.add.reduceat(each * free, edges)
        for each in (imbalance, summary.tolerance, np.sqrt(summary.doubt), summary.variance)
    )
    allowed = np.maximum(
        parameters.PLAIN_VIOLATION * tolerance, parameters.OUTLIER_DEVIATIONS * (np.sqrt(noise) + doubt)
    )
    violated = free & np.repeat(np.abs(total) > allowed, np.diff(edges, append=inputs.count))
    if violated.sum() > VIOLATED_SHARE * max(free.sum(), inputs.count / 4):
        window = best_window(np.clip(np.abs(imbalance) * free / summary.tolerance - 1, -0.1, 1))[0]
        energy = (imbalance * free)[window]
        if inputs.has_nodes[zone] and is_load(energy) and inputs.count >= parameters.CALIBRATION_INTERVALS:
            yield Fault(Kind.UNMETERED_LOAD, window, (zone,), confidence=0.5, energy=energy)
        else:
            yield Fault(Kind.IMBALANCE, window, (zone,), (), _suspects(inputs, zone), energy=energy)


def _monthly(inputs: DiagnosisInput, zone: int, summary: ZoneSummary, imbalance: Floats, free: Mask) -> Iterator[Fault]:
    """A reading that was spread over its month is wrong in every hour, and right in total. So the total is tested."""
    meters = inputs.zones.meters_of(zone)
    spread = inputs.balances.measurements.spread[meters]
    if not spread.any():
        return
    edges = inputs.calendar.edges
    firsts = np.flatnonzero((edges.day == 1) & (edges == edges.normalize())).tolist()
    for window in (slice(*pair) for pair in itertools.pairwise(firsts)):
        sizes = (np.abs(inputs.flows[meters]) * spread)[:, window].sum(axis=1)
        if not sizes.any() or free[window].mean() < 0.9:
            continue
        total = float(imbalance[window] @ free[window])
        # Class errors do not average out, so the tolerances of the hours are added up.
        tolerance = np.hypot(summary.tolerance[window].sum(), READING_DATE_ERROR * np.linalg.norm(sizes))
        if abs(total) > parameters.PLAIN_VIOLATION * tolerance:
            seldom = meters[sizes > 0].tolist()
            chances = dict.fromkeys(seldom, 1 / (len(seldom) + 1))
            energy = np.full(window.stop - window.start, total / (window.stop - window.start))
            yield Fault(Kind.IMBALANCE, window, (zone,), (), chances, 1.0, energy, {"pattern": "monthly_balance"})


def _noisy(inputs: DiagnosisInput, summaries: list[ZoneSummary], noisy: list[int]) -> Iterator[Fault]:
    """One finding for each group of neighbouring noisy zones. A meter whose other zone is far quieter is cleared."""
    zones = inputs.zones
    graph: nx.Graph[int] = nx.empty_graph(noisy)
    graph.add_edges_from(
        pair
        for pair in zip(zones.tails.tolist(), zones.heads.tolist(), strict=True)
        if all(each in graph for each in pair)
    )
    variance = [float(each.variance.mean()) for each in summaries]
    for group in sorted(map(sorted, nx.connected_components(graph))):
        concerned = {
            meter: None
            for zone in group
            for meter in zones.meters_of(zone).tolist()
            if all(other in graph or variance[other] > variance[zone] / 4 for other, _ in zones.sides_of(meter))
        }
        evidence = {"scatter_ratio": round(float(np.median([summaries[zone].noise_share for zone in group])), 1)}
        meters = tuple(concerned) or tuple(zones.meters_of(group[0]).tolist())
        yield Fault(Kind.NOISY, slice(0, inputs.count), tuple(group), evidence=evidence, concerned=meters)
