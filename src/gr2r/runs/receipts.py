"""What is known of a block once it has been written."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.denoiser.blocks import Block
from gr2r.denoiser.repairs import Repairs
from gr2r.files.output import Output
from gr2r.stacks.regions import Region
from gr2r.stacks.stack import Stack
from gr2r.stored import Stored


class Receipt(Stored):
    source: int
    """The checksum of its input, with the surroundings and the context but not the long mean."""
    result: int
    clipped: int
    limits: list[list[float]]
    """For each channel, its lowest and highest value; empty if it has none."""
    repairs: list[Repairs]


def for_the_file(
    block: Block, raw: Stack, region: Region, output: Output
) -> tuple[NDArray[Any], Receipt]:
    pixels, clipped = output.converted(block.mean)
    axis = raw.axis_of("C")
    channels = [block.mean] if axis is None else np.moveaxis(block.mean, axis, 0)
    ends = [[float(f.reduce(each, None)) for f in (np.fmin, np.fmax)] for each in channels]
    found = dict(enumerate(ends, 0 if axis is None else region[axis].start))
    limits = [found.get(channel, []) for channel in range(raw.channels)]
    limits = [each if np.isfinite(each).all() else [] for each in limits]
    sums = {"source": raw.checksum(), "result": zlib.crc32(pixels.data)}
    return pixels, Receipt(**sums, clipped=clipped, limits=limits, repairs=block.repairs)
