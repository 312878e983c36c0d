"""What is left of each zone's imbalance once the hypotheses accepted so far are taken out."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.noise import ZoneNoise
from meter_dq.diagnosis.regression import ZoneBalance, ZoneModel
from meter_dq.estimation.balances import Losses

# So many zones keep their fitted models, each of which holds its columns.
KEPT_MODELS = 500
# The variance of a guessed flow, over that which the classes allow, from which its equation checks nothing else.
USED_UP_RATIO = 100.0


class ResidualState:
    """Hypotheses can be applied and withdrawn. A zone's regression is fitted when it is asked for."""

    def __init__(
        self, inputs: DiagnosisInput, losses: Losses, imbalances: Floats, hypotheses: Iterable[FaultHypothesis] = ()
    ) -> None:
        """`imbalances` [zone, interval] is a rough one for every zone, to look for the far end of a wrong diagram."""
        self.inputs = inputs
        self.zones = inputs.zones
        self.losses = losses
        self.imbalances = imbalances
        self.in_zone: defaultdict[int, list[FaultHypothesis]] = defaultdict(list)
        self.of_meter: defaultdict[int, list[FaultHypothesis]] = defaultdict(list)
        self.starts: dict[int, tuple[ZoneNoise, Floats]] = {}  # each zone's last noise and nuisance fit
        self.usual_noise_share: float | None = None  # of the network's zones, where there are enough
        # Where faults overlap, a vague explanation fits better than either. So at first the definite ones go ahead.
        self.eager = False
        self._models: dict[int, ZoneModel] = {}
        self._noise_held: set[int] = set()
        for hypothesis in hypotheses:
            self.apply(hypothesis)

    def apply(self, hypothesis: FaultHypothesis) -> None:
        for meter in hypothesis.meters:
            self.of_meter[meter].append(hypothesis)
        for zone in hypothesis.zones_among(self.zones):
            self.in_zone[zone].append(hypothesis)
        self.refit(hypothesis)

    def withdraw(self, hypothesis: FaultHypothesis) -> None:
        """The noise of its zones stays as it was learned with the hypothesis in place, until `refit`."""
        for zone in hypothesis.zones_among(self.zones):
            if zone not in self.starts or zone not in self._noise_held:
                self.model(zone)
            self.in_zone[zone] = [each for each in self.in_zone[zone] if each is not hypothesis]
        self.refit(hypothesis)
        for meter in hypothesis.meters:
            self.of_meter[meter].remove(hypothesis)
        self._noise_held.update(hypothesis.zones_among(self.zones))

    def refit(self, hypothesis: FaultHypothesis) -> None:
        """Have the zones that it bears on fitted afresh."""
        for zone in self.dependents(hypothesis):
            self._models.pop(zone, None)
            self._noise_held.discard(zone)

    def dependents(self, hypothesis: FaultHypothesis) -> set[int]:
        """Its zones, and those that take a lost flow from one of them."""
        own = hypothesis.zones_among(self.zones)
        witnessed = (
            meter
            for zone in own
            for meter in self.zones.meters_of(zone).tolist()
            if self.inputs.witness[meter] == zone
            and (meter in self.inputs.imputation_variance or self.of_meter.get(meter))
        )
        return {*own, *self.zones.around(witnessed)}

    def model(self, zone: int) -> ZoneModel:
        model = self._models.pop(zone, None)
        if model is None:
            noise, explained = self.starts.get(zone, (None, None))
            learn = zone not in self._noise_held
            model = ZoneModel(self.inputs, self.losses, self._balance(zone), noise, explained, learn=learn)
            if learn:
                self.starts[zone] = model.noise, model.explained
        self._models[zone] = model
        if len(self._models) > KEPT_MODELS:
            del self._models[next(iter(self._models))]
        return model

    def flows(self, meters: Ints | list[int]) -> Floats:
        """[meter, interval]: corrected."""
        flows = self.inputs.flows[meters]
        for row, meter in enumerate(meters):
            for hypothesis in self.of_meter.get(meter, ()):
                flows[row] -= hypothesis.error[hypothesis.meters.index(meter)]
        return flows

    def companion(self, meters: Ints | list[int]) -> Floats:
        """[meter, interval]: the other kind of energy, corrected; NaN where it is not known."""
        flows = self.inputs.balances.companion[meters]
        for row, meter in enumerate(meters):
            for hypothesis in self.of_meter.get(meter, ()):
                flows[row] -= hypothesis.companion_error[hypothesis.meters.index(meter)]
        return flows

    def is_taken(self, meters: Iterable[int]) -> Mask:
        """[interval]: one of the meters already has a fault that leaves no room for another."""
        taken = np.zeros(self.inputs.count, bool)
        for hypothesis in (each for meter in meters for each in self.of_meter.get(meter, ())):
            taken[hypothesis.window] |= not hypothesis.is_slight
        return taken

    def _doubts(self, zone: int) -> dict[int, Floats]:
        """By meter of the zone, [interval]: the variance of its guessed or roughly corrected flow."""
        doubts = {}
        for meter in self.zones.meters_of(zone).tolist():
            parts = [imputation_variance(each, meter) for each in self.of_meter.get(meter, ())]
            if meter in self.inputs.imputation_variance:
                parts.append(self.inputs.imputation_variance[meter])
            if parts:
                doubts[meter] = np.sum(parts, axis=0)
        return doubts

    def _imbalance(self, zone: int, flows: Floats) -> Floats:
        imbalance = self.zones.signs_of(zone) @ flows - self.losses.in_zones[0][zone]
        for hypothesis in self.in_zone.get(zone, ()):
            if zone in hypothesis.flows:
                imbalance -= hypothesis.coefficients @ hypothesis.flows[zone] * hypothesis.during
        return np.asarray(imbalance)

    def _balance(self, zone: int) -> ZoneBalance:
        meters = self.zones.meters_of(zone)
        signs = self.zones.signs_of(zone)[:, None]
        flows = self.flows(meters)
        imbalance = self._imbalance(zone, flows)
        doubt = np.zeros(self.inputs.count)
        free_columns = [np.zeros((0, self.inputs.count))]
        owners: list[int] = []
        for meter, own_doubt in self._doubts(zone).items():
            if (witness := int(self.inputs.witness[meter])) >= 0:
                # Where the meter's tighter equation knows its flow better, that one is added to the other and used up.
                around = self.zones.meters_of(witness)
                far_flows = self.flows(around)
                far_doubt = self.inputs.class_variance[around] @ far_flows**2 * parameters.USUAL_NOISE_SHARE**2
                far_doubt += sum(each for other, each in self._doubts(witness).items() if other != meter)
                better = far_doubt < own_doubt
                if witness != zone:
                    imbalance += better * self._imbalance(witness, far_flows)
                    # That brings the other equation's gains along.
                    free_columns.append((2 * better * np.sqrt(np.where(better, far_doubt, 0)))[None])
                    owners.append(-1)
                own_doubt = np.where(better, np.inf if witness == zone else far_doubt, own_doubt)
            doubt += own_doubt
        # With a dead meter's flow so ill known, the equation can do nothing but give it.
        giving = np.where(np.isfinite(doubt) & ~self.inputs.muted[zone], doubt, np.inf)
        usual = (self.inputs.class_variance[meters] @ flows**2).mean()
        for hypothesis in (
            each for each in self.in_zone.get(zone, ()) if each.form == Form.FLAT_RUN and not each.through_witness
        ):
            if imputation_variance(hypothesis, hypothesis.meters[0])[hypothesis.window].mean() > USED_UP_RATIO * usual:
                doubt[hypothesis.window] = np.inf
        guess_doubt = doubt.copy()
        for hypothesis in self.in_zone.get(zone, ()):
            if zone in hypothesis.flows:
                doubt += _rough(hypothesis, hypothesis.effect(self.zones, zone))
            if not hypothesis.through_witness:
                columns = hypothesis.columns(self.zones, zone) * hypothesis.during
                free_columns.append(hypothesis.deviations[:, None] * columns)
                rows = np.flatnonzero(np.isin(meters, hypothesis.meters))
                owners += [int(rows[0]) if len(rows) == 1 and hypothesis.form == Form.FORMULA else -1] * len(columns)
        usable = np.isfinite(doubt) & ~self.inputs.muted[zone]
        return ZoneBalance(
            zone,
            meters,
            signs * flows,
            signs * self.companion(meters),
            imbalance,
            usable,
            np.where(usable, guess_doubt, 0),
            giving,
            np.where(usable, doubt, 0),
            np.concatenate(free_columns),
            np.array(owners, np.intp),
        )


def imputation_variance(hypothesis: FaultHypothesis, meter: int) -> Floats:
    """[interval]: of the flow that the hypothesis puts in place of the meter's reading. Infinite where it has none."""
    variance = _rough(hypothesis, hypothesis.error[hypothesis.meters.index(meter)])
    variance[hypothesis.lost] = np.inf
    return variance


def _rough(hypothesis: FaultHypothesis, error: Floats) -> Floats:
    if hypothesis.form == Form.FREE or hypothesis.through_witness:
        return np.where(hypothesis.during > 0, np.inf, 0)
    square = error**2
    misfit = hypothesis.misfit
    if hypothesis.form == Form.FORMULA:
        # What a formula leaves beyond this is another fault, and must stay in sight.
        misfit = min(misfit, hypothesis.allowed_misfit)
    return np.asarray(misfit**2 * (square + square[hypothesis.window].mean()) / 2 * hypothesis.during)
