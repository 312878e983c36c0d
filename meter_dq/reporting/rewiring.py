"""The correction that a topology finding suggests, as a sentence."""

from meter_dq.reporting.context import Context, Record


def correction(context: Context, finding: Record) -> str:
    evidence, words = finding.evidence, context.words
    meters = [context.meter_label(meter) for meter in evidence["meters"]]
    origin, target = (words.listing(evidence[side], 3, context.node_label) for side in ("from_nodes", "to_nodes"))
    key = evidence["correction"]
    if key == "moved" and len(evidence["to_nodes"]) != 1:
        key = "moved_among" if target else "moved_away"
    return words(
        f"rewiring.{key}", origin=origin, target=target, **dict(zip(("first", "second"), meters, strict=False))
    )
