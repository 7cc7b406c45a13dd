import gc
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gr2r
from gr2r.atomic import replacing
from gr2r.runs.request import Request
from gr2r.runs.run import Run
from gr2r.runs.sources import source_of
from gr2r.simulation.cells import crawling_cells

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=3000, deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_collection_finish():
    gc.freeze()  # napari's fixtures collect garbage again and again, through all that is imported


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    if not (root := os.environ.get("GR2R_DATA")):
        pytest.skip("GR2R_DATA does not point at the real microscope data")
    return Path(root)


@pytest.fixture(
    params=[
        pytest.param(("counts/fkbp_50x256x256", "TYX", 0.361), marks=pytest.mark.long),
        pytest.param(("counts/two_channels", "SYXC", None), marks=pytest.mark.long),
        pytest.param(("counts/bleached", "SYX", None), marks=pytest.mark.long),
        pytest.param(("formats/imagej_cyx_hot_pixel", "CYX", None), marks=pytest.mark.long),
        pytest.param(("formats/imagej_zcyx_big_endian", "ZCYX", 0.5119), marks=pytest.mark.long),
        pytest.param(("formats/rgb", "YXC", None), marks=pytest.mark.long),
        ("formats/float_background_subtracted", "YX", None),
        ("formats/imagej_calibrated", "YX", 0.2297),
        ("formats/imagej_tcyx_tiny", "TCYX", None),
    ],
    ids=lambda case: case[0],
)
def real_file(request, real_data):
    """Its path, its axes and its pixel size in µm."""
    return real_data / f"{request.param[0]}.tif", *request.param[1:]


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
def once(tmp_path_factory, worker_id):
    """What one of pytest's workers has made, the others load."""

    def made(name, make):
        folder = tmp_path_factory.getbasetemp()
        if not (path := (folder if worker_id == "master" else folder.parent) / name).exists():
            content = pickle.dumps(make())
            with replacing(path) as stream:
                stream.write(content)
        return pickle.loads(path.read_bytes())

    return made


@pytest.fixture(scope="session")
def denoiser(counts, once):
    settings = gr2r.Settings(steps=40, samples=2, context=0, device="cpu")
    return once("denoiser", lambda: gr2r.train(counts, "TYX", settings=settings))


@pytest.fixture(scope="session")
def film():
    """The truth and the counts of 12 × 96 × 96 cells at 2 photons a pixel."""
    clean = 2 * crawling_cells(12, 96)
    noisy = np.random.default_rng(2).poisson(clean).astype(np.uint16)
    noisy.setflags(write=False)
    return clean, noisy


@pytest.fixture(scope="session")
def with_context(film, once):
    settings = gr2r.Settings(steps=40, samples=2, device="cpu")
    return once("with_context", lambda: gr2r.train(film[1], "TYX", settings=settings))


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a small stack has many."""
    monkeypatch.setattr("gr2r.denoiser.blocks._SIDE", 64)
    monkeypatch.setattr("gr2r.denoiser.blocks._PIXELS", 4 * 64 * 64)


@pytest.fixture
def about_to_train():
    """A run that has come as far as step 0, and its remaining events."""

    def begun(image, axes, noise=None, settings=None, **more):
        request = Request([source_of(image, axes)], noise, settings or gr2r.Settings(), **more)
        events = iter(run := Run(request))
        next(event for event in events if run.training)
        return run, events

    return begun
