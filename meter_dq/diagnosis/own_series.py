"""What a meter's own readings say of a correction, with no balance: whether it removes a jump or an odd level."""

import numpy as np

from meter_dq.arrays import Floats, Ints, median, zeroed
from meter_dq.estimation.calendar import Calendar

# Real loads jump far more often than a normal law allows.
STEP_DEGREES = 3.0
# No jump and no level is so odd that a healthy load cannot make it. These are log-odds.
MOST_JUMP_EVIDENCE = 8.0
MOST_LEVEL_EVIDENCE = 5.0
# A load's level differs between two stretches of days by at least this share: seasons, holidays, orders.
LEAST_LEVEL_CHANGE = 0.08
# And its phase angle by at least so many radians.
LEAST_ANGLE_CHANGE = 0.1
LEAST_DAYS = 3


def day_cells(calendar: Calendar) -> Ints:
    """[interval]: its place in a profile of 48 values, the hours of a weekday and then those of a weekend day."""
    return calendar.slot * calendar.interval_minutes // 60 % 24 + 24 * calendar.weekend


def profile_of(power: Floats, cells: Ints) -> Floats:
    """The mean of `power` [..., interval] in each of the 48 cells; the overall mean where a cell has no reading."""
    members = (cells[:, None] == np.arange(48)).astype(np.float64)
    total = zeroed(power) @ members
    count = np.isfinite(power) @ members
    overall = total.sum(axis=-1, keepdims=True) / np.maximum(count.sum(axis=-1, keepdims=True), 1)
    return np.asarray(np.where(count > 0, total / np.maximum(count, 1), overall))


def _nll(squared_scores: Floats, most: float) -> Floats:
    return np.minimum((STEP_DEGREES + 1) / 2 * np.log1p(squared_scores / STEP_DEGREES), most)


