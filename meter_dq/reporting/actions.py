"""What to do next: refused data first, then visits by the energy at stake, then what would sharpen the next report."""

from collections.abc import Iterator

import numpy as np

from meter_dq.problems import Severity
from meter_dq.reporting import sentences
from meter_dq.reporting.context import Context, Record, row_target
from meter_dq.reporting.document import Item
from meter_dq.results.model import Kind, LossSource, Reason, Verdict

# From this much in 30 days (14 kW on average), one percent of error is worth a letter.
LARGE_KWH_PER_MONTH = 10_000.0
MONTH_HOURS = 30 * 24


def next_steps(context: Context, count: int = 5) -> list[Item]:
    steps = [*_refusals(context), *_remedies(context, count), *_collection(context), *_housekeeping(context)]
    return steps[:count] or [Item(context.words("step.nothing"), context.words("step.nothing_text"))]


def monthly_kwh(context: Context, meter: str) -> float:
    return context.passed_kwh(meter) * MONTH_HOURS / float(context.timeline.hours[context.coverage.due].sum())


def large_uncheckable(context: Context) -> list[str]:
    """Commercial meters that nothing checks, the largest first."""
    # A meter in a broken balance has its check, and the finding there is a step of its own.
    unchecked = [meter for meter in context.with_verdict(Verdict.UNVERIFIABLE) if not context.meters[meter].reason_kind]
    commercial = [meter for meter in unchecked if context.network.meter(meter).commercial]
    large = [meter for meter in commercial if monthly_kwh(context, meter) >= LARGE_KWH_PER_MONTH]
    return sorted(large, key=context.passed_kwh, reverse=True)


def _refusals(context: Context) -> Iterator[Item]:
    files = dict.fromkeys(problem.file for problem in context.source.problems if problem.severity is Severity.ERROR)
    if files:
        text = context.words("step.refused_text", files=context.words.listing(list(files)))
        yield Item(context.words("step.refused", count=len(files)), text, target="data")


def _remedies(context: Context, count: int) -> list[Item]:
    """One step for each meter or zone, however many findings it has."""
    words, to_verify = context.words, context.with_verdict(Verdict.VERIFY)
    steps: dict[str, tuple[float, Item]] = {}
    for meter in to_verify[:count]:
        energy_kwh = _named_energy(context, meter)
        head, target = words("step.verify", meter=context.meter_label(meter)), context.meter_link(meter).target
        steps[meter] = energy_kwh, Item(head, sentences.reason(context, meter), _stake(context, energy_kwh), target)
    listed = set(to_verify)
    others = [finding for finding in context.standing_faults if finding.meter not in listed]
    for finding in sorted(others, key=lambda finding: finding.kind == Kind.GAP)[: 2 * count]:
        # A gap has been filled already, so it waits behind every error.
        is_gap = finding.kind == Kind.GAP
        energy_kwh = float(np.nan_to_num(abs(finding.energy_kwh)))
        if finding.meter and not is_gap:
            energy_kwh = _named_energy(context, finding.meter)
        step = _finding_step(context, finding, energy_kwh)
        steps.setdefault(finding.meter or str(finding.nodes), (-1.0 if is_gap else energy_kwh, step))
    return [item for _, item in sorted(steps.values(), key=lambda step: -step[0])]


def _named_energy(context: Context, meter: str) -> float:
    named = [f for f in context.standing_faults if f.meter == meter and f.kind != Kind.GAP]
    return float(np.nansum([abs(finding.energy_kwh) for finding in named]))


def _finding_step(context: Context, finding: Record, energy_kwh: float) -> Item:
    words, text = context.words, sentences.headline(context, finding)
    if sentences.needs_no_visit(context, finding):
        key = "step.settle" if finding.meter else "step.settle_group"
        head = words(key, meters=words.listing(finding.candidates or [finding.meter], label=context.meter_label))
        text += " " + words("step.settle_text")
    elif finding.meter:
        key = "step.gap" if finding.kind == Kind.GAP else "step.correct"
        head = words(key, meter=context.meter_label(finding.meter))
    else:
        key = f"step.at.{finding.kind if finding.kind in (*sentences.ZONE_KINDS, Kind.GAP) else 'meters'}"
        head = words(key, place=context.nodes_label(finding.nodes) or words.listing(finding.candidates))
    return Item(head, text, _stake(context, energy_kwh), row_target("findings", finding.finding))


def _collection(context: Context) -> Iterator[Item]:
    """Invented and noisy readings are mended in the collection system, and have no energy to recover."""
    for kind in (Kind.INVENTED, Kind.NOISY):
        if found := [finding for finding in context.standing_findings if finding.kind == kind]:
            nodes = list(dict.fromkeys(node for finding in found for node in finding.nodes))
            head = context.words(f"step.at.{kind}", place=context.nodes_label(nodes))
            yield Item(head, sentences.headline(context, found[0]), target=row_target("remarks", found[0].finding))


def _stake(context: Context, energy_kwh: float) -> str:
    if not energy_kwh > 0:
        return ""
    cost = context.cost(energy_kwh)
    return context.words("common.energy" if np.isnan(cost) else "common.energy_cost", energy=energy_kwh, cost=cost)


def _housekeeping(context: Context) -> Iterator[Item]:
    words, network = context.words, context.network
    unknown = context.results.branches["loss_source"].isin([LossSource.UNKNOWN, LossSource.LEARNED])
    watched = [m for m in context.with_verdict(Verdict.WATCH) if context.meters[m].reason == Reason.POSSIBLE_BIAS]
    for key, names, target in (
        ("uncheckable", large_uncheckable(context), "table/large_uncheckable"),
        ("unlisted", [meter.meter for meter in context.source.unlisted if meter.energy_kwh != 0], "table/unlisted"),
        ("watch", watched, "table/watch"),
        ("limits", [meter.id for meter in network.meters if meter.limit_assumed], ""),
        ("losses", [context.branch_label(b) for b in context.results.branches["branch"][unknown]], "table/branches"),
    ):
        if names:
            text = words(f"step.{key}_text", names=words.listing(names))
            yield Item(words(f"step.{key}", count=len(names)), text, target=target)
