"""What is known of an outage, as sentences."""

from meter_dq.reporting.context import Context, Record
from meter_dq.results.model import Kind

# So many branches or meters are named, and the rest are counted.
NAMED = 3


def outage_particulars(context: Context, finding: Record) -> str:
    """Tell how the outage is known, what was dead, and which readings contradict the log."""
    if finding.kind != Kind.OUTAGE:
        return ""
    words, evidence = context.words, finding.evidence
    sentences = [words("outage.logged" if evidence.get("logged") else "outage.inferred")]
    if notes := evidence.get("notes"):
        sentences.append(words("outage.notes", notes="; ".join(note.rstrip(".") for note in notes)))
    if branches := evidence.get("branches"):
        sentences.append(words("outage.branches", branches=words.listing(branches, NAMED, context.branch_label)))
    if meters := evidence.get("contradicted_by"):
        sentences.append(words("outage.contradicted", meters=words.listing(meters, NAMED, context.meter_label)))
    return " ".join(sentences)
