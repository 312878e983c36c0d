"""The readings under diagnosis, and what can be worked out about them once."""

from collections import defaultdict
from functools import cache

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.flat_runs import FlatRuns
from meter_dq.diagnosis.invented import find_invented
from meter_dq.diagnosis.memory import OngoingFault, ZoneHistory, with_wander, zone_key
from meter_dq.diagnosis.model import PriorInformation
from meter_dq.diagnosis.own_series import LevelStatistics, StepStatistics, day_cells, profile_of
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.expected import expect, gap_rows
from meter_dq.estimation.measurements import DEVIATIONS, SPREAD_LIMIT

YEAR_HOURS = 8766
# A gain that has moved by this variance is forgotten.
DIFFUSE_VARIANCE = 1.0
# So many neighbours speak for a meter's flow, if each explains this share of its changes.
MOST_LOOKALIKES = 3
LEAST_LIKENESS = 0.25


class DiagnosisInput:
    """Arrays are [meter] or [meter, interval].

    `flows` has a value in every interval. Where there is no reading to trust, it is a guess from the meter's own
    series, and `imputation_variance` says how far off that may be.
    """

    def __init__(self, balances: Balances, prior: PriorInformation, muted: Mask | None = None) -> None:
        """`muted` [zone, interval] is where the balances are known to say nothing."""
        measurements = balances.measurements
        self.balances = balances
        self.prior = prior
        self.zones = balances.zones
        self.calendar = balances.calendar
        self.network = balances.graph.network
        self.count = len(self.calendar)
        self.muted = np.zeros((self.zones.count, self.count), bool) if muted is None else muted
        self.limit = measurements.limit
        self.class_variance = (measurements.limit / DEVIATIONS) ** 2  # for each kWh squared
        self.has_nodes: Mask = np.bincount(self.zones.of_node, minlength=self.zones.count + 1)[:-1] > 0
        self.cells = day_cells(self.calendar)
        self.readings = np.where(measurements.spread | measurements.absent, np.nan, measurements.energy)
        self.flat_runs = cache(self._flat_runs)
        self.steps = cache(self._steps)
        self.history = cache(self._history)
        self.levels = cache(self._levels)
        self.invented = (
            [] if balances.reactive else find_invented(self.network, self.readings, self.flat_runs, self.calendar.slots)
        )
        self.flows, self.imputation_variance = self._imputed()
        self.witness = self._witnesses()
        self.idle_count = int((np.nanmax(np.abs(zeroed(self.flows)), axis=1) == 0).sum())
        self._carried = self._carried_faults()
        self._groups = self._groups_of_meters()

    def _flat_runs(self, meter: int) -> FlatRuns:
        """Of the larger direction, since with two directions held the difference may flicker by two steps."""
        measurements, readings = self.balances.measurements, self.readings[meter]
        larger = readings if self.balances.reactive else (measurements.throughput[meter] + np.abs(readings)) / 2
        return FlatRuns.of(larger, float(measurements.step[meter]))

    def _steps(self, meter: int) -> tuple[StepStatistics, StepStatistics]:
        """Of this kind of energy and of the other."""
        step = float(self.balances.measurements.step[meter])
        channels = self.readings[meter], self.balances.companion[meter]
        own, other = (StepStatistics(channel, self.calendar, step) for channel in channels)
        return own, other

    def _levels(self, meter: int) -> LevelStatistics:
        readings, remembered = self.readings[meter], self.remembered(meter)
        profile = profile_of(np.abs(readings), self.cells)[self.cells]

        def earlier_ratio(reference: Floats | None) -> float | None:
            known = remembered is not None and reference is not None and reference.any()
            return float(np.abs(remembered).sum() / np.abs(reference).sum()) if known else None  # type: ignore[arg-type]

        references = [(profile, earlier_ratio(profile))]
        references += [(self.flows[other], earlier_ratio(self.remembered(other))) for other in self.lookalikes(meter)]
        return LevelStatistics(readings, self.balances.companion[meter], self.calendar, references)

    def lookalikes(self, meter: int) -> list[int]:
        """The few feeders of its zones whose changes from one interval to the next are most like its own.

        Only flows that run the same way will do. The others carry this one, and so follow its true flow in a fault.
        """
        own, others = self.flows[meter], []
        for zone, sign in self.zones.sides_of(meter):
            meters = self.zones.meters_of(zone)
            same_way = self.zones.signs_of(zone) * self.flows[meters].sum(axis=1) * sign * own.sum() > 0
            others += [other for other in meters[same_way].tolist() if other != meter]
        changes, own_changes = np.diff(self.flows[others]), np.diff(own)
        likeness = (changes @ own_changes) ** 2 / (np.vecdot(changes, changes) * (own_changes @ own_changes) + 1e-30)
        return [others[row] for row in np.argsort(-likeness)[:MOST_LOOKALIKES] if likeness[row] > LEAST_LIKENESS]

    def remembered(self, meter: int) -> Floats | None:
        """[interval]: what the meter's flow would be by earlier months."""
        profile = self.prior.memory.profiles.get(self.network.meters[meter].id)
        return None if profile is None else profile[self.cells] * self.calendar.hours

    def _imputed(self) -> tuple[Floats, dict[int, Floats]]:
        measurements = self.balances.measurements
        flows = measurements.energy.copy()
        for stretch in self.invented:
            flows[list(stretch.meters), stretch.window] = np.nan
        rows = gap_rows(flows)
        expected = expect(flows[rows], self.calendar)
        flows[rows] = zeroed(expected.energy)
        variance = dict(
            zip(rows.tolist(), np.where(np.isnan(expected.variance), np.inf, expected.variance), strict=True)
        )
        for stretch in (each for each in self.invented if each.pattern != "held"):
            at = list(stretch.meters), stretch.window
            flows[at] += (zeroed(measurements.energy[at]) - flows[at]).mean(axis=1, keepdims=True)
        for meter in np.flatnonzero(measurements.spread.any(axis=1)).tolist():
            spread = measurements.spread[meter] * (SPREAD_LIMIT / DEVIATIONS * flows[meter]) ** 2
            variance[meter] = variance.get(meter, 0) + spread
        return flows, variance

    def crossflow_square(self, meters: Ints) -> Floats:
        """[meter, interval]: where energy flowed both ways, what that adds to the square that the error scales with."""
        throughput = self.balances.measurements.throughput[meters]
        return np.asarray(np.fmax(throughput**2 - self.readings[meters] ** 2, 0))

    def _witnesses(self) -> Ints:
        """The tighter of a meter's two equations, which gives its flow when its reading is lost; -1 without two."""
        zones = self.zones
        width = np.r_[zones.borders @ (self.class_variance * np.vecdot(self.flows, self.flows)), -1]
        tighter = np.where(width[zones.tails] < width[zones.heads], zones.tails, zones.heads)
        return np.where((tighter == zones.count) | (zones.tails == zones.heads), -1, tighter)

    def _groups_of_meters(self) -> dict[str, list[tuple[str, tuple[int, ...]]]]:
        """By what they share, and then for each meter: the name and the members of its group."""
        network = self.network
        mains = {meter: chain[0] for chain in self.balances.graph.chains for meter in chain}
        names = {
            "with_backups": [str(mains[number]) for number in range(len(network.meters))],
            # Without a `vt` column, the meters of a node are taken to share a voltage transformer.
            "vt": [meter.vt or meter.node for meter in network.meters],
            "substation": [network.node(meter.node).substation or meter.node for meter in network.meters],
        }
        groups = {}
        for shared, own in names.items():
            members = defaultdict(list)
            for meter, name in enumerate(own):
                members[name].append(meter)
            frozen = {name: tuple(meters) for name, meters in members.items()}
            groups[shared] = [(name, frozen[name]) for name in own]
        return groups

    def group_of(self, meter: int, shared: str) -> tuple[str, tuple[int, ...]]:
        return self._groups[shared][meter]

    def _carried_faults(self) -> dict[int, list[tuple[tuple[int, ...], OngoingFault]]]:
        carried = defaultdict(list)
        index = self.network.meter_index
        for fault in self.prior.memory.faults:
            if all(meter in index for meter in fault.meters):
                meters = tuple(index[meter] for meter in fault.meters)
                for meter in meters:
                    carried[meter].append((meters, fault))
        return dict(carried)

    def carried_by(self, meter: int) -> list[tuple[tuple[int, ...], OngoingFault]]:
        """The faults of the month before that the meter has a part in, each with all its meters."""
        return self._carried.get(meter, [])

    def carried(self, meters: tuple[int, ...]) -> list[OngoingFault]:
        """The faults of just these meters that were going on at the end of the month before."""
        return [fault for own, fault in self._carried.get(meters[0], ()) if set(own) == set(meters)]

    def interval_at(self, unix_seconds: float) -> int:
        starts = self.calendar.edges[:-1].as_unit("s").to_numpy(np.int64)
        return min(int(np.searchsorted(starts, unix_seconds)), self.count - 1)

    def key_of(self, zone: int) -> str:
        names = (self.network.meters[meter].id for meter in self.zones.meters_of(zone))
        return zone_key(names, self.zones.signs_of(zone))

    def _history(self, zone: int) -> tuple[Ints, ZoneHistory] | None:
        """What earlier months say of the gains as they are now, and the numbers of its meters."""
        memory = self.prior.memory
        if not memory.zones or (past := memory.zones.get(self.key_of(zone))) is None:
            return None
        meters = np.array([self.network.meter_index[meter] for meter in past.meters], np.intp)
        first, last = (self.calendar.edges[at].timestamp() for at in (0, -1))
        years = max(last - memory.until, 0) / 3600 / YEAR_HOURS
        wander = (parameters.GAIN_WANDER_LIMITS * self.limit[meters]) ** 2 * years
        wander[np.isin(meters, list(self.prior.renewed_since_memory))] = DIFFUSE_VARIANCE
        # The period may reach back into the days that the memory was made from, and those must not count twice.
        hours = max(past.hours - max(memory.until - first, 0) / 3600, 0)
        information, score = with_wander(
            past.information * (hours / past.hours), past.score * (hours / past.hours), wander
        )
        curve = () if (wander == DIFFUSE_VARIANCE).any() else past.loss_curve
        return meters, ZoneHistory(past.meters, information, score, past.noise_share, hours, curve)
