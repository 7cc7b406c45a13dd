"""The latest calibration, so that a click need not repeat what the dock has just measured."""

import zlib

import numpy as np

from gr2r.calibration.measure import Calibration, NoiseRequest, calibrate_stacks, for_each_channel
from gr2r.napari.records import Source
from gr2r.noise import NoiseModel

# Beyond this, the checksum would take as long as the calibration.
_MOST_BYTES = 2**30
_latest: list[tuple[object, Calibration]] = []


def calibration_of(source: Source, noise: NoiseRequest) -> Calibration:
    key = _key(source, noise)
    for known, calibration in _latest:
        if key is not None and key == known:
            return calibration
    _latest[:] = [(key, calibration := calibrate_stacks(source.stacks, noise, source.dark))]
    return calibration


def _key(source: Source, noise: NoiseRequest) -> object:
    """From the pixels, as a layer can be changed in place. None for all but the plain case."""
    stack, *others = source.stacks
    requests = for_each_channel(noise, stack.channels)
    plain = type(stack.data) is np.ndarray and stack.data.nbytes <= _MOST_BYTES
    given = any(isinstance(each, NoiseModel) for each in requests)
    if given or others or source.dark or stack.mask is not None or not plain:
        return None
    checksum = zlib.crc32(np.ascontiguousarray(stack.data).data)
    return checksum, stack.shape, stack.data.dtype, stack.axes, stack.screen, requests
