"""Sentences that a metrologist can check, written from each finding's evidence and each verdict's reason."""

import numpy as np
import pandas as pd

from meter_dq.reporting import causes
from meter_dq.reporting.context import Context, Record
from meter_dq.reporting.outages import outage_particulars
from meter_dq.reporting.rewiring import correction
from meter_dq.results.episodes import is_dismissed, named_meters
from meter_dq.results.life import began
from meter_dq.results.model import BLAMELESS, Kind, Reason

# A rival explanation less likely than this is not worth the reader's time.
NOTABLE_CHANCE = 0.01
NAMED_CANDIDATES = 3
# Keys of the evidence that name a group whose meters all share the fault.
GROUPS = ("substation", "vt")
ZONE_KINDS = (Kind.UNMETERED_LOAD, Kind.IMBALANCE, Kind.TOPOLOGY)
# A finding names the meter, and only its energy is left to deal with.
NO_VISIT = (Reason.FAULT_NEW, Reason.FAULT_OVER, Reason.ATTENDED)


def describe(context: Context, finding: Record) -> str:
    """What happened, to whom, how much it comes to, and how we know."""
    parts = (
        _what_and_whom,
        _amount,
        _recurrences,
        _since,
        _ongoing,
        outage_particulars,
        _correction,
        _balances,
        _rules,
        _runner_up,
    )
    return " ".join(sentence for part in parts if (sentence := part(context, finding)))


def headline(context: Context, finding: Record) -> str:
    """What happened and when."""
    key = "finding.since" if finding.evidence.get("ongoing") else "finding.between"
    when = context.words(key, start=finding.start, end=finding.end)
    remarks = _recurrences(context, finding), _since(context, finding), _meter_list_slip(context, finding)
    return " ".join(filter(None, (_what_and_whom(context, finding), when, *remarks)))


def _meter_list_slip(context: Context, finding: Record) -> str:
    """A wrong direction or ratio that lasts the whole period may be a slip in the meter list, and need no visit."""
    edges, factor = context.timeline.edges, finding.evidence.get("factor", 0)
    if not finding.meter or finding.start > edges[0] or finding.end < edges[-1]:
        return ""
    if finding.kind == Kind.RATIO and factor > 0:
        decimals = 2 - int(np.floor(np.log10(1 / factor)))  # three significant digits
        times = context.words.number(round(1 / factor, decimals), max(decimals, 0))
        return context.words("finding.listed_multiplier", times=times)
    return context.words("finding.listed_direction") if finding.kind == Kind.REVERSED else ""


def reason(context: Context, meter: str) -> str:
    """Why a meter has its verdict."""
    record, words = context.meters[meter], context.words
    finding = finding_behind(context, meter)
    if finding is not None and record.reason in (Reason.FAULT, Reason.CANDIDATE):
        return headline(context, finding)
    if finding is not None and record.reason in NO_VISIT:
        return f"{headline(context, finding)} {words(f'reason.{record.reason}')}"
    if record.reason == Reason.NO_BALANCE and record.reason_kind:
        return words("reason.broken_balance", kind=words(f"kind.{record.reason_kind}").lower())
    if record.reason in (Reason.BIAS, Reason.POSSIBLE_BIAS):
        text = words(f"reason.{record.reason}", bias=record.bias_pct, limit=record.error_limit_pct)
        return f"{text} {_bias_pattern(context, record)}".strip()
    return words(f"reason.{record.reason}")


def site_check(context: Context, meter: str) -> str:
    """What to look at on site, for the cause that put the meter on the list."""
    record = context.meters[meter]
    if record.reason in NO_VISIT:
        return context.words(f"check.{record.reason}")
    if record.reason in (Reason.BIAS, Reason.POSSIBLE_BIAS):
        return context.words.optional(f"check.{record.bias_pattern}") or context.words("check.bias")
    return context.words.optional(f"check.{record.reason_kind}") or context.words("check.gross")


def finding_behind(context: Context, meter: str) -> Record | None:
    """A visit is for the latest finding of the kind that the verdict names. Other verdicts are for the largest."""
    record = context.meters[meter]
    own = [f for f in context.findings_of.get(meter, []) if f.kind == record.reason_kind]
    own = [finding for finding in own if not is_dismissed(finding._asdict())] or own
    if record.reason == Reason.FAULT:
        return max(own, key=lambda finding: (finding.meter == meter, finding.end), default=None)
    return next(iter(own), None)


def needs_no_visit(context: Context, finding: Record) -> bool:
    """Tell whether the finding names meters, all of whose faults are over or have been attended to."""
    named = [context.meters[meter] for meter in named_meters(finding._asdict())]
    is_fault = finding.kind not in (Kind.GAP, Kind.TOPOLOGY)
    return is_fault and bool(named) and all(record.reason not in (Reason.FAULT, Reason.BIAS) for record in named)


def bias_interval(context: Context, meter: str) -> str:
    record, number = context.meters[meter], context.words.number
    if np.isnan(record.bias_low_pct):
        return ""
    low, high = (number(bound, 2, signed=True) for bound in (record.bias_low_pct, record.bias_high_pct))
    return context.words("common.range", low=low, high=high)


def clock_offset(context: Context, meter: str) -> str:
    offset_s = context.meters[meter].clock_offset_s
    if not abs(offset_s) >= 1:
        return ""
    return context.words("clock.late" if offset_s > 0 else "clock.early", seconds=round(abs(offset_s)))


