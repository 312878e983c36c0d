"""Every meter's constant gain and clock offset, from what all the zones say of them together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.cores import share_out
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.partition import Patch
from meter_dq.diagnosis.systematic.posterior import Marginals, Outlier, Posterior, SpikeAndSlab
from meter_dq.results.model import Kind

# A tenth of the meters that are out of class are off by more than a few limits.
GROSS_SHARE = 0.1
# A clock that is kept in step is within this share of the usual offset of one that is not.
SYNCHRONIZED_OFFSET = 0.25
SYNCHRONIZED_SHARE = 0.8  # of all clocks


@dataclass(frozen=True)
class Information:
    """One zone's log-likelihood of its meters' errors e: `score @ e - e @ matrix @ e / 2`."""

    meters: Ints
    matrix: Floats
    score: Floats

    @classmethod
    def total(cls, parts: list["Information"]) -> "Information":
        meters = np.unique(np.concatenate([np.zeros(0, np.intp), *(part.meters for part in parts)]))
        matrix, score = np.zeros((len(meters), len(meters))), np.zeros(len(meters))
        for part in parts:
            rows = np.searchsorted(meters, part.meters)
            matrix[rows[:, None], rows] += part.matrix
            score[rows] += part.score
        return cls(meters, matrix, score)


def gain_prior(inputs: DiagnosisInput) -> SpikeAndSlab:
    limit = inputs.limit
    out_of_class = np.full(len(limit), parameters.OUT_OF_CLASS_PRIOR)
    means = np.outer([0, parameters.OUT_OF_CLASS_MEAN_LIMITS, 0], limit)
    deviations = np.outer(
        [parameters.GAIN_LIMITS, parameters.OUT_OF_CLASS_LIMITS, parameters.OUT_OF_CLASS_LIMITS], limit
    )
    deviations[2] += parameters.BIAS_LIMIT / 2
    for meter in range(len(limit)) if inputs.prior.memory.faults else ():
        if any(fault.kind == Kind.BIAS for fault in inputs.carried((meter,))):
            out_of_class[meter] = parameters.CARRY_PROBABILITY
    for meter, measured in inputs.prior.measured.items():
        means[0, meter] = measured.error
        deviations[0, meter] = measured.deviation
        out_of_class[meter] = 0 if measured.fresh else parameters.OUT_OF_CLASS_PRIOR / 2
    probabilities = np.array([1 - out_of_class, out_of_class * (1 - GROSS_SHARE), out_of_class * GROSS_SHARE])
    return SpikeAndSlab(probabilities, means, deviations**2)


def clock_prior(count: int) -> SpikeAndSlab:
    probabilities = np.repeat([[SYNCHRONIZED_SHARE], [1 - SYNCHRONIZED_SHARE]], count, axis=1)
    deviations = np.repeat([[SYNCHRONIZED_OFFSET], [1.5]], count, axis=1) * parameters.CLOCK_SECONDS
    return SpikeAndSlab(probabilities, np.zeros((2, count)), deviations**2)


def joint_marginals(
    inputs: DiagnosisInput, patches: list[Patch], information: Mapping[int, Information], prior: SpikeAndSlab
) -> Marginals:
    """Of all the meters. Each takes its posterior from the patch that holds the first of its zones."""
    home = np.minimum(inputs.zones.tails, inputs.zones.heads)

    def of_patch(patch: Patch) -> tuple[Ints, Marginals | None]:
        total = Information.total([information[zone] for zone in patch.zones])
        if not len(total.meters):
            return total.meters, None
        own = SpikeAndSlab(*(part[:, total.meters] for part in (prior.probabilities, prior.means, prior.variances)))
        posterior = Posterior(total.matrix, total.score, own)
        posterior.select()
        return total.meters, posterior.marginals()

    nothing = np.zeros(len(home))
    weights = np.array([prior.probabilities[0], 1 - prior.probabilities[0], nothing])
    whole = Marginals(weights, prior.means[[0, 1, 0]], prior.variances[[0, 1, 0]], nothing, [])
    for patch, (meters, found) in zip(patches, share_out(of_patch, patches), strict=True):
        if found is not None:
            own = np.isin(home[meters], list(patch.core))
            for name in ("weights", "means", "variances", "information"):
                getattr(whole, name)[..., meters[own]] = getattr(found, name)[..., own]
            whole.outliers.extend(
                Outlier(int(meters[each.meter]), {int(meters[row]): share for row, share in each.probabilities.items()})
                for each in found.outliers
                if own[each.meter]
            )
    return whole
