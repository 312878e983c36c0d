import numpy as np
from numpy.testing import assert_allclose

from meter_dq.diagnosis.row_constant import RowConstantArray


def test_it_behaves_like_the_full_array():
    rng = np.random.default_rng(1)
    level, energy = rng.random(30), rng.random((30, 8))
    steady, full = RowConstantArray(level, 8), np.tile(level[:, None], 8)
    for _ in range(12):
        at = rng.choice(30, 2, replace=False).tolist(), slice(2, 5)
        steady[at] = full[at] = rng.random((2, 3))
    assert_allclose(steady[:], full)
    assert_allclose(steady[7], full[7])
    assert_allclose(steady[[3, 1], 4:6], full[[3, 1], 4:6])
    assert_allclose(steady.share_of(energy), full * energy)
    assert_allclose(steady.rest_of(energy), (1 - full) * energy)
    assert steady.varying.tolist() == np.flatnonzero(np.ptp(full, axis=1)).tolist()
