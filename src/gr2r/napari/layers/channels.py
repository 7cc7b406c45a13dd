"""napari has a layer for each channel. Which layers belong together, and their pixels as one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from napari.layers import Image

from gr2r.napari.layers.metadata import entry_of, finest
from gr2r.stacks.lazy_array import Stacked, Wrapped

_T = TypeVar("_T")


class Together(Stacked):
    """The pixels of layers. They are not copied, as a dock asks for them with every edit."""

    def __init__(self, arrays: list[Any], axis: int) -> None:
        dtype = np.result_type(*(each.dtype for each in arrays))
        super().__init__([Wrapped(each, dtype) for each in arrays], axis)
        self.arrays = arrays


def same_pixels(one: Any, other: Any) -> bool:
    parts = (each.arrays if isinstance(each, Together) else [each] for each in (one, other))
    first, second = (list(map(id, each)) for each in parts)
    return first == second


@dataclass(frozen=True)
class ChannelAxis:
    """Where a stack has the C axis that its layers lack. One layer is its stack as it is."""

    at: int | None = None

    @classmethod
    def of(cls, layers: Sequence[Image], axes: str) -> "ChannelAxis":
        return cls(min(map(axes.index, "YX")) if len(layers) > 1 else None)

    def added(self, values: Sequence[_T], value: _T) -> list[_T]:
        return list(values) if self.at is None else [*values[: self.at], value, *values[self.at :]]

    def removed(self, values: Sequence[_T]) -> list[_T]:
        return [each for axis, each in enumerate(values) if axis != self.at]

    def in_stack(self, layer: Image, world: Any) -> list[float]:
        """A point of the viewer, in the first channel."""
        return self.added([*layer.world_to_data(world), *[0] * layer.rgb], 0)

    def joined(self, layers: Sequence[Image]) -> Any:
        arrays = list(map(finest, layers))
        return arrays[0] if self.at is None else Together(arrays, self.at)

    def split(self, data: Any) -> list[Any]:
        if self.at is None:
            return [data]
        return [data[(*[slice(None)] * self.at, index)] for index in range(data.shape[self.at])]


def could_be_channels(one: Image, other: Image) -> bool:
    return (
        finest(one).shape == finest(other).shape
        and not (one.rgb or other.rgb)
        and np.allclose(one.extent.world, other.extent.world)
    )


def siblings_of(layer: Image, among: Iterable[Image]) -> list[Image]:
    """The channels of its image, with itself, in their order."""
    if layer.source.parent is not None:  # a duplicate
        return [layer]
    originals = (each for each in among if each.source.parent is None)
    alike = [each for each in originals if each == layer or could_be_channels(layer, each)]

    def of_one_origin(chief: Image) -> list[Image]:
        same = [each for each in alike if (origin := _origin(each)) and origin == _origin(chief)]
        return same if "group" in entry_of(chief) or _shown_together(same) else []

    if len(found := of_one_origin(layer)) > 1:
        return sorted(found, key=lambda each: entry_of(each).get("channel", 0))
    alone = [each for each in alike if len(of_one_origin(each)) < 2]
    overlaid = [each for each in alone if each.blending == "additive"]
    # napari leaves the lowest channel opaque.
    below = alone[: alone.index(overlaid[0])][-1:] if overlaid else []
    found = [*(each for each in below if each.colormap.name != "gray"), *overlaid]
    return found if layer in found and _colours(found) == len(found) else [layer]


def _origin(layer: Image) -> object:
    """Our reader's mark, the file, or the array that it is a part of."""
    base = getattr(finest(layer), "base", None)
    return entry_of(layer).get("group") or layer.source.path or (base is not None and id(base))


def _shown_together(layers: list[Image]) -> bool:
    """Unlike the frames or the scenes of a file."""
    return _colours(layers) > 1 or any(each.blending == "additive" for each in layers)


def _colours(layers: list[Image]) -> int:
    return len({each.colormap.name for each in layers})
