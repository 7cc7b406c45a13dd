"""What a noise model's formula leaves out: all that depends on a pixel's place."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft2, next_fast_len, rfft2

from gr2r.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
# Where on the detector the planes begin. A list has a place for each plane.
Origin: TypeAlias = tuple[int, int] | list[tuple[int, int]]
# How far a kernel spreads one pixel's noise.
KERNEL_RADIUS = 4
# A weaker correlation between neighbours does training no measurable harm.
CORRELATED = 0.15
_DEVIATIONS = "rows", "columns", "offset_spread", "gain_spread"


@dataclass(frozen=True, eq=False)
class Sensor:
    """The arrays that its methods take have Y and X last, and begin at `origin` on the detector."""

    kernels: Floats | None = None
    """2 × 2 × 9 × 9: the white noise that each place in a 2×2 cell sums. Σ K² is 1 on average."""
    rows: float = 0.0
    """The standard deviation of the offset that a whole row shares."""
    columns: float = 0.0
    offsets: Floats | None = None
    """Each pixel's dark level, less the mean of all."""
    variances: Floats | None = None
    """Each pixel's variance in the dark, less the mean of all."""
    floor: float | None = None
    """The value at which the detector cuts off what is darker."""
    ceiling: float | None = None
    padding: float | None = None
    """The value of borders and frames that hold no data."""

    offset_spread: float = 0.0
    """The standard deviation of the pixels' own offsets, where no map of them is known."""
    gain_spread: float = 0.0
    """That of their own gains, as a fraction."""
    gains: Floats | None = None
    """Each pixel's gain, over the mean of all."""
    read_noise: float | None = None
    """With `excess`, the shape that the histogram showed where a detector's model gives another."""
    excess: float | None = None
    film_variances: Floats | None = None
    """As `variances`, but measured on a film. Another film replaces them with its own."""
    loudest: float | None = None
    """Pixels with more variance than this in either map are too noisy to be of use."""
    step: float | None = None
    """Between recorded values, where there is a floor."""

    def __post_init__(self) -> None:
        maps = [each for each in (self.offsets, self.variances, self.gains) if each is not None]
        given = [each for each in vars(self).values() if each is not None]
        if not (
            (
                self.kernels is None
                or self.kernels.shape == (2, 2, 2 * KERNEL_RADIUS + 1, 2 * KERNEL_RADIUS + 1)
            )
            and all(each.ndim == 2 and each.shape == maps[0].shape for each in maps)
            and all(np.isfinite(each).all() for each in given)
            and (self.kernels is None or 0.01 < np.abs(self.kernels).max() < 10)
            and min(self.rows, self.columns, self.offset_spread, self.gain_spread) >= 0
            and min(self.read_noise or 0, self.excess or 0, self.loudest or 0, self.step or 0) >= 0
            and (self.film_variances is None or self.film_variances.ndim == 2)
            and (self.gains is None or self.gains.min() > 0)
        ):
            raise InputError("The sensor's numbers are impossible; calibrate again.", "noise")

    def __bool__(self) -> bool:
        """Whether it adds anything."""
        return bool(self.entries())

    def entries(self) -> dict[str, Any]:
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        return {k: v for k, v in given.items() if v is not None and (k not in _DEVIATIONS or v)}

    def completed_by(self, other: "Sensor") -> "Sensor":
        return replace(other, **self.entries())

    @property
    def shares_noise(self) -> bool:
        """Whether neighbours correlate by enough to matter."""
        return self.neighbours > CORRELATED

    @property
    def patterned(self) -> bool:
        return bool(self.offset_spread or self.gain_spread)

    def pattern_variance(self, light: Floats) -> Floats:
        """Return the variance of the fixed pattern at this `light` above the offset."""
        return self.offset_spread**2 + (self.gain_spread * light) ** 2

    @property
    def own_variances(self) -> Floats | None:
        """Each pixel's variance beyond the model's, if dark frames or a film have shown it."""
        return self.film_variances if self.variances is None else self.variances

    def too_noisy(self, window: tuple[slice, ...]) -> NDArray[np.bool_] | None:
        """Mark the pixels that are better left out, if each one's variance is known."""
        if self.own_variances is None or self.loudest is None:
            return None
        return self.own_variances[window] > self.loudest

    def for_planes(self, shapes: Collection[tuple[int, ...]]) -> "Sensor":
        """Return it without a film's map, unless all planes have that film's shape."""
        if self.film_variances is None or set(shapes) == {self.film_variances.shape}:
            return self
        return replace(self, film_variances=None, loudest=None)

    def allowing(self, lowest: float, highest: float) -> "Sensor":
        """Without the limits that an image with these values evidently does not have."""
        floor = self.floor if self.floor is not None and self.floor <= lowest else None
        ceiling = self.ceiling if self.ceiling is not None and self.ceiling >= highest else None
        return replace(self, floor=floor, ceiling=ceiling)

    @property
    def neighbours(self) -> float:
        """The strongest correlation between two pixels' noise, stripes aside."""
        if self.kernels is None:
            return 0.0
        others = np.delete(correlation := self.correlation(), correlation.size // 2)
        return round(float(np.abs(others).max()), 3)

    @cached_property
    def sharing(self) -> float:
        """How many times as much noise a wide mean keeps as if no pixels shared any."""
        return 1.0 if self.kernels is None else max(float(self.correlation().sum()), 1.0)

    @property
    def margin(self) -> int:
        """Pixels further apart than this have all but independent noise, stripes aside."""
        if self.kernels is None:
            return 0
        distance = np.maximum.outer(*[np.abs(np.arange(-KERNEL_RADIUS, KERNEL_RADIUS + 1))] * 2)
        return int(distance[np.abs(self.correlation()) > 0.1].max())

    def correlation(self) -> Floats:
        """Between a pixel's noise, in the middle, and that of its neighbours."""
        side = 6 * KERNEL_RADIUS
        impulses = np.zeros((2, 2, side, side))
        for i, j in np.ndindex(2, 2):
            impulses[i, j, 3 * KERNEL_RADIUS + i, 3 * KERNEL_RADIUS + j] = 1
        power = np.abs(np.fft.fft2(self.spread(impulses, (0, 0)))) ** 2
        lags = np.arange(-KERNEL_RADIUS, KERNEL_RADIUS + 1)
        covariance: Floats = np.fft.ifft2(power.mean((0, 1))).real[np.ix_(lags, lags)]
        return covariance / float(covariance[KERNEL_RADIUS, KERNEL_RADIUS])

    def cell_variances(self) -> Floats:
        """The variance at each place in a 2×2 cell, over their mean."""
        return np.ones((2, 2)) if self.kernels is None else (self.kernels**2).sum((2, 3))

    def spread(self, white: Floats, origin: Origin) -> Floats:
        """Give independent noise the measured covariance."""
        if self.kernels is None:
            return white
        padded = np.pad(
            white, [(0, 0)] * (white.ndim - 2) + [(KERNEL_RADIUS, KERNEL_RADIUS)] * 2, "reflect"
        )
        height, width = (2 * next_fast_len(-(-n // 2), real=True) for n in padded.shape[-2:])
        kernels = self.kernels.astype(float).tobytes()
        places = np.reshape(origin, (-1, 2)) % 2
        each = [_conjugate_spectra(kernels, top, left, height, width) for top, left in places]
        spectra = np.stack(each) if isinstance(origin, list) else each[0]
        spectrum, half = rfft2(padded, (height, width))[..., None, None, :, :], height // 2
        # A kernel serves every second row, and folding the spectrum computes only those.
        folded = spectrum[..., :half, :] * spectra[..., :half, :]
        folded += spectrum[..., half:, :] * spectra[..., half:, :]
        summed, shared = irfft2(folded, (half, width)), np.empty_like(white)
        for i, j in np.ndindex(2, 2):
            into = shared[..., i::2, j::2]
            into[:] = summed[..., i, j, : into.shape[-2], j : white.shape[-1] : 2]
        return shared

    def stripes(self, shape: tuple[int, ...], origin: Origin, rng: np.random.Generator) -> Floats:
        """Offsets of whole rows and columns. A line's draw does not depend on the window."""
        if isinstance(origin, list):
            return np.stack([self.stripes(shape[1:], each, rng) for each in origin])
        down, across = (
            sigma * stream.standard_normal((*shape[:-2], start + length))[..., start:]
            for sigma, stream, start, length in zip(
                (self.rows, self.columns), rng.spawn(2), origin, shape[-2:], strict=True
            )
        )
        return down[..., :, None] + across[..., None, :]

    @property
    def plateaus(self) -> list[float]:
        """The values whose long runs hold no data, and must not reach the planes around them."""
        return [each for each in (self.padding, self.ceiling) if each is not None]

    def limits(self) -> list[tuple[float, int]]:
        """Return any floor with −1, and any ceiling with 1."""
        both = (self.floor, -1), (self.ceiling, 1)
        return [(level, side) for level, side in both if level is not None]

    def clipped(self, y: Floats) -> NDArray[np.bool_]:
        at = y > np.inf
        for level in {self.floor, self.ceiling} - {None}:
            at |= y == level
        return at

    def evened(
        self, y: Floats, origin: Origin, black: float, send: Callable[[Floats], Any] = np.asarray
    ) -> Floats:
        """Without each pixel's own offset and gain, as far as maps of them are known."""
        even, cut = 1 * y, self.clipped(y)
        if self.offsets is not None:
            even -= send(part_of(self.offsets, y.shape, origin))
        if self.gains is not None:
            even = black + (even - black) / send(part_of(self.gains, y.shape, origin))
        even[cut] = y[cut]
        return even

    def check_fits(self, shape: tuple[int, ...]) -> None:
        for each in (self.offsets, self.variances, self.gains):
            if each is not None and each.shape != shape[-2:]:
                raise InputError(
                    f"The camera was calibrated pixel by pixel on {each.shape[0]} × "
                    f"{each.shape[1]} pixels, but this image has {shape[-2]} × {shape[-1]}; "
                    "calibrate with dark frames of the same region, or with none.",
                    "noise",
                )


@lru_cache(maxsize=8)
def _conjugate_spectra(kernels: bytes, top: int, left: int, *size: int) -> NDArray[np.complex128]:
    """For a window that begins at this place in a cell. Those of odd rows start a row lower."""
    side = 2 * KERNEL_RADIUS + 1
    cell = np.roll(np.frombuffer(kernels).reshape(2, 2, side, side), (top, left), (0, 1))
    placed = np.zeros((2, 2, side + 1, side))
    placed[0, :, :-1], placed[1, :, 1:] = cell
    return np.conj(rfft2(placed / 2, size))


def part_of(pixel_map: Floats, shape: tuple[int, ...], origin: Origin) -> Floats:
    if isinstance(origin, list):
        return np.stack([part_of(pixel_map, shape, each) for each in origin])
    return pixel_map[origin[0] :, origin[1] :][: shape[-2], : shape[-1]]
