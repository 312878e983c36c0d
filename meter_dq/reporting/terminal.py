"""A few lines about the results, for the terminal."""

from meter_dq.results.model import Results


def summary(results: Results, language: str = "en") -> str:
    timeline, verify = results.timeline, int((results.meters["verdict"] == "verify").sum())
    return f"{timeline.first_day} to {timeline.last_day}: {len(results.findings)} findings, {verify} meters to verify"
