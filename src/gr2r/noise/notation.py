"""Noise models as text (``poisson:gain=2,offset=100``) and as JSON records."""

import re
from collections.abc import Mapping
from dataclasses import MISSING
from typing import Any

from gr2r.errors import InputError
from gr2r.noise import MODELS, NoiseModel
from gr2r.noise.sensor_record import sensor_from, sensor_record


def model_named(name: object) -> type[NoiseModel]:
    if model := MODELS.get(str(name).strip().lower()):
        return model
    raise InputError(f"There is no noise model {name!r}; choose from {', '.join(MODELS)}.", "noise")


def to_record(noise: NoiseModel) -> dict[str, object]:
    sensor = {"sensor": sensor_record(noise.sensor)} if noise.sensor else {}
    return {"model": noise.name, **noise.numbers(), **sensor}


def from_record(record: object) -> NoiseModel:
    if not isinstance(record, Mapping) or "model" not in record:
        raise InputError('A noise model needs a "model" entry beside its parameters.', "noise")
    model = model_named(record["model"])
    values = {key: value for key, value in record.items() if key not in ("model", "sensor")}
    names = [parameter.name for parameter in model.parameters()]
    for key in values:
        if key not in names:
            takes = ", ".join(names) or "none"
            raise InputError(f"{model.name} has no parameter {key!r}; it takes {takes}.", "noise")
    for parameter in model.parameters():
        if parameter.name not in values and parameter.default is MISSING:
            raise InputError(f"{model.name} needs a value for {parameter.name}.", parameter.name)
    numbers: dict[str, Any] = {key: number(value, key) for key, value in values.items()}
    return model(**numbers, sensor=sensor_from(record.get("sensor", {})))


def number(value: object, name: str) -> float:
    """Read a number as people type it. A comma that could mark thousands is refused."""
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{name} {text} is ambiguous; write {text.replace(',', '')} or "
            f"{text.replace(',', '.')}.",
            name,
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{name} must be a number, not {value!r}.", name) from None


def to_text(noise: NoiseModel, digits: str = ".7g") -> str:
    """Without the sensor. With `digits` empty, the numbers read back exactly."""
    values = ",".join(f"{key}={value:{digits}}" for key, value in noise.numbers().items())
    return f"{noise.name}:{values}" if values else noise.name


def from_text(text: str) -> NoiseModel | type[NoiseModel]:
    """A model with its parameters, or, for a bare name, the class whose parameters to measure."""
    name, _, rest = text.partition(":")
    model = model_named(name)
    record = {"model": name}
    for pair in filter(str.strip, rest.split(",")):
        key, equals, value = pair.partition("=")
        key = key.strip().lower().replace("-", "_")
        if not equals or key in (*record, "sensor"):
            raise InputError(
                f"Cannot read {pair.strip()!r} in the noise model; name each parameter once, "
                "as in poisson:gain=2.5,offset=100.",
                "noise",
            )
        record[key] = value
    return from_record(record) if len(record) > 1 else model
