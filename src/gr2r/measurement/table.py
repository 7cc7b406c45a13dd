"""The table of objects: a row for each, in each channel and frame, measured a tile at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gr2r.errors import InputError
from gr2r.measurement.aperture import Photometry, photometry
from gr2r.measurement.cumulants import PixelNoise
from gr2r.measurement.objects import InVolume, objects_from
from gr2r.measurement.pair import ImagePair
from gr2r.measurement.support import (
    FALSE_DISCOVERY_RATE,
    adjusted_p_values,
    expected_by_chance,
    normal_scores,
)
from gr2r.measurement.volumes import Volumes, cuboid_between
from gr2r.noise.detector import photon_height
from gr2r.noise.model import Floats
from gr2r.preparation.screening import screened
from gr2r.stacks.checks import has_room
from gr2r.stacks.regions import everything, inside, shape_of
from gr2r.stacks.stack import Image
from gr2r.work import Work

if TYPE_CHECKING:
    import pandas as pd

_TILE, _PIXELS = (32, 256, 256), 2**22
_COPIES = 40  # of an object's cuboid, in float32, that its fit holds at once
_PLACE = "label", "channel", "frame", "position", "z", "y", "x", "size"
_COLUMNS = *_PLACE, *Photometry._fields, "saturated"


def measuring(pair: ImagePair, objects: Image) -> Work["pd.DataFrame"]:
    """Measure labels or points on the raw pixels. Yields the share that is done."""
    import pandas as pd

    given, volumes = objects_from(objects, pair.raw), Volumes(pair.raw)
    tables, count = [], len(pair.noise) * volumes.positions * volumes.frames
    for channel, noise in enumerate(pair.noise):
        parts, widths = [np.empty((0, len(_COLUMNS)))], tuple[float, ...]()
        pixel_noise = PixelNoise(noise)
        for group in given.in_volumes(channel):
            before = (channel * volumes.positions + group.position) * volumes.frames
            widths, done = group.objects.search_widths, 0
            for part in _rows(pair, channel, group, pixel_noise):
                parts.append(part)
                done += len(part)
                yield (before + group.frames.start + done / len(group.objects.numbers)) / count
        table = pd.DataFrame(np.concatenate(parts), columns=list(_COLUMNS))
        searched = math.prod(volumes.shape) * len(table[["position", "frame"]].drop_duplicates())
        z = normal_scores(*table[["score", "skewness", "kurtosis"]].to_numpy().T)
        p_value = adjusted_p_values(expected_by_chance(z, searched, widths))
        tables.append(
            table.assign(
                photons=table.signal / photon_height(noise),
                p_value=p_value,
                supported=p_value <= FALSE_DISCOVERY_RATE,
            )
        )
    return _finished(pd.concat(tables), pair, volumes)


def point_of(row: "pd.Series[Any]", pair: ImagePair) -> list[float]:
    """Return where a row's object lies, in pixels along all axes of the stack."""
    volumes, frame = Volumes(pair.raw), int(row["frame"])
    place = int(row["channel"]), int(row.get("position", 0)), range(frame, frame + 1)
    point = [float(span.start) for span in volumes.region(*place, everything((1, 1, 1)))]
    for letter, axis in zip("ZYX", volumes.space, strict=True):
        if axis is not None and letter.lower() in row:
            point[axis] = row[letter.lower()] / (
                1 if row["unit"] == "pixel" else pair.steps[letter]
            )
    return point


def _rows(pair: ImagePair, channel: int, group: InVolume, noise: PixelNoise) -> Iterator[Floats]:
    """Yield the rows of the objects in each tile, for a stretch of frames at a time."""
    objects, tiles = group.objects, defaultdict(list)
    recorded, clean = Volumes(pair.raw), Volumes(screened(pair.raw, pair.noise))
    for index, key in enumerate((objects.centres // _TILE).tolist()):
        tiles[tuple(key)].append(index)
    for indices in tiles.values():
        tile = cuboid_between(objects.starts[indices].min(0), objects.stops[indices].max(0))
        if not has_room(shape_of(tile), _COPIES):
            largest = objects.numbers[indices][objects.sizes[indices].argmax()]
            raise InputError(
                f"Object {largest} spans too much of the image to be measured in this computer's "
                "memory; give each of its parts a label of its own.",
                "labels",
            )
        aperture_of = objects.apertures_in(tile)
        step = max(_PIXELS // math.prod(shape_of(tile)), 1)
        for frames in (group.frames[i : i + step] for i in range(0, len(group.frames), step)):
            y = clean.read(channel, group.position, frames, tile)
            if (ceiling := noise.model.sensor.ceiling) is not None:
                y[recorded.read(channel, group.position, frames, tile) == ceiling] = ceiling
            known, y = np.isfinite(y), np.nan_to_num(y, copy=False)
            rows = np.full((len(indices), len(frames), len(_COLUMNS)), np.nan)
            for index, own in zip(indices, rows, strict=True):
                cuboid = cuboid_between(objects.starts[index], objects.stops[index])
                place = objects.numbers[index], channel, 0, group.position, *objects.centres[index]
                own[:, : len(_PLACE)] = *place, objects.sizes[index]
                part = slice(None), *inside(cuboid, tile)
                for alike in _with_the_same(known[part]):
                    pixels = y[part][alike]
                    if aperture := aperture_of(
                        index, cuboid, known[part][alike[0]], pixels.mean(0)
                    ):
                        found = photometry(aperture, pixels, noise, cuboid[1:])
                        saturated = (pixels[:, aperture.own] == ceiling).any(1)
                        own[alike, len(_PLACE) :] = np.column_stack([*found, saturated])
            rows[..., _COLUMNS.index("frame")] = frames
            yield rows.reshape(-1, len(_COLUMNS))


def _with_the_same(known: NDArray[Any]) -> list[list[int]]:
    """Group the frames by which of their pixels are known."""
    groups = defaultdict(list)
    for frame, flags in enumerate(known):
        groups[flags.tobytes()].append(frame)
    return list(groups.values())


def _finished(table: "pd.DataFrame", pair: ImagePair, volumes: Volumes) -> "pd.DataFrame":
    """Put the rows in order, and their places in physical units if all of those are known."""
    letters = "ZYX" if volumes.shape[0] > 1 else "YX"
    known = all(letter in pair.steps for letter in letters)
    steps = {letter.lower(): pair.steps[letter] if known else 1.0 for letter in letters}
    table = table.astype(dict.fromkeys(_PLACE[:4], np.int64)).assign(
        **{name: table[name] * step for name, step in steps.items()},
        time=table.frame * pair.steps.get("T", np.nan),
        size=table["size"] * math.prod(steps.values()),
        unit="µm" if known else "pixel",
        saturated=table.saturated == 1,
        # What a detector has cut off is not known, so the signal is only a lower bound.
        signal_error=np.sqrt(table.variance).where(table.saturated != 1),
    )
    keys = [*_PLACE[:3], *["position"] * (volumes.positions > 1)]
    columns = [*keys, *["time"] * ("T" in pair.raw.axes), *steps, "size", "unit", "signal"]
    columns += ["signal_error", "background", "photons", "p_value", "supported", "saturated"]
    return table.sort_values(keys, ignore_index=True)[columns]
