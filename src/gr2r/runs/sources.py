"""Files and arrays as the sources of a run."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from gr2r.calibration.measure import dark_stacks
from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.files.reading import in_memory_if_small, open_image, read_image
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


def source_of(
    image: Image,
    axes: str | None,
    mask: Image = None,
    trained: str = "",
    *,
    lazy: bool = False,
    interleaved: int = 1,
) -> Source:
    """The image and the mask may be paths. Unless `lazy`, a small file is read at once.

    The axes are the user's, else the file's, else those that a model was `trained` on.
    """
    name, mask_name = (str(x) if isinstance(x, str | os.PathLike) else "" for x in (image, mask))
    data, layout = open_image(Path(name), axes) if name else (as_array(image), None)
    named = layout.axes if layout and axes is None else axes
    trained = trained.replace("C", "") if interleaved != 1 else trained
    stack = Stack.of(data, inherited_axes(trained, data.shape) if trained and not named else named)
    if interleaved != 1:
        stack = _unwoven(stack, interleaved)
        data, layout = stack.data, layout and replace(layout, shape=stack.shape)
    if mask_name and (mask := read_image(Path(mask_name))[0] != 0).ndim == 2:
        # One plane stands for every plane, wherever Y and X are among the axes.
        mask = mask[tuple(slice(None) if a in "YX" else None for a in stack.axes)]
    stack = Stack.of(in_memory_if_small(data) if name and not lazy else data, stack.axes, mask)
    assumed = axes is None and ("S" in stack.axes or not named)
    stack = replace(stack, name=name, mask_name=mask_name, interleaved=interleaved)
    return Source(stack, layout and layout.named(stack.axes), assumed)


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
        return [source_of(path, None, interleaved=image.interleaved).stack]
    data = in_memory_if_small(frames)
    # The dark file's own axes serve if they give as many channels as the image has.
    named = layout.axes and Stack.of(data, layout.axes).channels == image.channels
    stacks = [Stack.of(data, layout.axes)] if named else dark_stacks(data, image.axes) or []
    return [replace(stack, name=str(path)) for stack in stacks]
