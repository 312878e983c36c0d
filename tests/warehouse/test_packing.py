import struct

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from meter_dq.warehouse.intervals import Intervals, local_days
from meter_dq.warehouse.packing import pack, unpack

MARCH_29 = 1_743_206_400
value = st.just(np.nan) | st.floats(allow_nan=False, allow_infinity=False, min_value=-1e15, max_value=1e15)
key = st.tuples(st.integers(0, 2), st.integers(0, 400), st.sampled_from([1, 7, 15, 60, 1440]))
cells = st.tuples(st.tuples(value, value, value, st.floats(0, 9)), st.tuples(*[st.integers(0, 2)] * 4))


def build(rows):
    meter, quarter, minutes = np.array(list(rows), np.int64).reshape(-1, 3).T
    energy, quality = (np.array([cell[i] for cell in rows.values()]).reshape(-1, 4).T for i in (0, 1))
    start = MARCH_29 + quarter * 900
    return Intervals(meter, start, start + minutes * 60, energy, quality.astype(np.uint8), meter * 0)


def listed(values):
    arrays = np.vstack([values.meter_id, values.start, values.end, values.energy, values.quality])
    return arrays[:, np.lexsort(arrays[:3])]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.dictionaries(key, cells, max_size=30))
def test_any_mix_of_grids_comes_back_exactly(rows):
    values = build(rows)
    packed = pack(values, local_days(values.start, "Europe/Berlin"))
    np.testing.assert_array_equal(listed(unpack(packed)), listed(values))
    assert np.isclose(packed["reactive_out_kvarh"].sum(), values.energy[3].sum())


def test_the_format_is_the_documented_one():
    gaps = (np.nan,) * 3
    values = build({(5, 0, 15): ((1.5, *gaps), (0, 0, 0, 0)), (5, 2, 15): ((2.0, *gaps), (1, 0, 0, 0))})
    [row] = pack(values, local_days(values.start, "UTC")).to_dict("records")
    assert (row["start_utc"], row["interval_seconds"], row["intervals"]) == (MARCH_29, 900, 3)
    np.testing.assert_array_equal(struct.unpack("<3d", row["active_in"]), [1.5, np.nan, 2.0])
    assert row["quality"] == bytes([0] * 8 + [1, 0, 0, 0])
    assert (row["active_in_kwh"], row["active_out"]) == (3.5, None)
