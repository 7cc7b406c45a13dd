"""Files and arrays as the sources of a run."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gr2r.calibration.measure import dark_stacks
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import choice_among, in_memory_if_small, open_image, open_series, read_image
from gr2r.findings import Finding
from gr2r.stacks.axes import describe_axes, inherited_axes
from gr2r.stacks.checks import as_array
from gr2r.stacks.lazy_array import Unwoven
from gr2r.stacks.stack import Image, Stack


@dataclass(frozen=True, eq=False)
class Source:
    stack: Stack
    layout: Layout | None = None
    """The metadata that its result is written with."""
    assumed: bool = False
    """Whether any of a file's axes had to be guessed."""
    files: tuple[str, ...] = ()
    """Those that its layers came from, which are never written over."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.layout.findings if self.layout else ()

    @property
    def is_result(self) -> bool:
        """Whether its file says that it has been denoised."""
        return self.layout is not None and self.layout.is_result

    @property
    def position(self) -> str:
        """Its name among the series of its file."""
        return self.layout.positions[0].name if self.layout and self.layout.positions else ""


def already_denoised(name: str) -> InputError:
    """Return the refusal to denoise a result."""
    return InputError(
        f"{name} is already denoised, so it lacks the noise that the method learns from, and a "
        "second pass would only remove detail; choose its raw image.",
        "image",
    )


def source_of(image: Image, axes: str | None, mask: Image = None, trained: str = "") -> Source:
    """Of an array, or of a file that holds one image."""
    (source,) = sources_of(image, axes, mask, trained)
    return source


def sources_of(
    image: Image,
    axes: str | None,
    mask: Image = None,
    trained: str = "",
    *,
    lazy: bool = False,
    interleaved: int = 1,
) -> list[Source]:
    """Several only for a file of unlike series. The image and the mask may be paths.

    The axes are the user's, else the file's, else those that a model was `trained` on. Unless
    `lazy`, a small file is read at once.
    """
    if not isinstance(image, str | os.PathLike):
        return [source_from(as_array(image), None, axes, mask, trained, interleaved)]
    found, sources = open_series(Path(image), axes, by_channel=interleaved == 1), []
    for data, layout in found:
        pixels = data if lazy or len(found) > 1 else in_memory_if_small(data)
        source = source_from(pixels, layout, axes, mask, trained, interleaved)
        sources.append(replace(source, stack=replace(source.stack, name=str(image))))
    if len({each.stack.channels for each in sources}) > 1:
        raise InputError(
            f"The series of {image} differ in their number of channels, so one model cannot serve "
            f"them all; {choice_among(Path(image), found)}"
        )
    return sources


def source_from(
    data: Image,
    layout: Layout | None,
    axes: str | None,
    mask: Image = None,
    trained: str = "",
    interleaved: int = 1,
) -> Source:
    """Return the source for some pixels, and the layout of any file that they came from."""
    mask_name = str(mask) if isinstance(mask, str | os.PathLike) else ""
    named = layout.axes if layout and axes is None else axes
    trained = trained.replace("C", "") if interleaved != 1 else trained
    stack = Stack.of(data, inherited_axes(trained, data.shape) if trained and not named else named)
    if interleaved != 1:
        stack = _unwoven(stack, interleaved)
        data = np.asarray(stack.data) if layout and isinstance(data, np.ndarray) else stack.data
        if layout:  # each channel has only every so-manyth frame
            letter, steps = stack.axes[stack.axes.index("C") - 1], layout.spacings
            steps = {
                a: replace(s, size=s.size * interleaved) if a == letter else s
                for a, s in steps.items()
            }
            layout = replace(layout, shape=stack.shape, spacings=steps, chunk=())
    if mask_name and (mask := read_image(Path(mask_name))[0] != 0).ndim == 2:
        # One plane stands for every plane, wherever Y and X are among the axes.
        mask = mask[tuple(slice(None) if a in "YX" else None for a in stack.axes)]
    stack = Stack.of(data, stack.axes, mask, *((layout.chunk, layout.holes) if layout else ()))
    layout = layout and layout.named(stack.axes)
    samples = "S" in stack.axes and not (layout and layout.positions)
    stack = replace(stack, mask_name=mask_name, interleaved=interleaved)
    return Source(stack, layout, axes is None and (samples or not named))


def _unwoven(stack: Stack, channels: int) -> Stack:
    """Unnamed frames that take turns are a film's."""
    axis = stack.series_axis
    if not isinstance(channels, int) or channels < 1:
        raise InputError(f"interleaved must be a number of channels, not {channels!r}.", "axes")
    if axis is None or "C" in stack.axes or stack.shape[axis] % channels:
        raise InputError(
            f"{describe_axes(stack.axes, stack.shape)} cannot be {channels} interleaved channels; "
            f"that needs a multiple of {channels} frames, and no axis named C.",
            "axes",
        )
    letter = "T" if stack.axes[axis] == "S" and "T" not in stack.axes else stack.axes[axis]
    axes = f"{stack.axes[:axis]}{letter}C{stack.axes[axis + 1 :]}"
    return Stack.of(Unwoven(stack.data, axis, channels), axes)


def dark_frames(path: Path, image: Stack) -> list[Stack]:
    frames, layout = open_image(path)
    if image.interleaved > 1:
        return [each.stack for each in sources_of(path, None, interleaved=image.interleaved)]
    data = in_memory_if_small(frames)
    # The dark file's own axes serve if they give as many channels as the image has.
    named = layout.axes and Stack.of(data, layout.axes).channels == image.channels
    stacks = [Stack.of(data, layout.axes)] if named else dark_stacks(data, image.axes) or []
    return [replace(stack, name=str(path)) for stack in stacks]
