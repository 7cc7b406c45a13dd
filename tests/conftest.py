import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gr2r
from gr2r.simulation.cells import crawling_cells

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    if not (root := os.environ.get("GR2R_DATA")):
        pytest.skip("GR2R_DATA does not point at the real microscope data")
    return Path(root)


@pytest.fixture(scope="session")
def truth():
    """4 × 128 × 128 cells at 4 photons a pixel."""
    cells = 4 * crawling_cells(4, 128)
    cells.setflags(write=False)
    return cells


@pytest.fixture(scope="session")
def counts(truth):
    noisy = np.random.default_rng(1).poisson(truth).astype(np.uint16)
    noisy.setflags(write=False)
    return noisy


@pytest.fixture(scope="session")
def denoiser(counts):
    return gr2r.train(counts, "TYX", settings=gr2r.Settings(steps=150, samples=2, device="cpu"))
