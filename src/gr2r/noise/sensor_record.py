"""A sensor as JSON: numbers and kernels in the open, maps of the pixels packed."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gr2r.errors import InputError
from gr2r.noise.sensor import Floats, Sensor

_MAPS = ("offsets", "variances", "gains", "film_variances")
_OPTIONAL = "read_noise", "excess", "loudest", "step"
_MOST_PIXELS = 2**27


def sensor_record(sensor: Sensor, maps: bool = True) -> dict[str, object]:
    record: dict[str, object] = {}
    spreads = ("offset_spread", "gain_spread") if sensor.patterned else ()
    for name in (
        "rows",
        "columns",
        "floor",
        "ceiling",
        *spreads,
        *_OPTIONAL,
        "kernels",
        *_MAPS * maps,
    ):
        if (value := getattr(sensor, name)) is not None:
            record[name] = _packed(value) if name in _MAPS else np.asarray(value).tolist()
    return record


def sensor_from(record: object) -> Sensor:
    try:
        if not isinstance(record, Mapping):
            raise TypeError("not a record")
        parts: dict[str, Any] = {}
        for name, value in record.items():
            if name in _MAPS:
                parts[name] = _unpacked(value)
            else:
                parts[name] = np.array(value, float) if name == "kernels" else float(value)
        return Sensor(**parts)
    except (TypeError, ValueError, LookupError, OverflowError, zlib.error) as error:
        raise InputError(
            'The "sensor" entry is damaged; remove it, or calibrate again.', "noise"
        ) from error


def _packed(pixel_map: Floats) -> dict[str, object]:
    text = base64.b64encode(zlib.compress(pixel_map.astype("<f4").tobytes(), 1)).decode()
    return {"shape": list(pixel_map.shape), "float32": text}


def _unpacked(record: Mapping[str, Any]) -> Floats:
    rows, columns = map(int, record["shape"])
    if not 0 < rows * columns <= _MOST_PIXELS:
        raise ValueError("impossible size")
    raw = zlib.decompressobj().decompress(base64.b64decode(record["float32"]), 4 * rows * columns)
    return np.frombuffer(raw, "<f4").reshape(rows, columns).astype(np.float64)
