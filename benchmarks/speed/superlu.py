"""What our reconciliation is set against: SciPy's `splu`, hour by hour, giving estimates alone.

With the zones' signs `A`, variances `V` and loss variances `L`, each hour solves `(A V A' + L) y = A x - loss`, and the
estimates are `x - V A' y`.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats
from meter_dq.estimation.least_squares import Observations

# A missing reading is a zero with this many times the variance around it. More would cost the factors their digits.
MISSING_FACTOR = 1e6
# The matrix is symmetric and positive definite, so it needs no pivoting. Its supernodes are too small to be worth
# relaxing or gathering into panels.
SYMMETRIC = {"diag_pivot_thresh": 0, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


def plain(signs: csr_array, observed: Observations) -> Floats:
    """As the manual would have it: each hour's matrix is multiplied out, ordered and factorized."""
    energy, variance = _by_hour(signs, observed)
    across = signs.T.tocsr()
    for hour in range(len(energy)):
        matrix = signs @ diags_array(variance[hour]) @ across + diags_array(observed.loss_variance[:, hour])
        solution = splu(csc_array(matrix)).solve(signs @ energy[hour] - observed.loss[:, hour])
        energy[hour] -= variance[hour] * (across @ solution)
    return energy.T


def tuned(signs: csr_array, observed: Observations) -> Floats:
    """The ordering and the pattern are found once, so an hour only fills in its numbers and factorizes them."""
    energy, variance = _by_hour(signs, observed)
    pattern = csc_array(signs @ signs.T + diags_array(np.ones(signs.shape[0])))
    order = np.argsort(splu(pattern, "MMD_AT_PLUS_A", **SYMMETRIC).perm_c)
    signs, matrix = signs[order], pattern[order][:, order].sorted_indices()
    across = signs.T.tocsr()
    entries = matrix.tocoo()
    gather, diagonal = _entries_from_variances(signs, entries.row, entries.col), entries.row == entries.col
    loss, loss_variance = observed.loss[order].T.copy(), observed.loss_variance[order].T.copy()
    for hour in range(len(energy)):
        matrix.data = gather @ variance[hour]
        matrix.data[diagonal] += loss_variance[hour]
        solution = splu(matrix, "NATURAL", **SYMMETRIC).solve(signs @ energy[hour] - loss[hour])
        energy[hour] -= variance[hour] * (across @ solution)
    return energy.T


def _entries_from_variances(signs: csr_array, rows: np.ndarray, columns: np.ndarray) -> csr_array:
    """[entry, meter]"""
    return csr_array(signs[rows].multiply(signs[columns]))


def _by_hour(signs: csr_array, observed: Observations) -> tuple[Floats, Floats]:
    """[hour, meter]: the readings and their variances, with no gaps."""
    energy, variance = observed.energy.T.copy(), observed.variance.T.copy()
    hours, meters = np.nonzero(np.isnan(energy))
    around = abs(signs).T @ (abs(signs) @ variance.max(axis=0))
    energy[hours, meters], variance[hours, meters] = 0, MISSING_FACTOR * around[meters]
    return energy, variance