class StepStatistics:
    """How one channel of one meter usually steps from an interval to the next, by the time of day."""

    def __init__(self, readings: Floats, calendar: Calendar, resolution: float) -> None:
        steps = np.diff(readings, prepend=np.nan)
        self.surprise = steps
        self.variance = np.full(len(steps), np.inf)
        known = np.isfinite(steps)
        if known.sum() < 8:
            return
        if len(calendar.day_offsets) >= 2 * LEAST_DAYS:
            cells = day_cells(calendar)
            self.surprise = steps - profile_of(steps, cells)[cells]
        # The very largest steps may be the fault's own edges.
        square = self.surprise**2
        square = np.minimum(square, np.sort(square[known])[int(0.97 * known.sum()) - 1])
        overall = float(square[known].mean())
        counts = np.bincount(calendar.slot[known], minlength=calendar.slots)
        by_slot = (np.bincount(calendar.slot[known], square[known], calendar.slots) + 5 * overall) / (counts + 5)
        self.variance = by_slot[calendar.slot] + resolution**2 + 1e-4 * np.mean(zeroed(readings) ** 2) + 1e-12

    def edge_evidence(self, error: Floats, error_variance: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """[edge]: the log-likelihood ratios for `error` starting at each edge, and for its ending there."""
        opening, closing = np.zeros((2, len(error) + 1))
        received = _nll(self.surprise[1:] ** 2 / self.variance[1:], MOST_JUMP_EVIDENCE)
        variance = (self.variance + error_variance)[1:]
        widening = np.log1p((error_variance / self.variance)[1:]) / 2
        for evidence, change in ((opening, -error[1:]), (closing, error[:-1])):
            corrected = _nll((self.surprise[1:] + change) ** 2 / variance, MOST_JUMP_EVIDENCE)
            evidence[1:-1] = zeroed(received - np.minimum(corrected + widening, MOST_JUMP_EVIDENCE))
        return opening, closing

    def roughness_evidence(self, error: Floats, window: slice, error_variance: Floats) -> float:
        """The log-likelihood ratio for the steps within `window` being those of the readings less `error`."""
        inside = slice(window.start + 1, window.stop)
        received, variance = self.surprise[inside], self.variance[inside]
        noise = 2 * error_variance[inside]
        before = _nll(received**2 / variance, MOST_JUMP_EVIDENCE)
        after = (
            _nll((received - np.diff(error[window])) ** 2 / (variance + noise), MOST_JUMP_EVIDENCE)
            + np.log1p(noise / variance) / 2
        )
        # Neighbouring steps share a reading, so each counts half.
        return float(np.clip(np.nansum(before - after) / 2, -2 * MOST_JUMP_EVIDENCE, 2 * MOST_JUMP_EVIDENCE))


class LevelStatistics:
    """How far one meter's level over some days usually is from what a reference leads one to expect.

    The reference is its own daily profile, or a neighbour that it follows more closely: the same sun, say.
    """

    def __init__(
        self, readings: Floats, companion: Floats, calendar: Calendar, references: list[tuple[Floats, float | None]]
    ) -> None:
        """Each reference is a series, with the meter's size over its size in earlier months if that is known."""
        known = np.isfinite(readings)
        self._size = np.abs(zeroed(readings))
        self._day = calendar.slots
        variances = [_daily_variance(self._size, np.abs(series) * known, calendar) for series, _ in references]
        series, self._earlier_ratio = references[int(np.argmin(variances))]
        self._usual = np.abs(series) * known
        self._daily_variance = min(variances)
        self._known = known
        self._power = known * (zeroed(readings) + 1j * zeroed(companion))
        days = np.add.reduceat(self._power, calendar.day_offsets)
        turns = np.abs(np.angle(days[1:] * days[:-1].conj()))
        # An upper quantile, since the flow of a line may turn round on a few days only.
        self._angle_variance = float(np.quantile(turns, 0.8)) ** 2 if len(turns) >= LEAST_DAYS else np.inf

    def evidence(self, window: slice, error: Floats, companion_error: Floats) -> float:
        """The log-likelihood ratio for those errors [interval] in the two kinds of energy."""
        corrected = (self._power - self._known * (error + 1j * companion_error))[window]
        return self._of_size(window, float(np.abs(corrected.real).sum())) + self._of_angle(window, corrected.sum())

    def oddness(self, window: slice) -> float:
        """The most evidence that the power factor could give to any correction."""
        return self._of_angle(window, self._power.sum() - self._power[window].sum())

    def _of_angle(self, window: slice, corrected: complex) -> float:
        """By the angle of P + jQ, which reversed polarity and wrong connections turn."""
        length, inside = window.stop - window.start, self._power[window].sum()
        if length < self._day or len(self._size) - length < self._day:
            return 0.0
        offsets = np.angle(np.array([inside, corrected]) * np.conj(self._power.sum() - inside))
        received, after = _nll(offsets**2 / (self._angle_variance + LEAST_ANGLE_CHANGE**2), MOST_JUMP_EVIDENCE)
        return float(received - after)

    def _of_size(self, window: slice, corrected_size: float) -> float:
        inside = float(self._size[window].sum())
        usual = float(self._usual[window].sum())
        length = window.stop - window.start
        least_change = LEAST_LEVEL_CHANGE
        if len(self._size) - length >= LEAST_DAYS * self._day:
            expected = usual * (self._size.sum() - inside) / max(self._usual.sum() - usual, 1e-12)
        elif self._earlier_ratio is not None:
            expected = usual * self._earlier_ratio
            least_change *= 2
        else:
            return 0.0
        if length < self._day or expected <= 0:
            return 0.0
        variance = self._daily_variance / min(length / self._day, 2) + least_change**2
        offsets = np.log(np.array([inside, corrected_size]) / expected + 0.01)
        received, corrected = _nll(offsets**2 / variance, MOST_LEVEL_EVIDENCE)
        return float(received - corrected)


def _daily_variance(size: Floats, reference: Floats, calendar: Calendar) -> float:
    """Of the log of their daily ratio. It is judged by the changes from day to day, which one step does not inflate."""
    days = [
        np.add.reduceat(each, calendar.day_offsets) + 0.02 * each.mean() * calendar.slots + 1e-12
        for each in (size, reference)
    ]
    changes = np.abs(np.diff(np.log(days[0] / days[1])))
    return float(median(changes)) ** 2 * 1.1 if len(changes) >= LEAST_DAYS else np.inf
