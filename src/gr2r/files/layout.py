"""What a file says about its image."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gr2r.files.units import LENGTHS, TIMES, UNITS, standard
from gr2r.findings import Finding
from gr2r.stacks.axes import resolve_axes
from gr2r.stacks.regions import Box

# The colours that napari and the vendors know by name, as RRGGBB.
COLOURS = {"gray": "FFFFFF", "red": "FF0000", "green": "00FF00", "blue": "0000FF"}
COLOURS |= {"cyan": "00FFFF", "magenta": "FF00FF", "yellow": "FFFF00"}
_NO_UNIT = "", "none", "pixel", "pixels", "px"
_JITTER, _MOST = 0.25, 0.8  # steps are even if most lie within this share of their median


@dataclass(frozen=True)
class Spacing:
    """The step along an axis."""

    size: float
    unit: str

    @property
    def factor(self) -> float:
        """Micrometres or seconds to its unit."""
        return UNITS.get(self.unit, ("", 1.0))[1]


def scale_of(steps: Mapping[str, tuple[Any, object]]) -> dict[str, Any]:
    """Return a Layout's `spacings` and `unread`. A size of NaN is stated, but is not one step."""
    spacings = spacings_of(steps)
    unread = (
        axis
        for axis, (size, unit) in steps.items()
        if size and str(unit).lower() not in _NO_UNIT
        if axis not in spacings or spacings[axis].unit == "pixel"
    )
    return {"spacings": spacings, "unread": "".join(unread)}


def as_number(value: Any) -> float:
    """Return 0 for a value that a file leaves out, and NaN for one that is no number."""
    try:
        return float(value or 0)
    except (TypeError, ValueError):
        return math.nan


def even_step(places: ArrayLike) -> float:
    """Return the usual step between these times or depths: 0 for none, NaN if they are uneven."""
    if not (steps := np.diff(np.asarray(places, float))).any():
        return 0.0
    usual = np.abs(steps - np.median(steps)) <= _JITTER * abs(np.median(steps))
    return abs(float(steps[usual].mean())) or math.nan if usual.mean() >= _MOST else math.nan


def colour_code(levels: Iterable[int]) -> str:
    """Return RRGGBB for red, green and blue levels of 0 to 255."""
    return bytes(map(int, levels)).hex().upper()


def spacings_of(steps: Mapping[str, tuple[Any, object]]) -> dict[str, Spacing]:
    """From each axis's size and unit as a file has them, if the size is one."""
    return {
        axis: Spacing(*standard(float(size), str(unit)))
        for axis, (size, unit) in steps.items()
        if isinstance(size, int | float) and 0 < size < math.inf
    }


@dataclass(frozen=True)
class Position:
    """A series, a scene, a tile or a well's field."""

    name: str
    stage: dict[str, float] = field(default_factory=dict)
    """In micrometres, by axis letter."""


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
    # Two images can be alike, and differ in all that follows.
    colours: tuple[str, ...] = field(default=(), compare=False)
    """Of the channels, as RRGGBB."""
    limits: tuple[tuple[float, float], ...] = field(default=(), compare=False)
    """The contrast that each channel is shown with."""
    positions: tuple[Position, ...] = field(default=(), compare=False)
    """One for each index along S, or one for the image, if the file knows them."""
    look: dict[str, Any] = field(default_factory=dict, compare=False)
    """ImageJ's lookup tables and display mode, as it wrote them."""
    plate: dict[str, Any] = field(default_factory=dict, compare=False)
    """An OME-Zarr plate's own metadata and that of its wells, by their paths."""
    chunk: tuple[int, ...] = field(default=(), compare=False)
    """The shape of a store's chunks, if it lacks some."""
    holes: tuple[Box, ...] = field(default=(), compare=False)
    """The parts of a mosaic that no tile covers, in some plane or other."""
    unread: str = field(default="", compare=False)
    """The axes whose step is stated, but not as one number in a known unit."""
    findings: tuple[Finding, ...] = field(default=(), compare=False)
    record: str = field(default="", compare=False)
    """The note in which a result keeps its run record."""
    optics: tuple[dict[str, Any], ...] = field(default=(), compare=False)
    """For each channel, those arguments of `gr2r.Optics` that the file states."""

    @property
    def is_result(self) -> bool:
        """Whether the note is a run record, of any version."""
        return '"gr2r-run-record"' in self.record

    @property
    def steps(self) -> dict[str, float]:
        """In µm along Z, Y and X and in seconds along T, where they are known."""
        return {a: s.size * s.factor for a, s in self.spacings.items() if s.unit != "pixel"}

    def length(self, letter: str) -> int:
        pairs = zip(self.axes or "", self.shape, strict=False)
        return math.prod(length for axis, length in pairs if axis == letter)

    def named(self, axes: str) -> "Layout":
        """With these axes, and without what no longer fits them."""
        new = replace(self, axes=axes)
        each: dict[str, Any] = {
            name: values if len(values) == new.length(letter) and any(values) else ()
            for name, letter in zip(
                ("channels", "colours", "limits", "optics", "positions"), "CCCCS", strict=True
            )
            for values in [getattr(self, name)]
        }
        spacings = {
            axis: step
            for axis, step in self.spacings.items()
            if axis in axes and step.unit not in (LENGTHS if axis == "T" else TIMES)
        }
        origin = {axis: at for axis, at in self.origin.items() if at and axis in axes}
        look, plate = self.look if each["colours"] else {}, self.plate if each["positions"] else {}
        each["unread"] = "".join(axis for axis in self.unread if axis in axes)
        return replace(new, spacings=spacings, origin=origin, look=look, plate=plate, **each)

    def stacked(self, count: int) -> "Layout":
        """Of several such images along a new first axis, about which nothing is known."""
        axes = None if len(self.shape) == 2 else "S" + resolve_axes(self.axes, self.shape)
        chunk = self.chunk and (1, *self.chunk)
        return replace(self, shape=(count, *self.shape), axes=axes, positions=(), chunk=chunk)
