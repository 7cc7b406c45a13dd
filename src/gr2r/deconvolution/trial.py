"""A trial on part of a channel: how many iterations, whether the PSF fits, and what is gained."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gr2r.deconvolution.blocks import Restoration, volumes_of
from gr2r.deconvolution.points import added_points
from gr2r.deconvolution.richardson_lucy import iterates
from gr2r.deconvolution.survey import liveliest_part, restoration_for, shows_far_haze
from gr2r.errors import InputError
from gr2r.findings import Finding, finding
from gr2r.learning.devices import Device
from gr2r.noise import NoiseModel
from gr2r.optics.psf import Psf
from gr2r.stacks.regions import Region
from gr2r.stacks.slab import Slab
from gr2r.stacks.stack import Stack
from gr2r.work import Work, reported

# The fewest iterations, for a PSF without haze, and the power by which haze slows them. No more
# than twice the fewest are taken: beyond, a PSF that is a little too wide turns lines into dots.
_FEWEST, _HAZE, _MOST = 13, 0.7, 96
# In squared errors of the denoised image: what the latter half of the iterations must still gain
# for them to go on, the misfit of a PSF that fits for certain, and that of one that does not.
_WORTHWHILE, _FITS, _MISFIT = 0.3, 0.5, 1.0
# Of what the PSF changes in the image: a misfit that does no harm, and one that spoils the result.
_HARMLESS, _GRAVE = 0.01, 0.2
_LEAST_ERROR = 0.005  # of the contrast; no PSF is known better


@dataclass(frozen=True)
class Sharpening:
    """What deconvolution does to a channel. Widths are in voxels, along Z, Y and X."""

    iterations: int
    misfit: float
    """What the estimate, blurred again, adds to the squared distance from the raw pixels, in
    squared errors of the denoised image."""
    widths_before: tuple[float, ...]
    """Of a point, at half its height."""
    widths_after: tuple[float, ...]
    light_kept: float
    """The share of a point's light that ends up within three former widths of it."""


def tried(
    psf: Psf,
    raw: Stack,
    denoised: Stack,
    channel: int,
    noise: NoiseModel,
    errors: tuple[float, float],
    device: Device,
) -> Work[tuple[Restoration, Sharpening, list[Finding]]]:
    """Try a PSF where the channel is liveliest. `errors` are the denoised and the raw RMSE."""
    restoration = restoration_for(psf, raw, channel, noise, denoised.data.dtype.kind != "f")

    def read(region: Region) -> tuple[NDArray[np.float32], NDArray[np.floating]]:
        parts = Slab.read(denoised.data, region).pixels.astype(np.float32), raw.measured(region)
        d, y = (v.reshape(1, *v.shape[-3:]) for v in (volumes_of(p, raw.axes) for p in parts))
        return restoration.light_in(d), y - restoration.black

    light, y = read(liveliest_part(raw, channel, psf))
    if psf.near and not shows_far_haze(light[0], psf):
        psf = psf.near
        light, y = read(liveliest_part(raw, channel, psf))
    if not (known := np.isfinite(light + y)).any():
        raise InputError("Too little of the image was measured to check a PSF on.", "psf")
    d, y, black, found = (
        light[known],
        y[known],
        restoration.black,
        psf.findings(raw.length("Z") > 1),
    )
    # The error is larger where the noise is.
    share = (errors[0] / errors[1]) ** 2 if errors[0] > 0 else 0.0
    error = share * float(noise.variance(d + black).mean())
    error = max(error, _LEAST_ERROR**2 * float(d.var()), 1e-10 * float(d.mean()) ** 2, 1e-60)

    fewest = min(round(_FEWEST / psf.core**_HAZE), _MOST // 2)
    most, distances, iterations = 2 * fewest, list[float](), 0
    for step, now in enumerate(islice(iterates(light, psf, device), _MOST), 1):
        again = now.blurred()[known]
        distances.append(float(np.mean(np.square(again - d, dtype=float))) / error)
        settled = distances[max(step // 2 - 1, 0)] - distances[-1] < _WORTHWHILE
        if step == fewest:
            gentlest = now.estimate()[0]
        if not iterations and step >= fewest and (settled or step == most):
            iterations, before = step, now.estimate()[0]
        # The check goes on, as it asks whether any estimate would fit.
        if iterations and distances[-1] < _FITS:
            break
        yield step / _MOST / 2
    misfit = float(np.mean((y - again) ** 2 - (y - d) ** 2)) / error
    if min(misfit, distances[-1]) > max(_MISFIT, _HARMLESS * distances[0]):
        code = "wrong_psf" if distances[-1] > _GRAVE * distances[0] else "psf_too_wide"
        found.append(finding(code, misfit=misfit))
    if distances[-1] > _MISFIT:
        iterations, before = fewest, gentlest  # more would only chase the misfit

    restoration = replace(restoration, psf=psf, iterations=iterations)
    work = added_points(restoration, light, before, 2 * float(d.std()) or 1.0, device)
    after, kept = yield from reported(work, lambda share: (1 + share) / 2)
    return restoration, Sharpening(iterations, misfit, tuple(psf.widths), tuple(after), kept), found
