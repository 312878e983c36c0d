"""Every finding, with its evidence in a sentence."""

from collections.abc import Iterator, Sequence
from itertools import islice

from meter_dq.reporting import sentences
from meter_dq.reporting.context import Context, Record, row_target
from meter_dq.reporting.document import LONG_LIST, Block, Link, Row, Table, Tag, Tone, build_table
from meter_dq.results.episodes import episodes_of
from meter_dq.results.life import FindingStatus
from meter_dq.results.model import BLAMELESS, Kind

# Only a test on site makes a diagnosis certain, so it is never shown as 100%.
SUREST = 0.99
# The workbook lists this many episodes. All are in the evidence of tables/findings.csv.
MOST_EPISODES = 20_000
STATUS_TONES = {FindingStatus.OPEN: Tone.WARN, FindingStatus.CONFIRMED: Tone.BAD, FindingStatus.DISMISSED: Tone.GOOD}


def blocks(context: Context) -> Iterator[Block]:
    rows = (finding_row(context, finding, _suspects(context, finding)) for finding in context.faults)
    yield build_table(context.words, f"{context.prefix}findings", rows)
    remarks = (remark_row(context, finding, _concerned(context, finding)) for finding in context.remarks)
    yield build_table(context.words, f"{context.prefix}remarks", remarks)
    yield episodes_table(context, f"{context.prefix}episodes", context.findings, MOST_EPISODES)
    yield decisions_table(context, context.findings)


def episodes_table(context: Context, key: str, findings: Sequence[Record], most: int) -> Table:
    """List each episode of the merged findings, with its own dates and energy."""
    recurring = [finding for finding in findings if "episodes" in finding.evidence]
    rows = list(islice((row for finding in recurring for row in _episode_rows(context, finding)), most))
    cut = context.words.cut(len(rows), sum(len(finding.evidence["episodes"]) for finding in recurring))
    return build_table(context.words, key, rows, page_rows=LONG_LIST, cut=cut)


def _episode_rows(context: Context, finding: Record) -> Iterator[Row]:
    episodes = episodes_of(finding._asdict())
    for number, episode in enumerate(episodes, 1):
        energy_kwh = None if finding.kind in BLAMELESS else episode.energy_kwh
        yield {
            "cause": Link(context.words(f"kind.{finding.kind}"), finding_target(context, finding)),
            "meter": context.meter_link(finding.meter) if finding.meter else None,
            "place": context.nodes_label(finding.nodes),
            "episode": context.words("common.one_of", number=number, count=len(episodes)),
            "start_at": episode.start,
            "end_at": episode.end,
            "error_kwh": energy_kwh,
            "value_cost": None if energy_kwh is None else context.cost(abs(energy_kwh)),
        }


def finding_target(context: Context, finding: Record) -> str:
    return row_target(context.prefix + ("remarks" if finding.kind in BLAMELESS else "findings"), finding.finding)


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
