"""Refusing arrays that cannot be denoised, before any time is spent on them."""

import math
from typing import Any

import numpy as np
import psutil

from gr2r.errors import InputError


def as_array(image: Any) -> Any:
    """Check that `image` holds real numbers, without reading it if it is lazy."""
    if not (hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)):
        try:
            image = np.asarray(image)
        except (TypeError, ValueError):
            raise InputError(
                "The image is not one rectangular array; pass images of different sizes "
                "to gr2r.train as a list, then predict each.",
                "image",
            ) from None
    if image.dtype.kind == "c":
        raise InputError(
            "The image is complex; denoise its intensity, abs(image) ** 2, instead.", "image"
        )
    if image.dtype.kind not in "biuf":
        raise InputError(
            f"The image must be an array of numbers, not of {image.dtype}; read the file first.",
            "image",
        )
    if 0 in image.shape:
        raise InputError(
            f"The image is empty (shape {tuple(image.shape)}); check how it was cropped.", "image"
        )
    if math.prod(image.shape) > 2**50:
        raise InputError(
            f"The image claims an absurd shape, {tuple(image.shape)}; check its header.", "image"
        )
    return image


def checked_mask(mask: Any, shape: tuple[int, ...]) -> Any:
    try:
        mask = as_array(mask)
    except InputError:
        mask = None
    if mask is None or mask.dtype.kind == "f":
        raise InputError(
            "The mask must be a boolean array, true where a pixel was measured.", "mask"
        )
    lengths = zip(mask.shape[::-1], shape[::-1], strict=False)
    if len(mask.shape) > len(shape) or any(ours not in (1, theirs) for ours, theirs in lengths):
        raise InputError(
            f"The mask's shape {tuple(mask.shape)} does not fit the image's {shape}; give it the "
            "image's shape, or that of its last axes.",
            "mask",
        )
    return mask


def has_room(shape: tuple[int, ...], copies: int = 1) -> bool:
    """Whether so many float32 arrays of this shape fit in the free memory."""
    return bool(4 * copies * math.prod(shape) <= psutil.virtual_memory().available)


def check_room(shape: tuple[int, ...], copies: int = 1) -> None:
    """Refuse float32 results that cannot fit in memory, before any time is spent on them."""
    if not has_room(shape, copies):
        needed, free = 4 * copies * math.prod(shape), psutil.virtual_memory().available
        raise InputError(
            f"The result needs {needed / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB is free; "
            "use predict_lazy, or gr2r apply, which writes to disk as it goes.",
            "image",
        )
