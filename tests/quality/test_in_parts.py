"""A table gives the same in parts as whole, whatever the order of its rows."""

import numpy as np
import pandas as pd
import pytest

from meter_dq.quality import assemble
from meter_dq.quality.gating.frames import frames_of
from meter_dq.readers import parts
from meter_dq.series import Flag
from tests.support.assembling import DAY, between, bypass, counts, flagged, network, readings, rows


@pytest.fixture(params=["by meter", "shuffled"])
def given(request):
    table = pd.concat(
        [
            rows("A", np.arange(24.0)),
            rows("A", [5, 5], minutes=30),
            rows("B", np.ones(47), minutes=30),
            between("C", ["00:00", "2025-10-02"], active_in=240),
            rows("D", [1], minutes=30),
            rows("E", np.full(24, 3.0)),
            rows("unlisted", [1, 2]),
        ]
    )
    table = table.sample(frac=1, random_state=1) if request.param == "shuffled" else table
    return readings(table, counts("D", [10, 14], start="00:30", minutes=30), bypass("E", "A", "02:00", "03:30"))


def test_assembly(given, monkeypatch):
    whole = assemble(given, network(*"ABCDE"), DAY)
    assert (flagged(whole, Flag.CONFLICT), flagged(whole, Flag.INCOMPLETE, 1), whole.energy[0, 3, 0]) == ([0], [23], 5)
    monkeypatch.setattr(parts, "ROWS_AT_ONCE", 10)
    in_parts = assemble(given, network(*"ABCDE"), DAY)
    np.testing.assert_array_equal(in_parts.energy, whole.energy)
    np.testing.assert_array_equal(in_parts.flags, whole.flags)


def test_the_tables_of_the_gate(given, monkeypatch):
    whole = frames_of(given)
    assert whole["meters"]["repeated_starts"].tolist() == [1, 0, 0, 0, 0, 0]
    monkeypatch.setattr(parts, "ROWS_AT_ONCE", 10)
    for name, frame in frames_of(given).items():
        pd.testing.assert_frame_equal(frame, whole[name])
