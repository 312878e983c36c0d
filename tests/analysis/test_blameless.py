"""Faults of the kinds that accuse nobody, on their way from a diagnosis to the tables."""

from dataclasses import replace

import numpy as np

from meter_dq.analysis import run
from meter_dq.diagnosis.model import Fault
from meter_dq.results.model import Kind
from tests.support.simulated import analysed, feeders, healthy, verdicts


def test_the_meters_concerned_are_listed_and_not_accused(monkeypatch):
    case, diagnose = healthy(), run.diagnose
    names = tuple(feeders(case)[:2])
    concerned = tuple(case.network.meter_index[name] for name in names)
    offsets = np.arange(len(case.network.meters), dtype=float)

    def with_remarks(*arguments, **options):
        diagnosis = diagnose(*arguments, **options)
        faults = [Fault(Kind.OUTAGE, slice(10, 40), (), concerned=concerned)]
        faults += [
            Fault(Kind.INVENTED, slice(start, start + 9), (), evidence={"pattern": "held"}, concerned=concerned)
            for start in (100, 200, 300)
        ]
        return replace(diagnosis, faults=faults, biases=replace(diagnosis.biases, clock_offset_s=offsets))

    monkeypatch.setattr(run, "diagnose", with_remarks)
    results = analysed(case)
    invented, outage = results.findings.sort_values("kind").itertuples()
    for found in (invented, outage):
        assert (found.meter, found.candidates, found.energy_kwh) == ("", names, 0)
        assert set(found.nodes) == {case.network.meter(name).node for name in names}
    assert len(invented.evidence["episodes"]) == 3
    assert not verdicts(results, "verify") | verdicts(results, "watch")
    assert results.meters["clock_offset_s"].tolist() == offsets.tolist()
