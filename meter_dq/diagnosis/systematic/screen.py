"""A quick look at many meters at once, so that only the promising ones are weighed in full."""

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import LIGHT_LOAD_LIMITS, Design
from meter_dq.diagnosis.systematic.shapes import PRIOR, Shapes, Sizing, light_load


class Screen:
    """Meters are given by their slots in the posterior."""

    def __init__(self, design: Design, posterior: Posterior, shapes: Shapes) -> None:
        self.design, self.posterior, self.shapes = design, posterior, shapes
        meters = posterior.meters
        self._limit = design.subject.balances.measurements.limit[meters]
        if shapes.varying:
            self._light = light_load(design.flows[meters], design.subject.peak[meters])
            square = np.zeros_like(self._light)
            for zone, rows in posterior.rows.items():
                square[posterior.slots[zone][: len(rows.meters)]] += rows.inflows**2
            # Only the meter's own gain is left free here: the others can hardly mimic a change in it.
            whole = np.maximum(square.sum(axis=1, keepdims=True), 1e-300)
            shared = np.c_[square @ shapes.rows[1:].T, np.vecdot(square, self._light)]
            own = np.c_[square @ shapes.squares[1:].T, np.vecdot(square * self._light, self._light)]
            self._information, self._shared = np.maximum(own - shared**2 / whole, 1e-12), shared / whole
            # A healthy meter's light-load error is in the fit already.
            self._information[:, -1] = 1 / (1 / self._information[:, -1] + (LIGHT_LOAD_LIMITS * self._limit) ** 2)

    def constant(self, slots: Ints) -> tuple[Floats, Sizing]:
        """The information on a further constant error, and its size: exactly, from the in-class gain's posterior."""
        posterior = self.posterior
        prior = posterior.prior_variance[slots]
        information = np.maximum(1 - posterior.covariance.variances(slots) / prior, 1e-14) / prior
        trust = self.design.trust(information, self.design.noise_pull[posterior.meters[slots]])
        return information * trust, Sizing.of(
            self._limit[slots], information * trust, posterior.mean[slots] / prior * trust
        )

    def outcomes(self, slots: Ints) -> tuple[Floats, Floats]:
        """The mean and variance of each meter's error share, if it has a further constant error of the usual size."""
        posterior, sizing = self.posterior, self.constant(slots)[1]
        variance = posterior.covariance.variances(slots)
        lever = variance / posterior.prior_variance[slots]
        return posterior.mean[slots] + lever * sizing.mean[0], variance + lever**2 * sizing.variance[0]

    def log_odds(self, slots: Ints) -> Floats:
        """Roughly, of each meter's being out of class in any way."""
        odds = self.constant(slots)[1].log_evidence + self.shapes.log_chances[0]
        if self.shapes.varying:
            pulls = self._pulls(slots)
            pull = pulls @ self.shapes.columns
            light = np.vecdot(pulls, self._light[slots])[:, None]
            pull = np.concatenate([pull[:, 1:], light], axis=1) - self._shared[slots] * pull[:, :1]
            information = self._information[slots]
            trust = self.design.trust(information, self.design.noise_pull[self.posterior.meters[slots], None])
            best = np.arange(len(slots)), (pull**2 * trust / information).argmax(axis=1)
            varying = Sizing.of(self._limit[slots], (information * trust)[best], (pull * trust)[best])
            odds = np.concatenate([odds, varying.log_evidence + self.shapes.log_chances[-1]])
        return np.asarray(np.logaddexp.reduce(odds, axis=0) + np.log(PRIOR))

    def _pulls(self, slots: Ints) -> Floats:
        """[meter, interval]: its flow times the residual, over both its zones."""
        posterior, zones, meters = self.posterior, self.design.zones, self.posterior.meters[slots]
        heads, tails = zones.heads[meters].tolist(), zones.tails[meters].tolist()
        row_of = {zone: row for row, zone in enumerate({*heads, *tails})}
        residuals = np.zeros((len(row_of), self._light.shape[1]))
        for zone in row_of.keys() & posterior.rows.keys():
            np.multiply(posterior.residual(zone), posterior.rows[zone].root_weight, out=residuals[row_of[zone]])
        pulls = residuals[[row_of[zone] for zone in heads]]
        pulls -= residuals[[row_of[zone] for zone in tails]]
        pulls *= self.design.flows[meters]
        return pulls
