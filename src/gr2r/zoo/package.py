"""The BioImage.IO package: a zip of the weights, test tensors, a cover and their description."""

import io
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr2r.atomic import check_destination, replacing
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model import Denoiser, model_of
from gr2r.denoiser.single_pass import torchscript
from gr2r.errors import InputError
from gr2r.files import png
from gr2r.findings import Finding, finding, sentences, warn
from gr2r.simulation.cells import crawling_cells
from gr2r.zoo.description import description, documentation

_SIDE = 256


def export_bioimageio(denoiser: Denoiser, path: str | os.PathLike[str]) -> None:
    """Write a BioImage.IO package, ``*.zip``, for deepImageJ and other programs.

    Parameters
    ----------
    denoiser
        Its direct pass, under eight flips and turns, takes the place of the Monte Carlo mean.
    path
        The package. Its test image is simulated, so it holds none of your pixels.

    Warns
    -----
    NoiseWarning
        For each thing that the model does and the package cannot.

    Examples
    --------
    >>> gr2r.export_bioimageio(denoiser, "cells.zip")
    """
    if not isinstance(denoiser, Denoiser):
        raise InputError("Export takes a Denoiser first, from gr2r.train or gr2r.load.", "model")
    warn(write_package(denoiser, Path(path)))


def write_package(denoiser: Denoiser, path: Path) -> tuple[Finding, ...]:
    """Return what had to be left out."""
    channels = model_of(denoiser).channels
    networks = [each.network for each in channels if each]
    if path.suffix.lower() != ".zip":
        raise InputError(f"A BioImage.IO package is a zip file; end {path.name} with .zip.")
    if not networks:
        raise InputError("This model leaves every channel as it is; train one that denoises.")
    check_destination(path)
    y = np.array([[_example(each) for each in channels]], np.float32)
    weights, result, torch_version = torchscript(channels, y)
    omissions = tuple(dict.fromkeys(s for each in channels if each for s in _omissions(each)))
    shown = next(index for index, each in enumerate(channels) if each)
    files = {
        "weights.pt": weights,
        "test-input.npy": _npy(y),
        "test-output.npy": _npy(result),
        "cover.png": _cover(y[0, shown], result[0, shown]),
        "README.md": documentation(
            denoiser.noise, sentences(denoiser.findings + omissions)
        ).encode(),
    }
    stride, reach = max(n.stride for n in networks), max(n.reach for n in networks)
    rdf = description(files, len(channels), stride, reach, torch_version)
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        # JSON is YAML too.
        for name, content in (files | {"rdf.yaml": json.dumps(rdf, indent=2).encode()}).items():
            archive.writestr(name, content)
    return omissions


def _omissions(trained: TrainedChannel) -> Iterator[Finding]:
    if trained.along:
        yield finding("export_without_context", axis=trained.along)
    sensor = trained.noise.sensor
    if sensor.offsets is not None or sensor.gains is not None:
        yield finding("export_without_offsets")
    if sensor.floor is not None or sensor.ceiling is not None:
        yield finding("export_without_clipping")


def _example(trained: TrainedChannel | None) -> NDArray[np.float64]:
    """Cells that are about as bright and as noisy as the training data."""
    cells: NDArray[np.float64] = crawling_cells(1, _SIDE)[0]
    if trained is None:
        return cells
    contrast = float(trained.network.contrast) * trained.scaling.unit
    clean = trained.scaling.centre + contrast * (cells - 1) / cells.std()
    return trained.noise.corrupt(clean.clip(*trained.noise.mean_range), np.random.default_rng(0))


def _npy(array: NDArray[np.float32]) -> bytes:
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def _cover(y: NDArray[np.float32], result: NDArray[np.float32]) -> bytes:
    low, high = np.quantile(result, (0.001, 0.999))
    shares = (np.hstack([y, result]) - low) / ((high - low) or 1)
    return png.encoded((255 * shares.clip(0, 1)).astype(np.uint8), "")
