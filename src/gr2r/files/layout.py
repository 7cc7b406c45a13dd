"""What a file says about its axes."""

from dataclasses import dataclass, field, replace

from gr2r.stacks.axes import resolve_axes

_SPELLINGS = {"um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "sec": "s", "in": "inch"}
_LENGTHS, _TIMES = {"Å", "nm", "µm", "mm", "cm", "m", "inch"}, {"ns", "µs", "ms", "s", "min", "h"}


def symbol_of(unit: str) -> str:
    return _SPELLINGS.get(unit, unit)


@dataclass(frozen=True)
class Spacing:
    """The step along an axis."""

    size: float
    unit: str


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    axes: str | None
    """None if the file does not say."""
    spacings: dict[str, Spacing] = field(default_factory=dict)
    """By axis letter, for those that are calibrated."""
    channels: tuple[str, ...] = ()
    """Their names, if any has one."""
    origin: dict[str, float] = field(default_factory=dict)
    """Where the first pixel lies, in each axis's unit. Only OME-Zarr keeps it."""

    def named(self, axes: str) -> "Layout":
        """With these axes, and without what no longer fits them."""
        count = self.shape[axes.index("C")] if "C" in axes else 1
        names = self.channels if len(self.channels) == count and any(self.channels) else ()
        spacings = {
            axis: step
            for axis, step in self.spacings.items()
            if axis in axes and step.unit not in (_LENGTHS if axis == "T" else _TIMES)
        }
        origin = {axis: at for axis, at in self.origin.items() if at and axis in axes}
        return Layout(self.shape, axes, spacings, names, origin)

    def stacked(self, count: int) -> "Layout":
        """Of several such images along a new first axis, about which nothing is known."""
        axes = None if len(self.shape) == 2 else "S" + resolve_axes(self.axes, self.shape)
        return replace(self, shape=(count, *self.shape), axes=axes)
