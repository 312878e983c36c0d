import numpy as np
import pandas as pd
from pytest import approx

import meter_dq

HOURS = pd.date_range("2025-05-01", periods=96, freq="h")
LOAD = 10_000 + 6000 * np.sin(np.arange(96) / 3.7)


def branch(sent, received=LOAD, *, kv=(110, 110), mean_kv=None, reactive=None, unmetered="no", **fields):
    """The results for one branch that is metered at both ends."""
    nodes = pd.DataFrame({"node": ["a", "b"], "kv": kv, "mean_kv": mean_kv, "unmetered": ["yes", unmetered]})
    branches = pd.DataFrame([{"branch": "L", "from_node": "a", "to_node": "b", **fields}])
    meters = pd.DataFrame(
        {"meter": ["A", "B"], "node": ["a", "b"], "branch": ["L", ""], "direction": "out", "error_limit_pct": 0.5}
    )
    extra = {} if reactive is None else {"reactive_in": reactive}
    readings = [
        pd.DataFrame({"meter": m, "start": HOURS, "active_in": e, **extra}) for m, e in (("A", sent), ("B", received))
    ]
    return meter_dq.analyse(nodes, branches, meters, pd.concat(readings), timezone="UTC")


def test_load_loss_from_both_energies_and_no_load_loss_with_the_voltage():
    load_loss = 2 * (LOAD**2 + 3000**2) / 115.5**2 / 1000
    found = branch(
        LOAD + load_loss + 22, kv=(110, 10), mean_kv=(115.5, 10.5), reactive=3000, r_ohm=2, no_load_kw=20
    ).branches.iloc[0]
    assert found.load_loss_kwh == approx(load_loss.sum(), rel=0.005)
    assert found.no_load_loss_kwh == approx(96 * 20 * 1.05**2)
    assert (found.loss_source, found.power_factor_assumed) == ("parameters", False)


def test_without_reactive_readings_a_power_factor_is_assumed():
    loss = 2 * (LOAD / 0.9) ** 2 / 110**2 / 1000
    found = branch(LOAD + loss, r_ohm=2).branches.iloc[0]
    assert found.technical_loss_kwh == approx(loss.sum(), rel=0.005)
    assert found.power_factor_assumed


def test_unknown_losses_are_learned_despite_a_fault():
    load_loss = 4e-7 * LOAD**2
    sent = LOAD + load_loss + 40
    sent[30:45] *= 1.5
    found = branch(sent.round(), kind="transformer", kv=(110, 10))
    learned = found.branches.iloc[0]
    assert learned.loss_source == "learned"
    assert (learned.no_load_loss_kwh, learned.load_loss_kwh) == approx((96 * 40, load_loss.sum()), rel=0.2)
    assert len(found.findings) == 1


def test_learned_losses_are_neither_negative_nor_implausible():
    gained, stolen = branch(LOAD * 0.97), branch(LOAD + 4000)
    assert 0 <= gained.branches.technical_loss_kwh.item() < 0.01 * LOAD.sum()
    assert stolen.branches.technical_loss_kwh.item() < 0.1 * (LOAD + 4000).sum()
    assert len(gained.findings) == len(stolen.findings) == 1


def test_unknown_is_not_zero_where_there_is_no_balance():
    found = branch(LOAD, unmetered="yes").branches.iloc[0]
    assert found.loss_source == "unknown"
    assert np.isnan(found.technical_loss_kwh)
