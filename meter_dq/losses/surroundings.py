"""The conditions laid out by branch and interval, as factors on what drives the losses."""

from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.losses.conditions import Conditions, Quantity, Steps, Subject
from meter_dq.losses.model import Loading, operating_kv
from meter_dq.losses.temperature import PER_KELVIN, REFERENCE_C, core_temperature_c, resistance_ratio
from meter_dq.network.model import Branch, BranchKind, Network

# For a cable with a thermal resistance and no soil temperature: the usual design value.
USUAL_SOIL_C = 15.0
# No insulation bears more for long, so a flow that would give more is a false reading or a short overload.
HOTTEST_C = 130.0


@dataclass(frozen=True)
class Surroundings:
    """Arrays [row, interval], each for the branches that it concerns. With none, the losses cost no more to compute."""

    measured: Ints  # the branches with a measured voltage at an end
    voltage_squared: Floats  # over that of the usual operating voltage
    warmed: Ints  # the branches whose temperature is known
    ambient_c: Floats
    per_kelvin: Floats  # [row, 1]
    kelvin_per_kva_squared: Floats  # [row, 1]: the rise at the resistance of 20 °C and the operating voltage
    corona_kw: Floats | None  # [branch, interval]

    @classmethod
    def of(cls, network: Network, conditions: Conditions, edges: Floats) -> "Surroundings":
        """`edges` of the intervals are in seconds since 1970."""
        means = _Means(network, conditions.within(edges[0], edges[-1]), edges)
        measured, voltage = _rows([means.voltage_ratio(branch) for branch in network.branches], edges)
        warmed, ambient_c = _rows([means.ambient_c(branch) for branch in network.branches], edges)
        glowing, corona = _rows(
            [means.of(Subject(Quantity.CORONA, "branch", b.id), 0) for b in network.branches], edges
        )
        corona_kw = np.zeros((len(network.branches), len(edges) - 1)) if len(glowing) else None
        if corona_kw is not None:
            corona_kw[glowing] = corona
        conductors = [network.branches[i] for i in warmed]
        per_kelvin = np.array([PER_KELVIN[branch.material] for branch in conductors]).reshape(-1, 1)
        heating = np.array([_heating(network, branch) for branch in conductors]).reshape(-1, 1)
        return cls(measured, voltage**2, warmed, ambient_c, per_kelvin, heating, corona_kw)

    def during(self, span: slice) -> "Surroundings":
        corona_kw = None if self.corona_kw is None else self.corona_kw[:, span]
        voltage_squared, ambient_c = self.voltage_squared[:, span], self.ambient_c[:, span]
        return replace(self, voltage_squared=voltage_squared, ambient_c=ambient_c, corona_kw=corona_kw)

    def at_voltage(self, loading: Loading) -> Loading:
        """Takes over the arrays of `loading`."""
        loading.hours[self.measured] *= self.voltage_squared
        loading.squared_kva_hours[self.measured] /= self.voltage_squared
        return loading

    def in_weather(self, loading: Loading, hours: Floats, in_service: Mask) -> Loading:
        """With temperature and corona, which bear on active losses only."""
        squared = loading.squared_kva_hours.copy() if len(self.warmed) else loading.squared_kva_hours
        rise = self.kelvin_per_kva_squared * squared[self.warmed] / hours
        core_c = np.minimum(core_temperature_c(self.ambient_c, rise, self.per_kelvin), HOTTEST_C)
        squared[self.warmed] *= resistance_ratio(core_c, self.per_kelvin)
        return Loading(loading.hours, squared, None if self.corona_kw is None else self.corona_kw * hours * in_service)


class _Means:
    """Arrays [interval], or None where no series bears on the subject."""

    def __init__(self, network: Network, conditions: Conditions, edges: Floats) -> None:
        self._network, self._series, self._edges = network, conditions.series, edges
        self._known: dict[tuple[tuple[Steps, ...], float], Floats] = {}

    def of(self, subject: Subject, otherwise: float | Floats) -> Floats | None:
        return self._series[subject].means(self._edges, otherwise) if subject in self._series else None

    def voltage_ratio(self, branch: Branch) -> Floats | None:
        """The mean of both ends. An end with no measurement strays from its usual voltage as the other does."""
        ends = [self._network.node(node) for node in (branch.from_node, branch.to_node)]
        measured = [
            (node, kv)
            for node in ends
            if (kv := self.of(Subject(Quantity.VOLTAGE, "node", node.id), node.operating_kv)) is not None
        ]
        if not measured:
            return None
        usual = sum(node.operating_kv / node.kv for node, _ in measured)
        return np.asarray(sum(kv / node.kv for node, kv in measured) / usual)

    def ambient_c(self, branch: Branch) -> Floats | None:
        """From the narrowest series that has a value. A transformer's losses are given for a warm winding already."""
        if branch.kind not in (BranchKind.LINE, BranchKind.CABLE):
            return None
        buried = branch.kind is BranchKind.CABLE
        ends = [self._network.node(node) for node in (branch.to_node, branch.from_node)]
        scopes = [("", ""), *(("area", n.area) for n in ends), *(("node", n.id) for n in ends), ("branch", branch.id)]
        subjects = (Subject(Quantity.SOIL if buried else Quantity.AIR, *scope) for scope in scopes)
        layers = tuple(self._series[subject] for subject in subjects if subject in self._series)
        if not layers and not branch.thermal_resistance:
            return None
        key = layers, USUAL_SOIL_C if buried and branch.thermal_resistance else REFERENCE_C
        if key not in self._known:
            self._known[key] = np.full(len(self._edges) - 1, key[1])
            for steps in layers:
                self._known[key] = steps.means(self._edges, self._known[key])
        return self._known[key]


def _rows(values: list[Floats | None], edges: Floats) -> tuple[Ints, Floats]:
    given = [i for i, row in enumerate(values) if row is not None]
    return np.array(given, np.intp), np.array([values[i] for i in given], np.float64).reshape(-1, len(edges) - 1)


def _heating(network: Network, branch: Branch) -> float:
    if not (branch.thermal_resistance and branch.length_km and branch.r_ohm):
        return 0.0
    ohm_per_m = branch.r_ohm * branch.circuits / (1000 * branch.length_km)
    return ohm_per_m * branch.thermal_resistance / (3 * (operating_kv(network, branch) * branch.circuits) ** 2)
