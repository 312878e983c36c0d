"""Every finding, with its evidence in a sentence."""

from collections.abc import Iterator, Sequence

from meter_dq.reporting import sentences
from meter_dq.reporting.context import Context, Record
from meter_dq.reporting.document import Block, Row, Table, Tag, Tone, build_table
from meter_dq.results.life import FindingStatus
from meter_dq.results.model import Kind

# Only a test on site makes a diagnosis certain, so it is never shown as 100%.
SUREST = 0.99
STATUS_TONES = {FindingStatus.OPEN: Tone.WARN, FindingStatus.CONFIRMED: Tone.BAD, FindingStatus.DISMISSED: Tone.GOOD}


def blocks(context: Context) -> Iterator[Block]:
    rows = (finding_row(context, finding, _suspects(context, finding)) for finding in context.faults)
    yield build_table(context.words, f"{context.prefix}findings", rows)
    remarks = (remark_row(context, finding, _concerned(context, finding)) for finding in context.remarks)
    yield build_table(context.words, f"{context.prefix}remarks", remarks)
    yield decisions_table(context, context.findings)


def decisions_table(context: Context, findings: Sequence[Record]) -> Table:
    """Apart from the findings, whose table has no room left on a screen or a sheet."""
    rows: list[Row] = [
        {
            "cause": context.words(f"kind.{finding.kind}"),
            "meter": context.meter_link(finding.meter) if finding.meter else None,
            "place": context.nodes_label(finding.nodes),
            **_life(context, finding),
            "decided_by": finding.decided_by,
            "decided_at": finding.decided_at,
            "remark_text": finding.decision_note,
        }
        for finding in findings
        if getattr(finding, "decided_by", "")
    ]
    return build_table(context.words, f"{context.prefix}decisions", rows)


def _suspects(context: Context, finding: Record) -> Row:
    suspects = [finding.meter] if finding.meter else finding.candidates
    name = context.network.meter(finding.meter).name if finding.meter else ""
    return {"suspects": tuple(map(context.meter_link, suspects)), "name": name}


def finding_row(context: Context, finding: Record, suspects: Row) -> Row:
    equations = [key for key in finding.evidence.get("equations", ()) if key in context.equations]
    return {
        "key": finding.finding,
        "cause": context.words(f"kind.{finding.kind}"),
        **suspects,
        "balances": tuple(map(context.equation_link, equations)) or context.nodes_label(finding.nodes),
        "start_at": finding.start,
        "end_at": finding.end,
        "error_kwh": finding.energy_kwh,
        "value_cost": finding.cost,
        "confidence_chance": 100 * min(finding.confidence, 1 if finding.kind == Kind.GAP else SUREST),
        "evidence_text": sentences.describe(context, finding),
        **_life(context, finding),
    }


def _concerned(context: Context, finding: Record) -> Row:
    return {"concerned": tuple(map(context.meter_link, finding.candidates))}


def remark_row(context: Context, finding: Record, concerned: Row) -> Row:
    """A finding that accuses no meter has neither an error nor a value."""
    return {
        "key": finding.finding,
        "cause": context.words(f"kind.{finding.kind}"),
        **concerned,
        "start_at": finding.start,
        "end_at": finding.end,
        "evidence_text": sentences.describe(context, finding),
        "remedy_text": context.words(f"check.{finding.kind}"),
        **_life(context, finding),
    }


def _life(context: Context, finding: Record) -> Row:
    """Only findings that come from a warehouse have one."""
    if "status" not in context.results.findings:
        return {}
    return {
        "finding_id": finding.id,
        "finding_status": Tag(context.words(f"finding_status.{finding.status}"), STATUS_TONES[finding.status]),
    }
