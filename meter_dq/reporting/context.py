"""What the sections of a report share: the results in handy forms, and names and links for the things in them."""

from collections import defaultdict, namedtuple
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias
from urllib.parse import quote

import numpy as np
import pandas as pd

from meter_dq.accounting import Statement, network_statement
from meter_dq.advice.metering import MeteringAdvice, advise_metering, without_retired
from meter_dq.network.placement.problem import QUICK
from meter_dq.network.placement.request import Aim, Request
from meter_dq.reporting.digest import Digest, read_digest
from meter_dq.reporting.document import Link, Tag, Tone
from meter_dq.reporting.input import ReportInput
from meter_dq.reporting.language import Words
from meter_dq.results.episodes import is_dismissed
from meter_dq.results.model import BLAMELESS, Conclusions, Verdict

# A row of one of the results' tables, with its columns as attributes.
Record: TypeAlias = Any

VERDICT_TONES = {
    Verdict.VERIFY: Tone.BAD,
    Verdict.WATCH: Tone.WARN,
    Verdict.UNVERIFIABLE: Tone.UNKNOWN,
    Verdict.OK: Tone.GOOD,
}


def row_target(table: str, key: str) -> str:
    return f"row/{table}/{quote(key, safe='')}"


class Context:
    def __init__(
        self, source: ReportInput, language: str, digest: Digest | None = None, active: "Context | None" = None
    ) -> None:
        """Given the `active` context, this is the one of reactive energy; only its results and totals are its own."""
        self.source, self.digest, self.active = source, digest or read_digest(source), active
        self.results: Conclusions = (active and source.results.reactive) or source.results
        self.totals = (active and self.digest.reactive_totals) or self.digest.totals
        self.network, self.timeline, self.settings = self.results.network, self.results.timeline, self.results.settings
        self.ledger, self.coverage = self.digest.ledger, self.digest.coverage
        currency = self.settings.currency or Words(language)("unit.money")
        self.words = Words(language, currency, self.ledger.decimals, reactive=active is not None)

    @cached_property
    def reactive(self) -> "Context | None":
        return Context(self.source, self.words.language, self.digest, self) if self.results.reactive else None

    @property
    def prefix(self) -> str:
        """Of the keys of this kind of energy's tables."""
        return "reactive_" if self.active else ""

    @property
    def title(self) -> str:
        return self.settings.name or self.words("report.untitled")

    @property
    def period(self) -> str:
        return self.words.period(self.timeline.first_day, self.timeline.last_day)

    @cached_property
    def statement(self) -> Statement:
        """The whole network's."""
        return network_statement(self.ledger)

    @cached_property
    def metering_advice(self) -> MeteringAdvice:
        """Chosen quickly, for the network as it is at the period's end."""
        network = without_retired(self.network, self.timeline.edges[-1].to_pydatetime().replace(tzinfo=None))
        requests, sizes = [Request(aim) for aim in Aim], self.digest.flows.sizes(self.network, network)
        return advise_metering(network, self.settings, requests, sites=self.source.sites, sizes=sizes, effort=QUICK)

    @property
    def interval_count(self) -> int:
        """Of the intervals that the readings span, which may be fewer than the period's."""
        return len(self.timeline.hours[self.coverage.due])

    @cached_property
    def meters_table(self) -> pd.DataFrame:
        return self.totals.meters.table(self.results)

    @cached_property
    def branches_table(self) -> pd.DataFrame:
        return self.totals.branches.table(self.results)

    @cached_property
    def equations_table(self) -> pd.DataFrame:
        return self.totals.equations.table(self.results)

    @cached_property
    def meters(self) -> dict[str, Record]:
        """By rank."""
        return _by("meter", self.meters_table.sort_values("rank"))

    @cached_property
    def equations(self) -> dict[str, Record]:
        """In the order of the zones."""
        return _by("equation", self.equations_table)

    @cached_property
    def findings(self) -> list[Record]:
        """The largest first. `flow_kwh` is what passed a finding's meter meanwhile."""
        return records(self.results.findings.assign(flow_kwh=self.totals.finding_flows_kwh))

    @cached_property
    def remarks(self) -> list[Record]:
        """The findings that accuse no meter."""
        return [finding for finding in self.findings if finding.kind in BLAMELESS]

    @cached_property
    def faults(self) -> list[Record]:
        """The findings that are not remarks."""
        return [finding for finding in self.findings if finding.kind not in BLAMELESS]

    @cached_property
    def standing_faults(self) -> list[Record]:
        return [finding for finding in self.standing_findings if finding.kind not in BLAMELESS]

    @cached_property
    def standing_findings(self) -> list[Record]:
        """Those that nobody has dismissed."""
        return [finding for finding in self.findings if not is_dismissed(finding._asdict())]

    @cached_property
    def findings_of(self) -> dict[str, list[Record]]:
        """The findings that name each meter, or have it among their candidates."""
        found = defaultdict(list)
        for finding in self.findings:
            for meter in [finding.meter] if finding.meter else finding.candidates:
                found[meter].append(finding)
        return dict(found)

    @cached_property
    def equations_of(self) -> dict[str, list[Record]]:
        found = defaultdict(list)
        for equation in self.equations.values():
            for meter in equation.meters:
                found[meter].append(equation)
        return dict(found)

    @cached_property
    def dominant_meters(self) -> dict[str, str]:
        """The meter that adds most to each equation's tolerance."""
        limits = {meter: record.error_limit_pct * self.passed_kwh(meter) for meter, record in self.meters.items()}
        return {key: max(each.meters, key=limits.__getitem__) for key, each in self.equations.items() if each.meters}

    @cached_property
    def _bias_histories(self) -> dict[str, list[Record]]:
        history, found = self.source.bias_history, defaultdict(list)
        if history is not None:
            paged = history[history["meter"].isin(list(self.digest.pages))]
            for record in records(paged[paged["last_day"] < self.timeline.last_day].sort_values("last_day")):
                found[str(record.meter)].append(record)
        return found

    def bias_history(self, meter: str) -> list[Record]:
        """A paged meter's months before the period's last, since it was last replaced or verified."""
        since = self.meters[meter].history_since
        return [row for row in self._bias_histories.get(meter, []) if pd.isna(since) or row.last_day >= since.date()]

    @cached_property
    def _by_verdict(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for meter, record in self.meters.items():
            found[record.verdict].append(meter)
        return found

    def with_verdict(self, verdict: Verdict) -> list[str]:
        return list(self._by_verdict[verdict])

    def passed_kwh(self, meter: str) -> float:
        return float(self.coverage.passed_kwh[self.network.meter_index[meter]])

    def cost(self, energy_kwh: float) -> float:
        price = self.settings.price_per_kwh
        return float("nan") if price is None or self.active else energy_kwh * price

    def verdict_tag(self, meter: str) -> Tag:
        verdict = self.meters[meter].verdict
        return Tag(self.words(f"verdict.{verdict}"), VERDICT_TONES[verdict])

    def balance_tag(self, within: bool | None) -> Tag:
        """None: there is no balance."""
        tone = Tone.UNKNOWN if within is None else Tone.GOOD if within else Tone.BAD
        return Tag(self.words(f"balance.{tone}"), tone)

    def meter_link(self, meter: str) -> Link:
        has_page = meter in self.digest.pages
        return Link(meter, f"meter/{quote(meter, safe='')}" if has_page else row_target("meters", meter))

    def meter_label(self, meter: str) -> str:
        name = self.network.meter(meter).name
        return self.words("common.named", id=meter, name=name) if name else meter

    def node_label(self, node: str) -> str:
        """A bare number in a sentence would pass for a figure or a meter."""
        return self.network.node(node).name or (self.words("common.node", id=node) if node.isdigit() else node)

    def nodes_label(self, nodes: Sequence[str]) -> str:
        return self.words.listing(nodes, 2, self.node_label)

    def branch_label(self, branch: str) -> str:
        return self.network.branch(branch).name or branch

    def equation_label(self, equation_id: str) -> str:
        equation = self.equations[equation_id]
        if equation.nodes:
            return self.nodes_label(equation.nodes)
        if equation.branches:
            return self.branch_label(equation.branches[0])
        return self.words("common.backup_pair", meters=" / ".join(equation.meters))

    def equation_link(self, equation_id: str) -> Link:
        return Link(self.equation_label(equation_id), row_target(f"{self.prefix}equations", equation_id))

    def meter_cells(self, meter: str) -> dict[str, str | Link]:
        """The columns that open every table of meters."""
        listed = self.network.meter(meter)
        place = self.node_label(listed.node)
        return {"key": meter, "meter": self.meter_link(meter), "name": listed.name, "place": place}


def records(table: pd.DataFrame) -> list[Record]:
    """As `itertuples` gives them, which takes text and stamps one by one and so several times as long."""
    kind: Any = namedtuple("Record", table.columns)  # type: ignore[misc]
    return list(map(kind, *(_cells(column) for _, column in table.items())))


def _cells(column: "pd.Series[Any]") -> list[Any]:
    if not isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.tolist()
    # Long tables repeat a few stamps, so each is made once.
    codes, stamps = pd.factorize(column, use_na_sentinel=False)
    return list(np.asarray(stamps, object)[codes])


def _by(key: str, table: pd.DataFrame) -> dict[str, Record]:
    return {getattr(record, key): record for record in records(table)}
