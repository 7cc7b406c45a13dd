"""y1 must tell nothing of y2: E[y2 | y1] = x. Detectors are simulated here, not by the models."""

import numpy as np
import pytest

import gr2r
from gr2r.simulation.cells import crawling_cells

CELLS = 0.3 + 0.7 * crawling_cells(16, 96)
# The mean pulse, the offset, the read noise and the excess noise.
DETECTORS = {
    "counter": (1, 0, 0, 0),
    "noisy camera": (2.2, 100, 2.5, 0),
    "quiet camera": (9, 200, 2.7, 0),
    "EMCCD": (40, 100, 10, 1),
    "photomultiplier": (30, 100, 1.5, 0.3),
}
MOST = 0.15  # noise deviations


def recorded(photons, rng, pulse, offset, read_noise, excess):
    counts = rng.poisson(photons)
    heights = rng.gamma(counts / excess, excess) if excess else counts
    return rng.normal(offset + pulse * heights, read_noise).round()


def leak(noise, y, rng, alpha=0.15):
    """The RMS of E[y2 | y1] − x in a flat field, in deviations of the noise."""
    y1, y2 = (a.ravel().astype("f4") for a in noise.split(y, noise.snapped(alpha), rng))
    # Even steps resolve the rare bright pixels, and quantiles the crowded dark ones.
    edges = np.union1d(np.quantile(y1, np.linspace(0, 1, 60)), np.linspace(y1.min(), y1.max(), 60))
    bins = np.unique(np.searchsorted(edges, y1), return_inverse=True)[1]
    counts, off = np.bincount(bins), y2 - y.mean()
    means = np.bincount(bins, off) / counts
    chance = np.bincount(bins, (off - means[bins]) ** 2) / np.maximum(counts - 1, 1)
    return np.sqrt(max((counts * means**2 - chance).sum() / y.size, 0)) / y.std()


@pytest.mark.parametrize("photons", [0.05, 0.3, 2, 10])
@pytest.mark.parametrize("detector", DETECTORS)
def test_the_model_found_on_a_film_gives_independent_halves(detector, photons, rng):
    numbers = DETECTORS[detector]
    (noise,) = gr2r.calibrate(recorded(photons * CELLS, rng, *numbers), "TYX").noise
    assert leak(noise, recorded(np.full((400, 400), photons), rng, *numbers), rng) < MOST


@pytest.mark.parametrize(
    ("detector", "kind"),
    [
        ("counter", "poisson"),
        ("noisy camera", "camera"),
        ("quiet camera", "camera"),
        ("EMCCD", "emccd"),
        ("photomultiplier", "photomultiplier"),
    ],
)
def test_detectors_are_told_apart_and_offset_from_read_noise(detector, kind, rng):
    pulse, offset, read_noise, excess = DETECTORS[detector]
    (noise,) = gr2r.calibrate(recorded(CELLS, rng, *DETECTORS[detector]), "TYX").noise
    assert noise.name == kind
    assert noise.gain == pytest.approx(pulse * (1 + excess), rel=0.1)
    assert noise.offset == pytest.approx(offset, abs=0.3 * pulse)
    assert noise.response.read_noise == pytest.approx(read_noise, rel=0.15)


MODELS = {
    "poisson": (gr2r.Poisson(2, 100), 101),
    "camera": (gr2r.Camera(2.2, 100, 2.5), 100.5),
    "emccd": (gr2r.EMCCD(120, 100, 3), 103),
    "photomultiplier": (gr2r.Photomultiplier(39, 100, 1, 0.3), 115),
    "gaussian": (gr2r.Gaussian(2), 5),
    "curve": (gr2r.VarianceCurve(0, 1, 3, 3, 10, 5), 3),
    "binomial": (gr2r.Binomial(20), 3),
}


@pytest.mark.parametrize(("noise", "x"), MODELS.values(), ids=MODELS)
def test_a_model_that_is_given_gives_independent_halves(noise, x, rng):
    assert leak(noise, noise.corrupt(np.full((400, 400), x), rng), rng) < MOST / 2


def test_fractional_counts_under_a_counters_model_give_independent_halves(rng):
    y = recorded(np.full((400, 400), 0.5), rng, *DETECTORS["photomultiplier"])
    assert leak(gr2r.Poisson(39, 100), y, rng) < MOST
