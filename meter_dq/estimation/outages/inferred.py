"""Outages that nobody logged, from the stretches in which the balances say that nothing passed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meter_dq.arrays import Flags, Floats, Ints, Mask, runs, zeroed
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import resolution
from meter_dq.estimation.outages.model import Outage, Outages
from meter_dq.estimation.outages.quiet import Usual
from meter_dq.estimation.outages.votes import Ballots, cast_votes
from meter_dq.network.model import BranchKind
from meter_dq.series import Flag

# The balances must vote for an outage in this share of its intervals. In the others they may be unable to tell.
LEAST_VOTE_SHARE = 1 / 3
# A flow may pass through zero, so an outage must last this long; and this long if it is only a part of a silence.
SHORTEST_HOURS = 2
SHORTEST_PART_HOURS = 24
# A stop is out of the ordinary if energy passes at those times on this share of like days,
USUALLY_IN_USE = 0.5
# and if, on one side, the flow next to it is this share of the most in so many intervals. Wind fades; a breaker cuts.
ABRUPT_SHARE = 0.25
FADING_INTERVALS = 6
# A flow of fewer pulses in an interval can fall below one pulse with nothing switched.
FEWEST_PULSES = 4
# When the next reading brings this share of the energy that was missed, a collector held it back.
CATCH_UP_SHARE = 0.5
# Each meter can hide one pulse. A no-load loss must come to this many times more before it is missed.
PULSE_MARGIN = 2.0
# A transformer with no parameters is taken to have at least this no-load loss, as a share of its peak flow.
LEAST_NO_LOAD_SHARE = 0.001
# The interval beside an outage was partly dead if it holds less than this share of its neighbour's energy.
PARTLY_LIVE_SHARE = 0.75


def infer_outages(balances: Balances, flags: Flags, passing: Mask) -> Outages:
    """The logged outages, which are those of `balances`, with the inferred ones written into their arrays."""
    measurements, zones = balances.measurements, balances.zones
    quiet = ~passing
    unread = np.isnan(measurements.energy)
    due = (flags & Flag.OUT_OF_SERVICE) == 0
    silent = quiet & unread & due & ~unread.all(axis=1, keepdims=True)
    beside_branch = np.isin(zones.tails, zones.of_branch) | np.isin(zones.heads, zones.of_branch)
    if not zones.count or not (silent.any() or quiet[beside_branch].any()):
        return balances.outages
    search = _Search(balances, quiet, silent, due)
    search.dead_zones()
    search.silent_meters()
    search.branches_with_one_meter()
    return balances.outages


class _Search:
    def __init__(self, balances: Balances, quiet: Mask, silent: Mask, due: Mask) -> None:
        self.balances = balances
        self.quiet = quiet
        self.silent = silent  # a reading is due and missing, from a meter that has others
        self.due = due  # the meter is within its dates
        self.network = balances.graph.network
        self.measurements = balances.measurements
        self.usual = Usual.of(self.measurements.energy, quiet, balances.calendar)
        self.votes = cast_votes(balances, quiet, self.usual)
        self.is_coupler = np.array([branch.kind == BranchKind.COUPLER for branch in self.network.branches], bool)

    def dead_zones(self) -> None:
        """A zone that no energy enters has no loss, so its branches are dead. Most often it is a single branch."""
        zones = self.balances.zones
        with_branches = np.unique(zones.of_branch[~self.is_coupler])
        for zone in with_branches[self.votes.dark[with_branches].any(axis=1)].tolist():
            meters, branches = zones.meters_of(zone), zones.branches_of(zone)
            ballots = self.votes.of_zone[zone]
            for start, stop in runs(self.votes.dark[zone]):
                stretch = slice(start, stop)
                windows = [each for each in self._voted(meters, ballots, stretch) if self._is_cut_off(meters, each)]
                for window in windows:
                    self._record(window, meters, branches)
                if not windows and ballots[stretch].sum() >= 0 and self._lacks_no_load(meters, branches, stretch):
                    self._record_idle(stretch, meters, branches)

    def silent_meters(self) -> None:
        for row in np.flatnonzero(((self.votes.of_row > 0) & self.silent[self.usual.rows]).any(axis=1)).tolist():
            meters = self.usual.rows[row : row + 1]
            for start, stop in runs(self.silent[meters[0]]):
                for window in self._voted(meters, self.votes.of_row[row], slice(start, stop)):
                    if self._is_cut_off(meters, window):
                        self._record(window, meters, np.zeros(0, np.intp))

    def branches_with_one_meter(self) -> None:
        """Such a branch is off when it stops although its meter's bus stays live.

        Where the bus stops too, the load may be all that is off, with the branch still live from its other end.
        """
        network, zones = self.network, self.balances.zones
        half_metered = {edge.branch for edge in self.balances.graph.unmetered if edge.branch}
        voted = set(self.usual.rows[(self.votes.of_row > 0).any(axis=1)].tolist())
        for chain in self.balances.graph.chains:
            main = network.meters[chain[0]]
            if chain[0] not in voted or main.branch not in half_metered:
                continue
            branch = network.branch_index[main.branch]
            bus = zones.of_node[network.node_index[main.node]]
            if bus == zones.count or self.is_coupler[branch]:
                continue
            meters = np.array(chain, np.intp)
            ballots = self.votes.of_row[self._rows(meters[:1])[0]]
            for start, stop in runs(self.quiet[meters].all(axis=0) & ~self.votes.dark[zones.of_branch[branch]]):
                for window in self._voted(meters, ballots, slice(start, stop)):
                    if not self.votes.dark[bus, window].all() and self._is_cut_off(meters, window):
                        self._record(window, meters, self._fed_alone(chain, branch, window))

    def _rows(self, meters: Ints) -> Ints:
        return np.searchsorted(self.usual.rows, meters)

    def _voted(self, meters: Ints, ballots: Ballots, stretch: slice) -> Iterator[slice]:
        """The parts of a quiet stretch in which nothing passed.

        Zeros are true or false as a whole. A silence may be an outage in one part and a gap in another.
        """
        own = ballots[stretch]
        if not (own > 0).any():
            return
        if not np.isnan(self.measurements.energy[meters, stretch]).any():
            if own.sum() >= LEAST_VOTE_SHARE * len(own):
                yield stretch
            return
        for start, stop in runs(own >= 0):
            ayes = start + np.flatnonzero(own[start:stop])
            if not len(ayes):
                continue
            # The first and the last interval of a silence are often partly live.
            from_first, to_last = start <= 1, stop >= len(own) - 1
            first = stretch.start + (start if from_first else int(ayes[0]))
            window = slice(first, stretch.start + (stop if to_last else int(ayes[-1]) + 1))
            is_long = self.balances.calendar.hours[window].sum() >= SHORTEST_PART_HOURS
            if ((from_first and to_last) or is_long) and len(ayes) >= LEAST_VOTE_SHARE * (window.stop - first):
                yield window

    def _is_usually_in_use(self, meters: Ints, window: slice) -> bool:
        return bool(self.usual.in_use[self._rows(meters), window].mean(axis=1).max() >= USUALLY_IN_USE)

    def _is_cut_off(self, meters: Ints, window: slice) -> bool:
        """Whether a flow that is usually there stopped at once."""
        is_brief = self.balances.calendar.hours[window].sum() < SHORTEST_HOURS
        if is_brief or not self._is_usually_in_use(meters, window) or self._catches_up(meters, window):
            return False
        steps = self.measurements.step[meters, None]
        reactive_pulses = np.abs(zeroed(self.balances.companion[meters])) / self._reactive_step[meters, None]
        pulses = np.hypot(self.measurements.throughput[meters] / steps, reactive_pulses).max(axis=0)
        sides = pulses[: window.start][::-1][:FADING_INTERVALS], pulses[window.stop :][:FADING_INTERVALS]
        # The nearest interval may be partly dead, so the next one counts too.
        flowing = [(side[:2].max(), side.max()) for side in sides if side[:2].any()]
        fades = bool(flowing) and all(nearest < ABRUPT_SHARE * most for nearest, most in flowing)
        usual = (self.usual.size[self._rows(meters), window] / steps).mean(axis=1).max()
        return not fades and bool(min([usual, *(nearest for nearest, _ in flowing)]) >= FEWEST_PULSES)

    def _catches_up(self, meters: Ints, window: slice) -> bool:
        usual = self.usual.size[self._rows(meters), window].sum(axis=0)
        after = self.measurements.throughput[meters, window.stop : window.stop + 2].sum(axis=0)
        return bool(len(after) and after[0] - max([usual[-1], *after[1:]]) > CATCH_UP_SHARE * usual.sum())

    def _lacks_no_load(self, meters: Ints, branches: Ints, window: slice) -> bool:
        """Whether the meters read zero for so long that the no-load loss, or the charging, would have shown."""
        hours = self.balances.calendar.hours[window].sum()
        if np.isnan(self.measurements.energy[meters, window]).any() or self.measurements.spread[meters, window].any():
            return False
        if self._no_load_kw[branches].sum() * hours > PULSE_MARGIN * self.measurements.step[meters].sum():
            return True
        no_load_kvarh = abs(self.balances.companion_catalogue.fixed_kw[branches].sum()) * hours
        is_read = np.isfinite(self.balances.companion[meters, window]).all()
        return bool(is_read and no_load_kvarh > PULSE_MARGIN * self._reactive_step[meters].sum())

    @cached_property
    def _no_load_kw(self) -> Floats:
        """[branch]"""
        catalogue, network = self.balances.catalogue, self.network
        no_load = catalogue.fixed_kw.copy()
        for number, meter in enumerate(network.meters):
            branch = network.branch_index.get(meter.branch)
            if (
                branch is not None
                and catalogue.unknown[branch]
                and network.branches[branch].kind == BranchKind.TRANSFORMER
            ):
                peak_kw = (self.measurements.throughput[number] / self.balances.calendar.hours).max()
                no_load[branch] = LEAST_NO_LOAD_SHARE * peak_kw
        return no_load

    @cached_property
    def _reactive_step(self) -> Floats:
        """[meter]. A meter that seldom counts reactive energy shows no step of it, and has its active one."""
        kv = np.array([self.network.node(meter.node).kv for meter in self.network.meters])
        return np.maximum(resolution(self.balances.companion, kv), self.measurements.step)

    def _fed_alone(self, chain: tuple[int, ...], branch: int, window: slice) -> Ints:
        """The branch, with the unmetered ones behind it if it is what supplies them and nothing else there is live."""
        network, graph = self.network, self.balances.graph
        main = network.meters[chain[0]]
        behind = self._unmetered_parts == self._unmetered_parts[graph.branch_vertex(main.branch)]
        rim = behind[graph.tails] | behind[graph.heads]
        usual = self.usual.energy[self._rows(np.array(chain[:1])), window].sum()
        supplies = usual < 0 if main.inward else usual > 0
        has_source = any(node.source and behind[graph.node_vertex(node.id)] for node in network.nodes)
        if not supplies or has_source or not self.quiet[rim, window].all():
            return np.array([branch], np.intp)
        return np.flatnonzero(behind[1 + len(network.nodes) :][: len(network.branches)])

    @cached_property
    def _unmetered_parts(self) -> Ints:
        """[vertex]: a number shared by the nodes and branches that unmetered branch ends join."""
        graph = self.balances.graph
        tails, heads = np.array([(edge.tail, edge.head) for edge in graph.unmetered if edge.branch], np.intp).T
        links = coo_array((np.ones(len(tails), bool), (tails, heads)), (graph.vertex_count,) * 2)
        return np.asarray(connected_components(links, directed=False)[1], np.intp)

    def _record_idle(self, window: slice, meters: Ints, branches: Ints) -> None:
        """Equipment that is usually off at such times has no loss either, but that is no event."""
        if not self._is_usually_in_use(meters, window):
            self.balances.outages.branch_share[branches, window] = 1
        elif not self._catches_up(meters, window):
            self._record(window, meters, branches)

    def _record(self, window: slice, meters: Ints, branches: Ints) -> None:
        outages, energy = self.balances.outages, self.measurements.energy
        is_off = self.silent[meters, window] | ((energy[meters, window] == 0) & self.due[meters, window])
        if not is_off.any():
            return
        outages.meter_share[meters, window] = np.maximum(outages.meter_share[meters, window], is_off)
        outages.explained[meters, window] |= is_off
        outages.branch_share[branches, window] = 1
        for edge, beyond in ((window.start - 1, window.start - 2), (window.stop, window.stop + 1)):
            if not 0 <= beyond < energy.shape[1]:
                continue
            # A meter that loses its supply within an interval often sends nothing for that interval.
            outages.explained[meters, edge] |= np.isfinite(energy[meters, beyond])
            partial, whole = np.abs(zeroed(energy[meters][:, [edge, beyond]])).sum(axis=0)
            if np.isfinite(energy[meters, edge]).all() and 0 < partial < PARTLY_LIVE_SHARE * whole:
                logged = outages.branch_share[branches, edge]
                outages.branch_share[branches, edge] = np.where(logged > 0, logged, 1 - partial / whole)
        concerned = meters[is_off.any(axis=1)]
        outages.events.append(Outage(window, tuple(concerned.tolist()), tuple(branches.tolist())))
