import pandas as pd
import pytest

import meter_dq
from tests.support import textbook


def network_of(case):
    return [case[table] for table in ("nodes", "branches", "meters")]


def test_check_needs_no_readings():
    found = meter_dq.check(*network_of(textbook.ring()))
    assert len(found.equations) == 8
    assert not found.meters.critical.any()
    assert found.meters.set_index("meter").redundancy[["E1", "E12"]].tolist() == [3, 3]
    assert found.branches.flow_observable.all()
    assert found.districts.empty


def test_check_expressions_give_the_meter_from_the_others():
    case = textbook.ring()
    energy = case["readings"].set_index("meter").eval("active_in - active_out")
    expressions = meter_dq.check_expressions(*network_of(case), "E21")
    assert len(expressions) > 2
    for each in expressions.itertuples():
        assert energy[list(each.meters)] @ each.signs + each.loss_sign * 10_000 * len(each.branches) == energy["E21"]


def test_inputs_are_left_as_they_were():
    case, untouched = textbook.ring_two_errors(), textbook.ring_two_errors()
    meter_dq.analyse(**case)
    for table in ("nodes", "branches", "meters", "readings"):
        pd.testing.assert_frame_equal(case[table], untouched[table])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda case: {"price": 4}, "price_per_kwh"),
        (lambda case: {"meters": case["meters"].assign(node="9")}, "'9'|\"9\"| 9"),
        (lambda case: {"readings": case["readings"].assign(meter=lambda r: "x" + r.meter)}, "listed meter"),
    ],
)
def test_bad_input_is_explained(change, words):
    case = textbook.ring()
    with pytest.raises(meter_dq.InputError, match=words):
        meter_dq.analyse(**case | change(case))
