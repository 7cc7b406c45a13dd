"""From what a user gives as a PSF to one for each channel, or to a refusal."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import open_image
from gr2r.findings import in_channel
from gr2r.optics.bead import point_in
from gr2r.optics.microscope import Optics, from_text, names_optics
from gr2r.optics.psf import Psf
from gr2r.optics.theory import computed_psf
from gr2r.stacks.slab import fetched
from gr2r.stacks.stack import Image, Stack

# An array, a path, `Optics` or their text, "auto" or "none"; or a list with one for each channel.
PsfRequest: TypeAlias = Any
_MOST_VOXELS, _MOST_ZOOM = 2**27, 20
_PRINTED = 40  # µm. A wider pixel is a screen's or a printer's, and says nothing.


@dataclass(frozen=True, eq=False)
class Bead:
    """An image of a point, with its own axes and its steps in µm, as far as those are known."""

    pixels: Image
    axes: str = ""
    steps: Mapping[str, float] = field(default_factory=dict)
    name: str = ""


def psfs_for(request: PsfRequest, stack: Stack, layout: Layout | None) -> tuple[Psf | None, ...]:
    """Return each channel's PSF, or None for a channel that is to be left as it is."""
    requests = listed(request)
    if len(requests) not in (1, stack.channels):
        raise InputError(
            f"There are {len(requests)} PSFs for {stack.channels} channel(s); give one, or one for "
            "each.",
            "psf",
        )
    requests, psfs = list(map(_opened, requests)) * (stack.channels // len(requests)), []
    for channel, each in enumerate(requests):
        try:
            psfs.append(psf_for(each, stack, layout, channel))
        except InputError as error:
            raise InputError(in_channel(error, channel, stack.channels), "psf") from None
    if not any(psfs):
        raise InputError("No channel has a PSF; give one, or do not deconvolve.", "psf")
    return tuple(psfs)


def listed(request: PsfRequest) -> list[PsfRequest]:
    """Return the entries of a list of PSFs. A list of numbers, or of such lists, is one array."""
    plain = list, tuple, int, float
    several = isinstance(request, list | tuple) and not any(isinstance(r, plain) for r in request)
    return list(request) if several else [request]


def files_in(request: PsfRequest) -> list[str]:
    """Return the names of the files that a request may read."""
    names = (each.name if isinstance(each, Bead) else each for each in listed(request))
    return [str(each) for each in names if isinstance(each, str | os.PathLike)]


def psf_for(
    request: Optics | Bead | Psf | None, stack: Stack, layout: Layout | None, channel: int
) -> Psf | None:
    """Return one channel's PSF."""
    axes, steps = "ZYX" if stack.length("Z") > 1 else "YX", layout.steps if layout else {}
    if isinstance(request, Optics):
        if (
            len(request.voxel or ()) == 3
            and axes == "YX"
            and stack.length("S") > 1
            and not (layout and layout.positions)
        ):
            raise _unlike_axes(stack, 3)
        stated = layout.optics[channel] if layout and layout.optics else {}
        return computed_psf(request.completed(stated, steps, axes))
    if not isinstance(request, Bead):
        return request
    name = f"The PSF in {Path(request.name).name}" if request.name else "The PSF"
    known = {a for a, step in request.steps.items() if a in steps and step < _PRINTED}
    zoom = [round(steps[a] / request.steps[a], 3) if a in known else 1.0 for a in "ZYX"]
    if not 1 / _MOST_ZOOM <= min(zoom) <= max(zoom) <= _MOST_ZOOM:
        raise InputError(
            f"{name} has steps over {_MOST_ZOOM} times finer or coarser than the image's; check "
            "the scale of both.",
            "psf",
        )
    light = point_in(_upright(request, stack, axes, channel), zoom, name)
    origin = f"taken from {Path(request.name).name or 'an array'}"
    on_disk = os.path.exists(request.name)  # noqa: PTH110 (a layer's name may be no path)
    file = Path(request.name).absolute() if on_disk else None
    return Psf.of(light, origin, request.name if file else "PSF.tif", file)


def _opened(request: PsfRequest) -> Optics | Bead | Psf | None:
    if request is None or isinstance(request, Optics | Bead | Psf):
        return request
    if isinstance(request, str) and request.strip().lower() == "none":
        return None
    if isinstance(request, str) and names_optics(request):
        return from_text(request)
    if isinstance(request, str | os.PathLike):
        stored, layout = open_image(Path(request))
        return Bead(stored, layout.axes or "ZYX"[-len(layout.shape) :], layout.steps, str(request))
    try:
        pixels = request if hasattr(request, "dtype") else np.asarray(request, float)
        if np.dtype(pixels.dtype).kind in "fiub" and len(pixels.shape):
            return Bead(pixels)
    except (TypeError, ValueError):
        pass
    raise InputError('psf must be an array of numbers, a path, gr2r.Optics or "auto".', "psf")


def _upright(bead: Bead, stack: Stack, axes: str, channel: int) -> Any:
    """Return a channel's image of a point as Z × Y × X. An array has the image's order of axes."""
    shape, own = tuple(bead.pixels.shape), bead.axes
    if not 0 < np.prod(shape) <= _MOST_VOXELS:
        raise InputError(f"The PSF has the shape {shape}; crop it to one bead.", "psf")
    if len(own) != len(shape):
        with_channels = len(shape) == len(axes) + 1 and stack.channels > 1
        own = "".join(a for a in stack.axes if a in axes + "C" * with_channels)
        if len(own) != len(shape):
            shape = tuple(n for n in shape if n > 1)
            own = own if len(own) == len(shape) else ""
        if not own:
            raise _unlike_axes(stack, len(shape))
    pixels = fetched(bead.pixels[(slice(None),) * len(bead.pixels.shape)]).reshape(shape)
    if "C" in own:
        if (count := shape[own.index("C")]) not in (1, stack.channels):
            raise InputError(
                f"The PSF has {count} channels and the image {stack.channels}; check their axes.",
                "psf",
            )
        pixels, own = pixels.take(channel % count, own.index("C")), own.replace("C", "")
    # Whatever a bead's file calls its planes, they are slices.
    planes = np.moveaxis(pixels, [own.index("Y"), own.index("X")], [-2, -1])
    if (dimensions := 2 + sum(n > 1 for n in planes.shape[:-2])) != len(axes):
        raise _unlike_axes(stack, dimensions)
    return planes.reshape(-1, *planes.shape[-2:]).astype(np.float64)


def _unlike_axes(stack: Stack, dimensions: int) -> InputError:
    if stack.length("Z") > 1:
        remedy = "is a z-stack; give a PSF along Z, Y and X"
    else:
        remedy = "has no slices; give the PSF of one plane, or name the axis of the slices Z"
    return InputError(
        f"The PSF has {dimensions} dimension(s), but the image, read as {stack.axes}, {remedy}.",
        "psf",
    )
