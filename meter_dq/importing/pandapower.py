"""A pandapower network as ours. It has no meters, so each load, plant and supply is given one to be renamed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from meter_dq.importing import pandapower_branches as convert
from meter_dq.importing.pandapower_file import Element, PandapowerFile
from meter_dq.network.model import Branch, BranchKind, Meter, Network, Node
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.grid import OPERATING_RATIO

Item = TypeVar("Item", Node, Branch, Meter)
SUPPLYING = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
DRAWING = ("load", "asymmetric_load", "motor", "storage", "shunt", "ward", "xward", "svc", "ssc", "vsc")
_REMARKS = {
    "idle": ("Left out as out of service", ""),
    "open": ("Left out because a switch is open", "If any is ever closed, repeat with --keep-open."),
    "negative": ("A negative resistance is written as zero in", "Its loss comes out a little high."),
}


@dataclass(frozen=True)
class Imported:
    network: Network
    name: str
    notes: tuple[Problem, ...]


def import_pandapower(data: bytes, name: str, *, keep_open: bool = False) -> Imported:
    """`keep_open` takes every switch for closed. Raises InputError."""
    file = PandapowerFile(data, name)
    reader = _Reader(file, keep_open)
    branches, meters = _distinct(list(reader.branches())), _distinct(list(reader.meters()))
    if not meters:
        raise InputError(Problem(name, "The network has no supply, load or plant in service.", "Check the file."))
    network = Network((*reader.nodes.values(), *reader.stars), branches, meters)
    title = file.value("name")
    return Imported(network, title if isinstance(title, str) else "", tuple(reader.notes()))


class _Reader:
    def __init__(self, file: PandapowerFile, keep_open: bool) -> None:
        self.file, self.stars = file, list[Node]()
        self._remarks: dict[str, Counter[str]] = {reason: Counter() for reason in _REMARKS}
        buses, switches = file.elements("bus"), file.elements("switch")
        self._buses = {bus.index for bus in buses}
        voltages = {row.index: row.number("vm_pu", 0) for row in file.elements("res_bus")}
        supplied = {each.number("bus") for each in file.elements("ext_grid") if each.in_service}
        self.nodes = {
            bus.index: _node(bus, voltages.get(bus.index, 0), bus.index in supplied)
            for bus in buses
            if self._kept(bus, bus.in_service, "idle")
        }
        self._couplers = [switch for switch in switches if switch.text("et") == "b"]
        opened = [] if keep_open else [switch for switch in switches if not switch.number("closed", 1)]
        self._open = {(each.text("et"), each.number("element"), each.number("bus")) for each in opened}
        self._open_couplers = {each.index for each in opened}

    def branches(self) -> Iterator[Branch]:
        hertz = self.file.value("f_hz")
        line = partial(convert.line, hertz=hertz if isinstance(hertz, int | float) else 50)
        kinds: list[tuple[str, str, tuple[str, str], Callable[[Element, Node, Node], list[Branch]]]] = [
            ("line", "l", ("from_bus", "to_bus"), line),
            ("trafo", "t", ("hv_bus", "lv_bus"), convert.transformer),
            ("impedance", "", ("from_bus", "to_bus"), convert.impedance),
            ("tcsc", "", ("from_bus", "to_bus"), _coupler),
        ]
        for table, switched, columns, converter in kinds:
            for element in self.file.elements(table):
                closed = not any((switched, element.index, element.number(c)) in self._open for c in columns)
                if (ends := self._ends(element, *columns)) and self._kept(element, closed, "open"):
                    yield from self._finished(element, converter(element, *ends))
        for switch in self._couplers:
            ends = self._ends(switch, "bus", "element")
            if ends and self._kept(switch, switch.index not in self._open_couplers, "open"):
                yield from self._finished(switch, _coupler(switch, *ends))
        for element in self.file.elements("trafo3w"):
            yield from self._finished(element, self._three_windings(element))

    def meters(self) -> Iterator[Meter]:
        for table in (*SUPPLYING, *DRAWING, "dcline"):
            for element in self.file.elements(table):
                ends = self._ends(element, *(("from_bus", "to_bus") if table == "dcline" else ("bus",)))
                for node in ends:
                    name = f"{element.id}/{node.id}" if ends[1:] else element.id
                    yield Meter(name, node.id, limit_assumed=True, name=element.name, inward=table in SUPPLYING)

    def notes(self) -> Iterator[Problem]:
        for reason, counts in self._remarks.items():
            if counts:
                cause = f"{_REMARKS[reason][0]}: {', '.join(f'{n} of {table}' for table, n in counts.items())}."
                yield Problem(self.file.name, cause, _REMARKS[reason][1], severity=Severity.NOTE)

    def _three_windings(self, element: Element) -> list[Branch]:
        buses = {winding: self._bus(element, f"{winding}_bus") for winding in convert.WINDINGS}
        live = {winding: bus for winding, bus in buses.items() if bus in self.nodes}
        ends = {w: self.nodes[bus] for w, bus in live.items() if ("t3", element.index, bus) not in self._open}
        if not self._kept(element, element.in_service and len(live) > 1, "idle"):
            return []
        self._kept(element, len(ends) == len(live), "open")
        if len(ends) < 2:
            return []
        high = self.nodes.get(buses["hv"]) or Node("", element.number("vn_hv_kv", positive=True))
        self.stars.append(Node(f"{element.id}/star", high.kv, high.mean_kv, area=high.area))
        return convert.three_windings(element, self.stars[-1], ends)

    def _finished(self, element: Element, branches: list[Branch]) -> Iterator[Branch]:
        for branch in branches:
            if branch.from_node != branch.to_node:
                r_ohm = branch.r_ohm if self._kept(element, (branch.r_ohm or 0) >= 0, "negative") else 0.0
                yield replace(branch, r_ohm=r_ohm, name=element.name)

    def _ends(self, element: Element, *columns: str) -> list[Node]:
        """Empty when it, or one of them, is out of service."""
        buses = [self._bus(element, column) for column in columns]
        live = self._kept(element, element.in_service and all(bus in self.nodes for bus in buses), "idle")
        return [self.nodes[bus] for bus in buses] if live else []

    def _bus(self, element: Element, column: str) -> float:
        if (bus := element.number(column)) not in self._buses:
            raise element.mistake(f"is at the bus {bus:g}, which does not exist")
        return bus

    def _kept(self, element: Element, kept: bool, reason: str) -> bool:
        if not kept:
            self._remarks[reason][element.table] += 1
        return kept


def _node(bus: Element, per_unit: float, source: bool) -> Node:
    kv = bus.number("vn_kv", positive=True)
    mean_kv = float(f"{kv * per_unit:.5g}") if 1 / OPERATING_RATIO < per_unit < OPERATING_RATIO else None
    return Node(bus.id, kv, mean_kv, bus.name, area=bus.text("zone"), source=source)


def _coupler(element: Element, start: Node, end: Node) -> list[Branch]:
    return [Branch(element.id, start.id, end.id, BranchKind.COUPLER)]


def _distinct(items: list[Item]) -> tuple[Item, ...]:
    """Elements of different tables may share a name."""
    taken: set[str] = set()
    renamed = []
    for item in items:
        name = item.id
        while name in taken:
            name += "+"
        taken.add(name)
        renamed.append(replace(item, id=name))
    return tuple(renamed)
