"""A covariance matrix that takes many low-rank updates. One triangle is kept, which halves their cost."""

import numpy as np
from scipy.linalg.blas import dsymv, dsyrk
from scipy.linalg.lapack import dpotrf, dpotri

from meter_dq.arrays import Floats, Ints


class Covariance:
    def __init__(self, upper: Floats) -> None:
        """In column order, and zero below the diagonal."""
        self._upper = upper

    @classmethod
    def of(cls, precision: Floats) -> "Covariance":
        """Scaled to a unit diagonal, and nudged, so that flows a million times apart do not upset the inversion."""
        scale = 1 / np.sqrt(precision.diagonal())
        scaled = (precision * scale * scale[:, None]).T
        scaled[np.diag_indices(len(scale))] += 1e-12
        factor, failed = dpotrf(scaled, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The precision is not positive definite.")
        upper = dpotri(factor, overwrite_c=True)[0]
        upper *= scale
        upper *= scale[:, None]
        return cls(upper)

    def extended(self, extra: int) -> "Covariance":
        """A copy, with further slots that hold zeros."""
        size = len(self._upper)
        upper = np.zeros((size + extra, size + extra), order="F")
        upper[:size, :size] = self._upper
        return Covariance(upper)

    def variances(self, slots: Ints) -> Floats:
        return np.asarray(self._upper.diagonal()[slots])

    def among(self, slots: Ints) -> Floats:
        """[slot, slot]; a slot may be given twice."""
        part = self._upper[slots[:, None], slots]
        return np.where(slots[:, None] <= slots, part, part.T)

    def rows(self, slots: Ints) -> Floats:
        rows = self._upper.T[slots] + self._upper[slots]
        rows[np.arange(len(slots)), slots] /= 2
        return np.asarray(rows)

    def times(self, vector: Floats) -> Floats:
        return np.asarray(dsymv(1.0, self._upper, vector))

    def update(self, rows: Floats, sign: float) -> None:
        """Add or subtract `rows.T @ rows`."""
        self._upper = dsyrk(sign, rows.T, 1.0, self._upper, overwrite_c=True)

    def clear(self, slots: Ints) -> None:
        self._upper[slots] = self._upper[:, slots] = 0
