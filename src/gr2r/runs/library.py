"""The library's front end: `run`, `train` and `denoise` build a request and consume its events."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gr2r.calibration.measure import NoiseRequest
from gr2r.denoiser.model import Denoiser
from gr2r.errors import InputError
from gr2r.findings import Finding, warn
from gr2r.runs.computed import Computed
from gr2r.runs.events import Finished, Trained
from gr2r.runs.progress import Progress
from gr2r.runs.psfs import PsfRequest
from gr2r.runs.request import Request
from gr2r.runs.run import Run
from gr2r.runs.sources import Source, sources_of
from gr2r.settings import Settings
from gr2r.stacks.checks import check_room
from gr2r.stacks.stack import Image, Stack, as_stacks

Listener: TypeAlias = Callable[[Progress | Finding], object]


def run(
    image: Image,
    axes: str | None = None,
    *,
    noise: NoiseRequest = None,
    settings: Settings | None = None,
    mask: Image | None = None,
    model: Denoiser | None = None,
    progress: Listener | None = None,
    interleaved: int = 1,
    start: Denoiser | None = None,
    psf: PsfRequest = None,
) -> Computed:
    """Calibrate, train, denoise and assess, as the command and the dock do.

    Parameters
    ----------
    image
        An array, or the path of an image file or of a folder of planes or of a film's parts.
        If a file's series differ in size, the result's image is a list.
    axes, noise, settings, mask, start
        As for `train`. A file's own axes apply by default.
    model
        A denoiser to apply, in place of training one.
    progress
        Called with each finding, and each step of a per cent. ``str`` makes a line of either.
    interleaved
        How many channels take turns as the image's frames. The result has a C axis for them.
    psf
        Deconvolve the result with this point spread function: an array with the image's sampling,
        the path of a PSF or a bead, `gr2r.Optics`, or ``"auto"`` for the optics that the file
        states. A list has one for each channel, and None in it leaves that channel as it is.

    Examples
    --------
    >>> result = gr2r.run(counts, "TYX", model=denoiser)
    >>> result.write("cells.ome.tif").axes
    'TYX'
    """
    if model is not None and (not isinstance(model, Denoiser) or noise is not None):
        raise InputError("model takes a Denoiser, which brings its own noise model.", "model")
    if model is not None and start is not None:
        raise InputError("Give a model to apply, or a start to train on from; not both.", "start")
    known = model or _checked(start)
    sources = sources_of(image, axes, mask, known.axes if known else "", interleaved=interleaved)
    last = None
    request = Request(
        sources, noise, settings or Settings(), model=model, start=start, together=True, psf=psf
    )
    for event in Run(request):
        if progress and isinstance(event, Progress | Finding) and str(event) != last:
            progress(event)
            last = str(event)
    assert isinstance(event, Finished)
    warn(each for each in event.result.findings if each.severity != "note")
    return event.result


def train(
    image: Image,
    axes: str | None = None,
    *,
    noise: NoiseRequest = None,
    settings: Settings | None = None,
    mask: Image | None = None,
    start: Denoiser | None = None,
) -> Denoiser:
    """Learn to denoise from the noisy image itself.

    Parameters
    ----------
    image
        A NumPy, dask, zarr or xarray array, or a list of them, of any sizes, from one detector.
    axes
        One letter for each axis, from T, Z, C, Y, X and S (independent samples). By default the
        last two are Y and X and the others are samples.
    noise
        One noise model, or one for each channel. A class such as ``gr2r.Gamma`` has its
        parameters measured. By default the model is chosen and measured too.
    settings
        α, the loss, the effort and so on. What is left out is chosen for you.
    mask
        A boolean array that broadcasts against the image, true where a pixel was measured; for a
        list of images, one mask or a list. NaN pixels, hot and dead pixels and dropped lines count
        as missing too; ``mask=True`` turns the search for the last three off.
    start
        A denoiser to go on from, on the same data or on more of its kind. It is not changed. Its
        networks, their context and by default its axes are kept; the noise is measured afresh.

    Warns
    -----
    NoiseWarning
        If there is reason to doubt the result.

    References
    ----------
    Monroy, Bacca and Tachella, "Generalized Recorrupted-to-Recorrupted: Self-Supervised Learning
    Beyond Gaussian Noise", CVPR 2025.

    Examples
    --------
    >>> gr2r.train(counts, "TYX", settings=gr2r.Settings(steps=10))
    <gr2r.Denoiser for TYX: Poisson(gain=1.0, offset=0.0)>
    """
    known = start.axes if (start := _checked(start)) else ""
    sources = list(map(Source, as_stacks(image, axes, mask, known)))
    events = Run(Request(sources, noise, settings or Settings(), until="model", start=start))
    (denoiser,) = (event.denoiser for event in events if isinstance(event, Trained))
    warn(denoiser.findings)
    return denoiser


def _checked(start: object) -> Denoiser | None:
    if start is None or isinstance(start, Denoiser):
        return start
    raise InputError("start takes a Denoiser, from gr2r.train or gr2r.load.", "start")


def denoise(
    image: Image,
    axes: str | None = None,
    *,
    noise: NoiseRequest = None,
    settings: Settings | None = None,
    mask: Image | None = None,
) -> NDArray[np.float32]:
    """Calibrate, train on one `image` and denoise it. The other arguments are those of `train`.

    Returns
    -------
    numpy.ndarray
        float32, in the input's shape, axis order and units; never rescaled, clipped or offset.

    Warns
    -----
    NoiseWarning
        As `train` does, and if the result is unreliable. `run` gives the report too.

    Examples
    --------
    >>> gr2r.denoise(counts, "TYX", settings=gr2r.Settings(steps=10)).dtype
    dtype('float32')
    """
    check_room((stack := Stack.of(image, axes, mask)).shape)
    events = Run(Request([Source(stack)], noise, settings or Settings(), until="pixels"))
    (result,) = (event.result for event in events if isinstance(event, Finished))
    assert result.report is not None
    known = replace(result, report=None).findings
    warn(each for each in result.findings if each in known or each.severity == "unreliable")
    return np.asarray(result.image)
