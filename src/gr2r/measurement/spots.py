"""Objects that are marked by points. Each is fitted as a Gaussian, together with its neighbours."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.special import gamma

from gr2r.measurement.aperture import Aperture, Maker, cells_around, slopes
from gr2r.measurement.volumes import Cuboid
from gr2r.noise.model import Floats
from gr2r.stacks.stack import Flags

CUTOUT = np.array([12, 24, 24])  # pixels on each side of a point, to measure the widths in
# Of a spot's σ, in pixels: the least, the most, the usual, and the scatter of its logarithm.
_NARROWEST, _WIDEST, _USUAL, _SCATTER = 0.6, 6.0, 1.5, 0.5
_BACKGROUND = 16  # times a spot's own pixels: so many add only 3 % to the noise of its test
_SKIRT = 0.05  # of a spot's height: beyond, the background begins
# Ridges, as shares of a term's power. They settle what the pixels cannot, as in three slices.
_RIDGE, _RIDGE_OF_WIDTH = 1e-6, 0.005
_SAME = 0.5  # in σ: points that are closer mark one spot
# A spot gets its own width if that is off by this share and by so many standard errors.
_UNLIKE, _CLEAR, _REFITS = 0.12, 4, 5


class Spots:
    """The points of one volume, in pixels along Z, Y and X, as spots of these `widths` (σ)."""

    def __init__(
        self, numbers: NDArray[np.int64], centres: Floats, widths: Floats, shape: tuple[int, ...]
    ) -> None:
        self.numbers, self.centres, self._widths = numbers, centres, widths
        self._axes = np.flatnonzero(np.greater(shape, 1))
        self.search_widths, count = tuple(widths[self._axes]), max(len(self._axes), 1)
        half_height = np.prod(widths[self._axes]) * (2 * np.pi * np.log(2)) ** (count / 2)
        self.sizes = np.full(len(numbers), half_height / gamma(count / 2 + 1))
        self._radius = np.sqrt(np.pi) * _BACKGROUND ** (1 / count)  # in σ
        middle, margin = centres.round().astype(int), (self._radius * widths).round().astype(int)
        self.starts, self.stops = (middle - margin).clip(0), np.minimum(middle + margin + 1, shape)
        self._tree = KDTree(centres / widths)

    def apertures_in(self, tile: Cuboid) -> Maker:
        """Return what makes the aperture of an object in this tile."""
        return self._aperture

    def _aperture(self, index: int, cuboid: Cuboid, known: Flags, y: Floats) -> Aperture | None:
        """Return the aperture for the typical widths, or for its own if they clearly differ."""
        widths, flat, count = self._widths.copy(), y.ravel(), len(self._axes)
        for _ in range(_REFITS):
            if (aperture := self._with(widths, index, known, flat)) is None:
                return None
            terms = aperture.solver @ flat
            noise = np.sqrt(np.square(flat - terms @ aperture.design).mean())
            height, changes = terms[0], terms[len(terms) - count :]
            errors = noise * np.linalg.norm(aperture.solver[len(terms) - count :], axis=1)
            if (
                height <= 0
                or (np.abs(changes) <= np.maximum(_UNLIKE * height, _CLEAR * errors)).all()
            ):
                break
            widths[self._axes] *= np.exp(np.clip(changes / height, -0.3, 0.5))
            widths = widths.clip(_NARROWEST, _WIDEST)
        return aperture

    def _with(self, widths: Floats, index: int, known: Flags, flat: Floats) -> Aperture | None:
        shape, places = known.shape, self._tree.data
        near = np.array(self._tree.query_ball_point(places[index], self._radius + 2, np.inf))
        centres = self.centres[[index, *near[np.abs(places[near] - places[index]).max(1) > _SAME]]]
        centres = centres - self.starts[index]
        every = np.vstack([widths, *[self._widths] * (len(centres) - 1)])
        squares = [
            ((np.arange(n) - centres[:, [a]]) / every[:, [a]]) ** 2 for a, n in enumerate(shape)
        ]
        z, y, x = (
            np.exp(-np.minimum(each, 200) / 2) if axis in self._axes else np.ones_like(each)
            for axis, each in enumerate(squares)
        )
        # The terms: its own shape, its neighbours', the background, and changes of its width.
        spots, first_width = len(centres), len(centres) + 4
        design = np.empty((first_width + len(self._axes), *shape))
        np.multiply((z[:, :, None] * y[:, None])[..., None], x[:, None, None], out=design[:spots])
        if not (known & (own := design[0] > 0.5 * design[0].max())).any():
            return None
        outside = known & (design[:spots].sum(0) < _SKIRT)
        for into, term in zip(design[spots:], slopes(centres[0], shape), strict=False):
            into[:] = term
        light = 1.0
        for into, axis in zip(design[first_width:], self._axes, strict=True):
            # Over all pixels, inside the image or not, a change of width keeps the light.
            away = ((np.arange(-32, 33) - centres[0, axis] % 1) / widths[axis]) ** 2
            light *= (profile := np.exp(-np.minimum(away, 200) / 2)).sum()
            change = squares[axis][0] - profile @ away / profile.sum()
            np.multiply(design[0], change.reshape(-1, *[1] * (2 - axis)), out=into)
        design = design.reshape(len(design), -1)
        design *= known.ravel()
        ridge = np.where(np.arange(len(design)) < first_width, _RIDGE, _RIDGE_OF_WIDTH)
        ridge[spots] = 0  # or the detector's offset would leak into the spot
        gram = design @ design.T + np.diag(ridge * light / 2 ** (len(self._axes) / 2))
        solver = np.linalg.inv(gram) @ design
        others = design[1:first_width]
        fitting = np.linalg.inv(gram[1:first_width, 1:first_width]) @ others
        rest = (flat - fitting @ flat @ others).reshape(shape)
        matched = self._at_the_peak(design[0].reshape(shape) * rest, centres[0], widths)
        matched = matched.ravel() * known.ravel()
        explained, level = np.stack([matched, np.square(matched)]) @ others.T @ fitting
        weights = light * solver[0], matched - explained, solver[spots], level / level.sum()
        signal, test, background, level = (each.reshape(shape) for each in weights)
        cells = cells_around(centres[0], 3 * self._widths, shape)
        return Aperture(signal, test, background, level, own, outside, design, solver, cells)

    def _at_the_peak(self, weighted: Floats, centre: Floats, widths: Floats) -> Floats:
        """Return the spot's shape where it fits best within a pixel, by one Newton step.

        Only the test moves there. It allows for a search of every place, and the signal does not.
        """
        profiles = []
        for axis, length in enumerate(weighted.shape):
            along, away = weighted.sum(tuple({0, 1, 2} - {axis})), np.arange(length) - centre[axis]
            shift = np.clip(2 * along @ away / along.sum(), -1, 1) if along.sum() > 0 else 0
            profiles.append(np.exp(-np.minimum(((away - shift) / widths[axis]) ** 2, 200) / 2))
        return np.asarray(profiles[0][:, None, None] * profiles[1][:, None] * profiles[2])


def widths_of(cutouts: Iterable[Floats]) -> Floats:
    """Return σ along Z, Y and X of the Gaussian that fits the mean of some spots.

    Each cutout reaches `CUTOUT` from its spot, and has NaN where there is no pixel.
    """
    total, count = np.zeros((2, *(2 * CUTOUT + 1)))
    for y in cutouts:
        if (known := np.isfinite(y)).any() and (spread := y[known].std()):
            total += np.where(known, (y - y[known].mean()) / spread, 0)
            count += known
    away, logs = np.argwhere(count) - CUTOUT, np.log([_USUAL, _USUAL])
    weights, mean = np.sqrt(count[count > 0]), total[count > 0] / count[count > 0]
    # Near the spot alone, or the cell that it lies in would pass for it.
    for _ in range(4 * bool(len(away))):
        near = (np.abs(away) <= np.maximum(4 * np.exp(logs[[0, 1, 1]]), 4)).all(1)
        given = away[near], mean[near], weights[near]
        logs = least_squares(
            _misfit, logs, bounds=tuple(np.log([_NARROWEST, _WIDEST])), args=given
        ).x
    return np.asarray(np.exp(logs[[0, 1, 1]]))


def _misfit(logs: Floats, away: Floats, mean: Floats, weights: Floats) -> Floats:
    spot = np.exp(-((away / np.exp(logs[[0, 1, 1]])) ** 2).sum(1) / 2)
    design = np.column_stack([spot, np.ones(len(spot)), away, away**2]) * weights[:, None]
    fit = design @ np.linalg.lstsq(design, mean * weights)[0]
    return np.append(fit - mean * weights, (logs - np.log(_USUAL)) / _SCATTER)
