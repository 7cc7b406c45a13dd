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
from gr2r.denoiser.exported import OPSET, onnx_graph
from gr2r.denoiser.model import Denoiser, model_of
from gr2r.errors import InputError
from gr2r.files import png
from gr2r.findings import Finding, finding, sentences, warn
from gr2r.simulation.cells import crawling_cells
from gr2r.zoo.description import description, documentation

_PLANES, _SIDE = 4, 256


def export_bioimageio(denoiser: Denoiser, path: str | os.PathLike[str]) -> None:
    """Write a BioImage.IO package, ``*.zip``, for deepImageJ and other programs.

    Parameters
    ----------
    denoiser
        The package holds its single pass as ONNX. With context, that takes a stack of planes.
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
    """Write the package, and return what had to be left out of it."""
    channels = model_of(denoiser).channels
    networks = [each.network for each in channels if each]
    if path.suffix.lower() != ".zip":
        raise InputError(f"A BioImage.IO package is a zip file; end {path.name} with .zip.")
    if not networks:
        raise InputError("This model leaves every channel as it is; train one that denoises.")
    check_destination(path)
    along = min((each.along for each in channels if each and each.along), default="")
    # The graph has one axis of planes, so a channel that has learnt along the other is refused.
    if any(each.along not in ("", along) for each in channels if each):
        raise InputError(
            "The channels take their context along different axes; for export, train along one."
        )
    y = np.array([[_example(each, bool(along)) for each in channels]], np.float32)
    weights, result = onnx_graph(channels, y)
    omissions = tuple(dict.fromkeys(s for each in channels if each for s in _omissions(each)))
    shown = next(index for index, each in enumerate(channels) if each)
    files = {
        "weights.onnx": weights,
        "test-input.npy": _npy(y),
        "test-output.npy": _npy(result),
        "cover.png": _cover(*(each[0, shown].reshape(-1, _SIDE, _SIDE)[0] for each in (y, result))),
        "README.md": documentation(
            denoiser.noise, sentences(denoiser.findings + omissions)
        ).encode(),
    }
    stride, halo = max(n.stride for n in networks), max(n.halo for n in networks)
    rdf = description(files, len(channels), along, stride, halo, OPSET)
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        # JSON is YAML too.
        for name, content in (files | {"rdf.yaml": json.dumps(rdf, indent=2).encode()}).items():
            archive.writestr(name, content)
    return omissions


def _omissions(trained: TrainedChannel) -> Iterator[Finding]:
    if trained.network.neighbourhood.depth:
        yield finding("export_without_context", axis="Z")
    if trained.network.neighbourhood.film:
        yield finding("export_without_registration")
    sensor = trained.noise.sensor
    if sensor.offsets is not None or sensor.gains is not None:
        yield finding("export_without_offsets")
    if sensor.floor is not None or sensor.ceiling is not None:
        yield finding("export_without_clipping")


def _example(trained: TrainedChannel | None, stack: bool) -> NDArray[np.float64]:
    """Simulate cells that are about as bright and as noisy as the training data."""
    cells: NDArray[np.float64] = crawling_cells(_PLANES, _SIDE)[slice(None) if stack else 0]
    if trained is None:
        return cells
    contrast = max(float(trained.network.contrast), 1) * trained.scaling.unit
    clean = trained.scaling.centre + contrast * (cells - 1) / cells.std()
    return trained.noise.corrupt(clean.clip(*trained.noise.mean_range), np.random.default_rng(0))


def _npy(array: NDArray[np.float32]) -> bytes:
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def _cover(y: NDArray[np.float32], result: NDArray[np.float32]) -> bytes:
    low, high = np.quantile(result, (0.001, 0.999))
    shares = (np.hstack([y, result]) - low) / ((high - low) or 1)
    return png.encoded((255 * shares.clip(0, 1)).astype(np.uint8), "")
