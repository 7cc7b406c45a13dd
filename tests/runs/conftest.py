import shlex

import numpy as np
import pytest
import tifffile

from gr2r.cli.main import main


@pytest.fixture
def run():
    return lambda line: main(shlex.split(line))


@pytest.fixture
def expected(tmp_path, monkeypatch, film, with_context):
    """The result for in.tif and m.gr2r, which lie in the working folder."""
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite("in.tif", film[1], imagej=True, resolution=(5, 5), metadata=metadata)
    with_context.save("m.gr2r")
    return with_context.predict(film[1])


@pytest.fixture(scope="session")
def long_pair(film, with_context):
    clean = np.tile(film[0][:, :24], (1, 1, 21))
    noisy = np.random.default_rng(0).poisson(clean).astype(np.uint8)
    return noisy, with_context.predict(noisy, samples=1)


@pytest.fixture
def long_film(tmp_path, monkeypatch, long_pair, with_context):
    """long.tif has four blocks, and takes a few seconds with m.gr2r."""
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("long.tif", long_pair[0], imagej=True, metadata={"axes": "TYX"})
    with_context.save("m.gr2r")
    return long_pair[1]