def _bias_pattern(context: Context, record: Record) -> str:
    if record.bias_pattern == "step" and pd.isna(record.bias_since):
        return ""
    fields = {"since": record.bias_since, "drift": record.drift_pct_per_month}
    return context.words.optional(f"pattern.{record.bias_pattern}", **fields)


def _what_and_whom(context: Context, finding: Record) -> str:
    if "correction" in finding.evidence:
        doubt = _suspects(context, finding) if "chances" in finding.evidence else ""
        return f"{correction(context, finding)} {doubt}".strip()
    what, suspects = _what(context, finding), _suspects(context, finding)
    shared = finding.kind in (*ZONE_KINDS, *BLAMELESS, Kind.GAP) or any(
        finding.evidence.get(group) for group in (*GROUPS, "with_backups")
    )
    if suspects and not shared:
        # The doubt comes first, or the sentence would read as an accusation of each suspect.
        return f"{suspects} {context.words('finding.symptom', what=what[0].lower() + what[1:])}"
    return f"{what} {suspects}".strip()


def _what(context: Context, finding: Record) -> str:
    text = causes.symptom(context.words, finding)
    if finding.kind == Kind.BIAS and finding.meter and "bias_pct" in finding.evidence:
        return f"{text} {_bias_pattern(context, context.meters[finding.meter])}".strip()
    return text


def _suspects(context: Context, finding: Record) -> str:
    words, evidence = context.words, finding.evidence
    if finding.kind in BLAMELESS:
        meters = words.listing(finding.candidates, NAMED_CANDIDATES, context.meter_label)
        return words("finding.concerned", meters=meters) if meters else ""
    for group in GROUPS:
        if evidence.get(group):
            return words(f"finding.whole_{group}", name=evidence[group], count=len(finding.candidates))
    if finding.meter or not finding.candidates:
        return ""
    if finding.kind == Kind.GAP:
        return words("finding.shared_gap", count=len(finding.candidates))
    if evidence.get("with_backups"):
        return words("rewiring.with_backups", meters=words.listing(finding.candidates, label=context.meter_label))

    def label(meter: str) -> str:
        name, chance = context.meter_label(meter), evidence.get("chances", {}).get(meter, 0)
        return words("finding.candidate", meter=name, chance=100 * chance) if chance >= NOTABLE_CHANCE else name

    key = "finding.suspects" if finding.kind in ZONE_KINDS else "finding.candidates"
    return words(key, meters=words.listing(finding.candidates, NAMED_CANDIDATES, label))


def _amount(context: Context, finding: Record) -> str:
    energy_kwh = finding.energy_kwh
    if finding.kind in BLAMELESS or not abs(energy_kwh) >= 0.5 / 10**context.words.decimals:
        return ""
    if finding.kind == Kind.CLOCK_SHIFT:
        return context.words("amount.shifted")
    if finding.kind == Kind.TOPOLOGY:
        return context.words("rewiring.amount", energy=abs(energy_kwh))
    if finding.kind in (Kind.GAP, Kind.UNMETERED_LOAD):
        key = finding.kind
    elif finding.meter:
        # A smaller flow in the meter's `out` direction is a positive error.
        key = "under" if (energy_kwh < 0) != (finding.flow_kwh < 0) else "over"
    elif finding.kind in ZONE_KINDS:
        key = "missing" if energy_kwh > 0 else "surplus"
    else:
        key = "error"
    return context.words(f"amount.{key}", energy=abs(energy_kwh))


def _recurrences(context: Context, finding: Record) -> str:
    episodes = len(finding.evidence.get("episodes", ()))
    return context.words("finding.recurred", count=episodes) if episodes > 1 else ""


def _since(context: Context, finding: Record) -> str:
    """Say when a fault began, if it was carried over from an earlier month."""
    since = began(finding.start, finding.evidence)
    return context.words("finding.began", since=since) if since < finding.start else ""


def _correction(context: Context, finding: Record) -> str:
    return causes.correction_made(context.words, finding)


def _ongoing(context: Context, finding: Record) -> str:
    return context.words("finding.ongoing") if finding.evidence.get("ongoing") else ""


def _balances(context: Context, finding: Record) -> str:
    words, evidence = context.words, finding.evidence
    if evidence.get("pattern") == "monthly_balance":
        return words("monthly_balance.text")
    before, after = evidence.get("violated_before"), evidence.get("violated_after")
    if before is None or "intervals" not in evidence or finding.kind in (Kind.GAP, Kind.INVENTED, Kind.OUTAGE):
        return ""
    if not before:
        return words("evidence.within")
    text = words("evidence.before", before=before, intervals=evidence["intervals"])
    if observed := evidence.get("observed"):
        start, end = (pd.Timestamp(moment).tz_convert(context.timeline.timezone) for moment in observed)
        text += words("evidence.observed", start=start, end=end)
    if after is None or finding.kind == Kind.IMBALANCE:
        return f"{text}."
    return text + words("evidence.after" if after else "evidence.cleared", after=after)


def _rules(context: Context, finding: Record) -> str:
    names = [context.words.optional(f"flag.{flag.lower()}") for flag in finding.evidence.get("flags", ())]
    return context.words("evidence.rules", rules="; ".join(filter(None, names))) if any(names) else ""


def _runner_up(context: Context, finding: Record) -> str:
    words, rival = context.words, finding.evidence.get("runner_up")
    if not rival:
        return ""
    if rival["probability"] < NOTABLE_CHANCE:
        return words("evidence.no_rival")
    fields = {"kind": words(f"kind.{rival['kind']}").lower(), "chance": 100 * rival["probability"]}
    return words("evidence.rival_meter" if rival.get("meter") else "evidence.rival", meter=rival.get("meter"), **fields)
