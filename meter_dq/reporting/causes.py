"""The symptom of each cause and the correction that was made for it, as sentences."""

from math import floor, log10

from meter_dq.reporting.context import Record
from meter_dq.reporting.language import Words
from meter_dq.results.model import BLAMELESS, Kind

# A smaller share is told as a fraction, since its percentage would round to nothing.
LEAST_PERCENT_FACTOR = 0.01
# What a meter reads under a balanced load with one phase lost of three, one element of two, and two phases of three.
BALANCED_SHARES = (2 / 3, 1 / 2, 1 / 3)
# A share this far from all of those shows that the phases are loaded unequally.
UNBALANCE = 0.02
# These connections scale the power without turning it, so one multiplier undoes them.
REAL_FACTORS = {"one_of_three_reversed": 1 / 3, "two_of_three_reversed": -1 / 3}


def symptom(words: Words, finding: Record) -> str:
    """Tell what the readings do, as closely as the evidence allows."""
    evidence = finding.evidence
    match finding.kind:
        case Kind.GAP if evidence.get("sender_rejected"):
            return words("outage.sender_rejected")
        case Kind.RATIO if "factor" in evidence:
            return _ratio(words, evidence["factor"], evidence.get("usual_ratio"))
        case Kind.PHASE_LOSS if "factor" in evidence:
            return _lost_phase(words, evidence["factor"])
        case Kind.CLOCK_SHIFT if evidence.get("shift_minutes"):
            return _clock_shift(words, evidence["shift_minutes"])
        case Kind.BIAS if "bias_pct" in evidence:
            key = "finding.bias_under" if evidence["bias_pct"] < 0 else "finding.bias_over"
            return words(key, bias=abs(evidence["bias_pct"]))
        case Kind.WIRING if "connection" in evidence:
            return words(f"connection.{evidence['connection']}")
        case Kind.PART_TIME if "factor_when_wrong" in evidence and "days" in evidence:
            first, last = (_clock_time(hour) for hour in evidence.get("hours") or (0, 24))
            when = words(f"part_time.{evidence['days']}", first=first, last=last)
            return words("part_time.by", share=100 * evidence["factor_when_wrong"], when=when)
        case Kind.CLIPPING if "knee_kw" in evidence and "peak_error_pct" in evidence:
            knee = words.number(evidence["knee_kw"], 1 if evidence["knee_kw"] < 100 else 0)
            unit = words("clipping.reactive_unit" if words.reactive else "clipping.active_unit")
            return words("clipping.above", knee=knee, unit=unit, error=abs(evidence["peak_error_pct"]))
        case Kind.INVENTED if "pattern" in evidence:
            return words(f"invented.{evidence['pattern']}")
        case Kind.NOISY if "scatter_ratio" in evidence:
            return words("noisy.by", ratio=words.number(evidence["scatter_ratio"], 1))
    return words("rewiring.loss_model" if evidence.get("pattern") == "loss_model" else f"finding.{finding.kind}")


def correction_made(words: Words, finding: Record) -> str:
    """Tell what was done to the estimates. A finding that is dismissed, or only lists suspects, corrects nothing."""
    evidence, kind = finding.evidence, finding.kind
    if kind in BLAMELESS:
        return words(f"corrected.{kind}")
    if evidence.get("dismissed") or (not finding.meter and "chances" in evidence):
        return ""
    if kind == Kind.WIRING and evidence.get("connection") in REAL_FACTORS:
        return words("corrected.by_factor", times=_multiplier(REAL_FACTORS[evidence["connection"]]))
    if kind in (Kind.WIRING, Kind.CLIPPING):
        return words(f"corrected.{kind}")
    factor = evidence.get("factor_when_wrong" if kind == Kind.PART_TIME else "factor")
    if kind in (Kind.PHASE_LOSS, Kind.PART_TIME) and factor:
        return words(f"corrected.{kind}", times=_multiplier(factor))
    return ""


def _multiplier(factor: float) -> float:
    """Give the reciprocal of `factor` to three significant digits."""
    return round(1 / factor, 2 - floor(log10(abs(1 / factor))))


def _ratio(words: Words, factor: float, usual_ratio: str | None) -> str:
    if 0 < factor < LEAST_PERCENT_FACTOR:
        text = words("finding.ratio_part", parts=round(1 / factor))
    else:
        text = words("finding.ratio_by", share=100 * factor)
    return f"{text} {words('finding.usual_ratio', ratio=usual_ratio)}" if usual_ratio else text


def _lost_phase(words: Words, factor: float) -> str:
    text = words("finding.phase_loss_by", share=100 * factor)
    nearest = min(BALANCED_SHARES, key=lambda share: abs(share - factor))
    if abs(nearest - factor) <= UNBALANCE:
        return text
    even = BALANCED_SHARES[0] if factor > 1 / 2 else BALANCED_SHARES[-1]
    return f"{text} {words('phase_loss.unbalanced', even=100 * even)}"


def _clock_shift(words: Words, minutes: float) -> str:
    hours, rest = divmod(round(abs(minutes)), 60)
    shift = words("common.minutes", count=60 * hours + rest) if rest else words("common.hours", count=hours)
    return words("finding.clock_late" if minutes > 0 else "finding.clock_early", shift=shift)


def _clock_time(hour: float) -> str:
    hours, minutes = divmod(round(60 * hour), 60)
    return f"{hours:02}:{minutes:02}"
