"""Advice on meters, in plain words for the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from meter_dq.advice.metering import MeteringAdvice
from meter_dq.network.model import Meter
from meter_dq.network.placement.gains import Gain
from meter_dq.network.placement.plan import Plan, Proposal
from meter_dq.network.placement.request import Aim
from meter_dq.network.placement.upgrades import Upgrade, Upgrades
from meter_dq.project.settings import Settings
from meter_dq.reporting.language import Words
from meter_dq.timeline import Timeline

Label: TypeAlias = Callable[[str], str]

MOST_LINES = 10
MOST_NAMES = 4
MEASURES = {
    "equations": "equations",
    "unknown_flows": "unknown flows",
    "unchecked_meters": "unchecked meters",
    "unchecked_commercial": "unchecked commercial meters",
    "confusable_pairs": "pairs that one interval cannot tell apart",
}


@dataclass(frozen=True)
class Labels:
    """What to call things; by default, their identifiers."""

    meter: Label = str
    node: Label = str
    branch: Label = str


def place_text(words: Words, meter: Meter, labels: Labels) -> str:
    key = "backup" if meter.backup_of else "end" if meter.branch else "load"
    main, branch = labels.meter(meter.backup_of), meter.branch and labels.branch(meter.branch)
    return words(f"advice.place.{key}", main=main, branch=branch, node=labels.node(meter.node))


def gain_text(words: Words, gain: Gain, labels: Labels) -> str:
    named = {
        "branches": (gain.branches, labels.branch),
        "loads": (gain.loads, labels.node),
        "checks": (gain.checks, labels.meter),
    }
    parts = [
        words(f"advice.gain.{key}", names=words.listing(names, MOST_NAMES, label))
        for key, (names, label) in named.items()
        if names
    ]
    if gain.pairs:
        key = "advice.gain.pair" if gain.pairs == 1 else "advice.gain.pairs"
        first, second = map(labels.meter, gain.example[:2])
        parts.append(words(key, first=first, second=second, count=gain.pairs))
    return "; ".join(parts) or words("advice.gain.reserve")


def removal_text(words: Words, upgrade: Upgrade) -> str:
    spots = [words("advice.spot", meter=s.meter, before=s.before_pct, after=s.after_pct) for s in upgrade.removes]
    return words.listing(spots, MOST_NAMES)


class AdviceText:
    def __init__(self, settings: Settings, *, priced: bool, everything: bool = False) -> None:
        """Unless `priced`, a cost is in units of one meter's."""
        self._settings, self._priced, self._everything = settings, priced, everything
        self._words = Words("en")

    def whole(self, advice: MeteringAdvice, period: Timeline | None, *, upgrades: bool) -> str:
        """`period` is the one whose results gave the sizes of the flows."""
        basis = "There are no results yet, so the flows' sizes are assumed; they only break ties."
        if period is not None:
            basis = f"The flows' sizes are those of {period.first_day} to {period.last_day}."
        parts = [f"{self._settings.name or 'The network'}. {basis}", *map(self._plan, advice.plans)]
        if upgrades:
            later = "Blind spots depend on the flows: ask again after `meter-dq run`."
            parts.append(self._upgrades(advice.upgrades) if advice.upgrades else later)
        if any(plan.proposals for plan in advice.plans):
            alternatives = "Each list starts from today's meters. " * (len(advice.plans) > 1)
            parts.append(
                f"{alternatives}With --aim, --csv prints the rows to add, and --trial DIR applies them to a copy."
            )
        return "\n\n".join(parts)

    def _plan(self, plan: Plan) -> str:
        request, words = plan.request, self._words
        losses = ["any one meter"] * request.survive_meter + ["any one branch's meters"] * request.survive_branch
        title = words(f"advice.aim.{request.aim}") + (f", even without {' or '.join(losses)}" if losses else "")
        lines = [f"{title} (--aim {request.aim}): {self._verdict(plan)}"]
        if plan.out_of_reach:
            kind = "flows" if request.aim is Aim.FLOWS else "meters"
            lines.append(f"The allowed sites cannot achieve it for these {kind}: {self._names(plan.out_of_reach)}.")
        changes = ((label, getattr(plan.before, key), getattr(plan.after, key)) for key, label in MEASURES.items())
        if changed := [f"{label} {before:,} -> {after:,}" for label, before, after in changes if before != after]:
            lines.append(f"Effect: {'; '.join(changed)}.")
        return "\n  ".join(lines + self._cut([self._proposal(each) for each in plan.proposals]))

    def _verdict(self, plan: Plan) -> str:
        adding = self._words("advice.add", count=len(plan.proposals)) + self._cost(plan.cost, len(plan.proposals))
        if plan.cost < plan.full_cost and not plan.achieved:
            best = "Nothing affordable does better." if plan.proven else "It is the best that a search found."
            return f"{adding}. {best} In full it costs {self._amount(plan.full_cost)}."
        if not plan.proposals:
            return "already so." if plan.achieved else "no allowed meter helps."
        if plan.proven:
            return f"{adding}. Nothing cheaper does it."
        bound = f"; none costs less than {self._amount(plan.least_cost)}" if plan.least_cost else ""
        return f"{adding}. It is the cheapest plan found{bound}."

    def _proposal(self, proposal: Proposal) -> str:
        place, gain = place_text(self._words, proposal.meter, Labels()), gain_text(self._words, proposal.gain, Labels())
        fall = f"; variance -{proposal.variance_fall_pct:.1f}%" if proposal.variance_fall_pct >= 0.05 else ""
        return f"- {place}{self._cost(proposal.cost, 1)}: {gain}{fall}"

    def _upgrades(self, upgrades: Upgrades) -> str:
        title = f"Blind spots, where an error under {self._settings.blind_spot_pct:g}% cannot show (--aim upgrades): "
        if not upgrades.proposals:
            return title + (f"{upgrades.blind_spots:,}; no upgrade removes any." if upgrades.blind_spots else "none.")
        count = sum(len(each.meters) for each in upgrades.proposals)
        summary = (
            f"{upgrades.blind_spots:,}. Upgrading {count:,} of the meters to a limit of "
            f"{upgrades.proposals[0].limit_pct:g}%{self._cost(upgrades.cost, count)} removes {upgrades.removed:,}."
        )
        steps = [
            f"- {self._names(each.meters)}{self._cost(each.cost, len(each.meters))}: {removal_text(self._words, each)}"
            for each in upgrades.proposals
        ]
        return "\n  ".join([title + summary, *self._cut(steps)])

    def _cost(self, cost: float, count: int) -> str:
        return f", for {self._amount(cost)}" if self._priced or cost != count else ""

    def _amount(self, cost: float) -> str:
        return f"{round(cost, 6):,.15g} {self._settings.currency * self._priced}".strip()

    def _names(self, names: Sequence[str]) -> str:
        return self._words.listing(names, len(names) if self._everything else 2 * MOST_NAMES)

    def _cut(self, lines: list[str]) -> list[str]:
        if self._everything or len(lines) <= MOST_LINES + 1:
            return lines
        return [*lines[:MOST_LINES], f"... and {len(lines) - MOST_LINES:,} more; --all shows them."]
