"""A meter that stops following the flow: false zeros (a dropout), or one value repeated (stuck).

Zeros are normal for solar plants and idle feeders, and constants for some loads, so a run is only a suspect:
the balance has to miss just what the meter would have read.
"""

from collections.abc import Iterator

import numpy as np

from meter_dq.arrays import Floats, Mask, runs
from meter_dq.diagnosis.transient.causes.gross import free_error_evidence
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.diagnosis.transient.scene import EventWindow
from meter_dq.results.model import Kind

PRIOR = 0.02
LEAST_REPEATS = 2
# A run is a habit when the meter does the same at those times of day this often.
HABIT_SHARE = 0.6
# The log-chance that a healthy meter makes its only such run by itself: a real outage, say.
LONE_RUN_LOG_CHANCE = -4.0
# Such a run is as likely to have any length up to about this many intervals.
USUAL_RUN = 24
# The balance must ask for between these multiples of what like days say is missing.
MATCH = (0.25, 4.0)
# An interval with this much cost is plainly off.
PLAIN_COST = 2.5
# A twin accounts for this share of the meter's squared flow.
TWIN_LIKENESS = 0.95
# A run must hold this share of the event's cost. A smaller one gets its turn once the rest is explained.
PART_OF_EVENT = 0.15
MOST_RUNS = 6


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    received = scene.field.subject.received[scene.meters]
    zero = (received == 0) & ~scene.field.subject.balances.measurements.absent[scene.meters]
    repeated = np.zeros_like(zero)
    repeated[:, 1:] = (received[:, 1:] == received[:, :-1]) & (received[:, 1:] != 0)
    core = slice(scene.span.start + scene.core.start, scene.span.start + scene.core.stop)
    plain = PART_OF_EVENT * float(scene.near_cost[scene.core].sum())
    found = [
        (kind, int(row), *run)
        for kind, marks, least in ((Kind.DROPOUT, zero, 1), (Kind.STUCK, repeated, LEAST_REPEATS))
        for row in np.flatnonzero(marks[:, core].any(axis=1))
        if scene.near_cost @ marks[row, scene.span] > plain
        for run in _odd_runs(scene, marks[row], core, least, plain)
    ]
    for run in sorted(found, key=lambda run: -scene.near_cost[run[2] : run[3]].sum())[:MOST_RUNS]:
        yield from _weigh(scene, *run)


def _odd_runs(
    scene: EventWindow, marks: Mask, core: slice, least: int, plain: float
) -> Iterator[tuple[int, int, float]]:
    """The runs that touch the event and cost over `plain`, within the span, with the log-odds of being no habit."""
    slot, span = scene.field.subject.calendar.slot, scene.span
    everywhere = [run for run in runs(marks) if run[1] - run[0] >= least]
    for start, stop in everywhere:
        first, last = max(start, span.start) - span.start, min(stop, span.stop) - span.start
        if start >= core.stop or stop <= core.start or scene.near_cost[first:last].sum() <= plain:
            continue
        seen, marked = np.bincount(slot), np.bincount(slot, marks)
        inside = np.bincount(slot[start:stop], minlength=len(seen))
        if ((marked - inside)[inside > 0] > HABIT_SHARE * (seen - inside)[inside > 0]).all():
            continue
        like = sum(other_stop - other_start >= 0.75 * (stop - start) for other_start, other_stop in everywhere)
        oddness = max(
            np.log(scene.intervals * max(stop - start, USUAL_RUN)) - LONE_RUN_LOG_CHANCE - 3 * np.log(like), 0
        )
        yield first, last, float(oddness)


def _weigh(
    scene: EventWindow, kind: Kind, row: int, start: int, stop: int, oddness: float
) -> Iterator[FaultHypothesis]:
    first, meter = scene.span.start, int(scene.meters[row])
    if (
        kind == Kind.STUCK
        and start > 0
        and scene.near_cost[start - 1] > PLAIN_COST > scene.near_cost[max(start - 2, 0)]
    ):
        start -= 1  # the value that it stuck at was already wrong
    together = scene.field.subject.received[list(scene.suspects[row]), first + start : first + stop]
    if scene.taken[row, start:stop].any() or np.diff(together).any():
        return
    guess, doubt = (part[0] for part in scene.field.guess([meter], slice(first + start, first + stop), np.nan))
    expected_error = scene.flows[row, start:stop] - guess
    # Where the meter would have read the same anyway, as a solar plant at night, nothing says that it failed.
    telling = np.flatnonzero(expected_error**2 + doubt > 1e-2 * np.mean(expected_error**2 + doubt))
    if not len(telling):
        return
    kept = slice(telling[0], telling[-1] + 1)
    start, stop, expected_error, doubt = start + kept.start, start + kept.stop, expected_error[kept], doubt[kept]
    evidence = max(
        _as_guessed(scene, row, start, stop, expected_error, doubt),
        _as_balanced(scene, row, start, stop, expected_error),
        _as_its_twin(scene, row, start, stop),
    )
    if evidence > scene.end_priors[[start, stop]].sum():
        odds = evidence + oddness + float(np.log(PRIOR))
        yield FaultHypothesis(kind, first + int(start), first + int(stop), scene.zone, scene.suspects[row], odds)


def _as_guessed(scene: EventWindow, row: int, start: int, stop: int, error: Floats, doubt: Floats) -> float:
    """Taking the true flow from a guess. This holds up when another fault overlaps."""
    whole = np.zeros((2, 1, len(scene.residual)))
    whole[:, 0, start:stop] = error, doubt
    gain = scene.gain(np.array([row]), whole[0], whole[1])[0, start:stop]
    edges = scene.edges(np.array([row]), start, stop, error[None], doubt[None])
    return float(gain.sum() + edges[0] + scene.end_priors[[start, stop]].sum())


def _as_balanced(scene: EventWindow, row: int, start: int, stop: int, expected_error: Floats) -> float:
    """Taking the true flow from the balance."""
    agreement, edges = (float(part[0]) for part in free_error_evidence(scene, np.array([row]), start, stop))
    asked, size = scene.near[row, start:stop], expected_error @ expected_error
    if agreement < -LONE_RUN_LOG_CHANCE and not MATCH[0] * size < asked @ expected_error < MATCH[1] * size:
        return -np.inf
    return scene.free_evidence(start, stop) + agreement + edges


def _as_its_twin(scene: EventWindow, row: int, start: int, stop: int) -> float:
    """Taking the true flow from the zone's meter that is most like this one outside the run: the same sun, say."""
    window = slice(scene.span.start + start, scene.span.start + stop)
    flows = np.delete(scene.field.flows[scene.meters], window, axis=1)
    products, squares = flows @ flows[row], (flows**2).sum(axis=1) + 1e-12
    explained = np.where(scene.meters == scene.meters[row], 0, products**2 / squares / squares[row])
    twin = int(explained.argmax())
    if explained[twin] < TWIN_LIKENESS or flows.shape[1] < USUAL_RUN:
        return -np.inf
    guess = scene.flows[twin, start:stop] * products[twin] / squares[twin]
    return _as_guessed(scene, row, start, stop, scene.flows[row, start:stop] - guess, (1 - explained[twin]) * guess**2)
