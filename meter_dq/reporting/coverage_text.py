"""What a metering can and cannot verify, in plain words for the terminal."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from meter_dq.network.coverage import Coverage
from meter_dq.network.expressions import check_expressions
from meter_dq.network.model import BranchKind

MOST_LINES = 15
MOST_NAMES = 12


class CoverageText:
    def __init__(self, coverage: Coverage, *, everything: bool = False) -> None:
        self.coverage, self.everything, self._network = coverage, everything, coverage.graph.network

    def network(self, name: str) -> str:
        network, equations = self._network, self.coverage.equations
        sizes = f"{_count(len(network.nodes), 'node')}, {_count(len(network.branches), 'branch', 'branches')}"
        parts = [
            f"{name or 'The network'}: {sizes}, {_count(len(network.meters), 'meter')}. The tables have no errors.",
            self._listing(
                f"{_count(len(equations), 'control equation')} (energy in, less energy out, equals the losses):",
                [f"{e.id}:  {self._sum(e.meters, e.signs)} = {self._losses(e.branches) or 0}" for e in equations],
            )
            or "No control equation can be formed, so nothing can be checked.",
            *self._doubts(),
            *self._meters(),
            *self._flows(),
            *self._assumptions(),
        ]
        if not self.everything and any("... and" in part for part in parts):
            parts.append("Long lists are cut; --all shows them whole.")
        return "\n\n".join(filter(None, [*parts, "To see how one meter is checked, add --meter ID."]))

    def meter(self, meter: str) -> str:
        coverage, index = self.coverage, self._network.meter_index[meter]
        if coverage.critical[index]:
            return f"Nothing checks meter {meter}: there is an unmetered path from one side of it to the other."
        lines = []
        for each in check_expressions(coverage.graph, meter):
            losses = self._losses(each.branches)
            term = f" {'+' if each.loss_sign > 0 else '-'} {losses}" if losses else ""
            lines.append(f"[{meter}] = {self._sum(each.meters, each.signs)}{term}")
        ways = _count(int(coverage.redundancy[index]), "independent way")
        text = self._listing(f"Other meters give the energy of meter {meter} in {ways}. Its check expressions:", lines)
        twins = [other for group in coverage.groups if meter in group for other in group if other != meter]
        return text + (f"\nWithin one interval it cannot be told apart from {self._names(twins)}." if twins else "")

    def _doubts(self) -> list[str]:
        """What is no error, but is often a slip in a first description of the network."""
        one_way, couplers = [each.id for each in self.coverage.one_way_equations], self.coverage.unmetered_couplers
        directions = (
            f"All the meters count the same way in {self._names(one_way)}. That can balance only if some report "
            'A- (active_out). Otherwise set direction to "out" on those that count energy leaving their node, '
            "or mark a node with an unmetered supply or load as unmetered."
        )
        joined = (
            f"A coupler with no meter makes one balance of its two sides: {self._names(couplers)}. "
            "Leave out one that is always open."
        )
        return [directions if one_way else "", joined if couplers else ""]

    def _meters(self) -> list[str]:
        coverage, meters = self.coverage, self._network.meters
        critical = [meters[i] for i in np.flatnonzero(coverage.critical)]
        ways = Counter(np.minimum(coverage.redundancy[~coverage.critical], 3).tolist())
        words = {1: "in one way", 2: "in two independent ways", 3: "in three or more"}
        detail = ", ".join(f"{ways[number]} {text}" for number, text in words.items() if ways[number])
        return [
            f"Other meters check {len(meters) - len(critical)} of the {len(meters)} meters{detail and ': '}{detail}.",
            self._listing(
                f"Nothing can check {_count(len(critical), 'meter')} (critical meters). Each needs a backup meter, "
                "or meters on the unmetered flows around it:",
                [
                    f"{meter.id} at node {meter.node}{meter.name and ', '}{meter.name}"
                    + " (commercial)" * meter.commercial
                    for meter in sorted(critical, key=lambda meter: not meter.commercial)
                ],
            ),
            self._listing(
                f"In {_count(len(coverage.groups), 'group')} the meters cannot be told apart within one interval. "
                "A fault there is seen at once, but naming the meter takes days of differing load:",
                [self._names(group) for group in coverage.groups],
            ),
        ]

    def _flows(self) -> list[str]:
        coverage = self.coverage
        unknown = int((~coverage.observable).sum())
        return [
            f"No balance exists around {_count(len(coverage.unbalanced_nodes), 'node')}, which an unmetered load "
            f"reaches or no meter borders: {self._names(coverage.unbalanced_nodes)}." * bool(coverage.unbalanced_nodes),
            self._listing(
                f"The flow is unknown in {_count(unknown, 'branch', 'branches')}. "
                "Each of these districts counts as one node, and the rest is checked as usual:",
                [f"nodes {self._names(d.nodes)}; branches {self._names(d.branches)}" for d in coverage.districts],
            )
            or "The flow in every branch is measured or follows from the balances.",
            f"The unmetered load cannot be worked out at: {self._names(coverage.unobservable_loads)}."
            * bool(coverage.unobservable_loads),
        ]

    def _assumptions(self) -> list[str]:
        network = self._network
        lossy = (branch for branch in network.branches if branch.kind != BranchKind.COUPLER)
        unknown = [branch.id for branch in lossy if branch.r_ohm is None and branch.no_load_kw is None]
        assumed = [meter.id for meter in network.meters if meter.limit_assumed]
        return [
            f"The losses of {_count(len(unknown), 'branch', 'branches')} are unknown, and will be learned from the "
            f"readings where there is a balance: {self._names(unknown)}." * bool(unknown),
            f"The project's default error limit applies to {_count(len(assumed), 'meter')} with neither a limit nor "
            f"classes: {self._names(assumed)}." * bool(assumed),
        ]

    def _listing(self, heading: str, lines: list[str]) -> str:
        return "\n  ".join([heading, *self._cut(lines, MOST_LINES)]) if lines else ""

    def _cut(self, items: Sequence[str], most: int) -> list[str]:
        whole = self.everything or len(items) <= most + 1
        return list(items) if whole else [*items[:most], f"... and {len(items) - most} more"]

    def _names(self, names: Sequence[str]) -> str:
        return ", ".join(self._cut(names, MOST_NAMES))

    def _sum(self, meters: Sequence[str], signs: Sequence[int]) -> str:
        terms = [f"{'+' if sign > 0 else '-'} [{meter}]" for meter, sign in zip(meters, signs, strict=True)]
        return " ".join(self._cut(terms, MOST_NAMES)).removeprefix("+ ") or "0"

    def _losses(self, branches: Sequence[str]) -> str:
        lossy = [branch for branch in branches if self._network.branch(branch).kind != BranchKind.COUPLER]
        return f"losses of {self._names(lossy)}" if lossy else ""


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
