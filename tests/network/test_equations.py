import numpy as np
from hypothesis import given

from meter_dq.network.equations import control_equations
from meter_dq.network.graph import FlowGraph
from tests.support.elimination import eliminate
from tests.support.networks import networks, seeded, sketch


def terms(network):
    return {e.id: (dict(zip(e.meters, e.signs, strict=True)), e.branches) for e in control_equations(network)}


def matrix(network, equations):
    """Columns: the meters, then the losses of the branches."""
    rows = np.zeros((len(equations) + 1, len(network.meters) + len(network.branches)))
    for row, equation in zip(rows, equations, strict=False):
        row[[network.meter_index[meter] for meter in equation.meters]] = equation.signs
        row[[len(network.meters) + network.branch_index[branch] for branch in equation.branches]] = -1
    return rows


def test_a_line_metered_at_both_ends_has_its_own_equation():
    assert terms(sketch("a b", "L:a-b", "G@a A@a/L B@b/L F@b>")) == {
        "node:a": ({"G": 1, "A": 1}, ()),
        "node:b": ({"B": 1, "F": -1}, ()),
        "branch:L": ({"A": -1, "B": -1}, ("L",)),
    }


def test_unmetered_ends_merge_nodes_and_an_unmetered_node_has_no_balance():
    assert terms(sketch("a b c*", "L:a-b M:b-c", "G@a X@b/M F@c")) == {"zone:a": ({"G": 1, "X": 1}, ("L",))}


def test_a_backup_is_in_series_with_its_main_meter():
    assert terms(sketch("a", "", "B@a=G> G@a F@a")) == {
        "node:a": ({"G": 1, "F": 1}, ()),
        "backup:B/G": ({"B": -1, "G": -1}, ()),
    }


@seeded
@given(networks)
def test_both_ways_span_the_same_space(network):
    topological, algebraic = (
        matrix(network, e) for e in (control_equations(network), eliminate(FlowGraph(network)).equations)
    )
    ranks = [np.linalg.matrix_rank(rows) for rows in (topological, algebraic, np.r_[topological, algebraic])]
    assert len(set(ranks)) == 1
    assert set(algebraic.ravel()) <= {-1, 0, 1}
