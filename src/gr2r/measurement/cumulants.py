"""The noise of a weighted sum of pixels, with what they share and what each has of its own."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import correlate

from gr2r.noise.model import Floats, NoiseModel
from gr2r.noise.sensor import KERNEL_RADIUS
from gr2r.stacks.regions import Window


class PixelNoise:
    """One channel's noise model, for weights of Z × Y × X in a window of the detector."""

    def __init__(self, model: NoiseModel) -> None:
        self.model, self._sensor = model, model.sensor
        step = 100 * (model.photon or 1)
        curve = model.variance_curve(model.black + step * np.arange(1.0, 4))
        # If V has the term c·x², the mean of V(y) is (1 + c)·V(x).
        self._bias = 1 + max(float(np.diff(curve, 2)[0]) / (2 * step**2), -0.5)
        correlation = self._sensor.correlation()
        self._correlation = np.where(np.abs(correlation) > 0.005, correlation, 0)[None]

    def variance_of(self, weights: Floats, y: Floats, window: Window) -> Floats:
        """Estimate the variance of Σ weights·y in each frame of y, from y itself."""
        each = self.model.variance_curve(y).reshape(len(y), -1) @ np.square(weights).ravel()
        # Where no photon came, one might have.
        least = (self.model.photon * weights.max()) ** 2
        total = np.maximum(each / self._bias * self._sharing(weights), least)
        if spread := self._sensor.gain_spread:
            total += spread**2 * np.square((weights * (y - self.model.black)).sum(1)).sum((1, 2))
        return np.asarray(np.maximum(total + self._without_light(weights, window), least))

    def cumulants_of(self, weights: Floats, x: Floats, window: Window) -> tuple[Floats, ...]:
        """Return the second to fourth cumulants of Σ weights·y, for each even level `x`."""
        model, sharing, squares = self.model, self._sharing(weights), np.square(weights)
        x = x.clip(*model.mean_range)
        variance = model.variance(x)
        jump: Floats | float  # the fourth cumulant of a pixel over its third
        if model.shot_noise or model.additive:
            third = model.skewness_at(x) * variance**1.5
            jump = model.photon * (1 + 3 * model.pulse_spread) / (1 + model.pulse_spread)
        else:  # as in the exponential family, where the variance's slope sets the shape
            step = 0.1 * variance**0.5 + 1e-30
            slope = (model.variance_curve(x + step) - model.variance_curve(x - step)) / (2 * step)
            third, jump = variance * slope, 1.5 * slope
        pattern = (self._sensor.gain_spread * (x - model.black)) ** 2
        second = variance * sharing * squares.sum() + pattern * np.square(weights.sum(0)).sum()
        return (
            second + self._without_light(weights, window),
            third * sharing**2 * np.vdot(squares, weights),
            third * jump * sharing**3 * np.vdot(squares, squares),
        )

    def variance_in_cells(self, x: Floats, sides: Sequence[float], window: Window) -> Floats:
        """Return the variance of a sum over a cell with these sides, for each of its pixels."""
        sensor, (slices, rows, columns) = self._sensor, sides
        own = 0 if sensor.own_variances is None else max(sensor.own_variances[window].mean(), 0)
        lines = sensor.rows**2 * columns + sensor.columns**2 * rows
        pattern = self.model.pattern_variance(x) * slices
        return self.model.variance(x) * sensor.sharing + own + lines + pattern

    def _sharing(self, weights: Floats) -> float:
        """Return how many times as much variance the sum has as if pixels were independent."""
        if self._sensor.kernels is None:
            return 1.0
        shared = np.vdot(weights, correlate(weights, self._correlation, mode="constant"))
        return max(float(shared / (np.vdot(weights, weights) or 1)), 1 / (2 * KERNEL_RADIUS))

    def _without_light(self, weights: Floats, window: Window) -> float:
        """Return what stripes, a pattern of offsets and a map of read noise add to the variance."""
        sensor, total = self._sensor, 0.0
        for spread, axis in ((sensor.offset_spread, 0), (sensor.columns, 1), (sensor.rows, 2)):
            if spread:
                total += spread**2 * np.square(weights.sum(axis)).sum()
        if sensor.own_variances is not None:
            total += np.vdot(np.square(weights).sum(0), sensor.own_variances[window])
        return float(total)
