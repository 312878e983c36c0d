"""What the last fit concludes: faults, biases, and what is to be corrected for them."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.model import Biases, Fault
from meter_dq.diagnosis.residuals import Baseline
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.systematic.beliefs import BiasMarginals, biases
from meter_dq.diagnosis.systematic.candidates import EARLIER_LIFE, MEASURED
from meter_dq.diagnosis.systematic.judgement import judge
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.search import EffectSearch, RankedHypotheses

Rows = list[tuple[int, Floats]]  # to be added to those of an array [meter or zone, interval]


@dataclass(frozen=True)
class PatchFindings:
    faults: list[Fault]
    beliefs: BiasMarginals
    errors: Rows
    unexplained: Rows
    unreported: Rows

    @classmethod
    def of(
        cls, search: EffectSearch, rulings: list[RankedHypotheses], core: frozenset[int], slots: Ints
    ) -> "PatchFindings":
        """`slots` are those of the meters at home in the `core`."""
        posterior, found = search.posterior, cls([], BiasMarginals(search, rulings, slots), [], [], [])
        chances = dict(zip(found.beliefs.meters.tolist(), found.beliefs.chance.tolist(), strict=True))
        by_effect = {ruling.effect: ruling for ruling in rulings}
        for effect in posterior.effects:
            fault = judge(search.design, posterior, by_effect[effect], effect) if effect in by_effect else None
            size, own = posterior.size(effect), [meter for meter in effect.meters if meter in chances]
            if effect.pattern in (EARLIER_LIFE, MEASURED) or (fault and fault.meters):
                found.errors.extend((meter, size[0] * effect.shape) for meter in own)
            else:
                energies = [(zone, size @ columns) for zone, columns in effect.columns.items() if zone in core]
                (found.unexplained if fault else found.unreported).extend(energies)
                found.errors.extend((meter, size[0] * effect.shape * chances[meter]) for meter in own if not fault)
            if fault and (effect.meters[0] in own if effect.meters else fault.zones[0] in core):
                found.faults.append(fault)
        return found


@dataclass(frozen=True)
class SystematicErrors:
    baseline: Baseline
    faults: list[Fault]
    biases: Biases
    gain_error: RowConstantArray  # a share of the reading; an effect that is no finding counts by its chance
    unexplained: Floats  # [zone, interval]: the findings that name no meter
    unreported: Floats  # the effects that are no finding

    @classmethod
    def of(
        cls, design: Design, baseline: Baseline, in_class_error: Floats, parts: list[PatchFindings]
    ) -> "SystematicErrors":
        # Over a few intervals the in-class gains add nothing to what the final least-squares pass does anyway.
        gain_error = RowConstantArray(in_class_error * design.calibrated, design.imbalance.shape[1])
        unexplained, unreported = np.zeros(design.imbalance.shape), np.zeros(design.imbalance.shape)
        for part in parts:
            for meter, error in part.errors:
                gain_error[[meter], :] += error
            for total, rows in ((unexplained, part.unexplained), (unreported, part.unreported)):
                for zone, energy in rows:
                    total[zone] += energy
        faults = [fault for part in parts for fault in part.faults]
        found = biases(design, [part.beliefs for part in parts])
        return cls(baseline, faults, found, gain_error, unexplained, unreported)
