"""The noise profile: a calibration as a small JSON file that people may edit."""

import json
import re
from dataclasses import fields, replace
from pathlib import Path

from pydantic import Field

from gr2r.atomic import replacing
from gr2r.calibration.choice import Basis
from gr2r.calibration.measure import Calibration, grounds_of
from gr2r.errors import InputError
from gr2r.noise import MODELS, NoiseModel
from gr2r.noise.notation import from_record, to_record
from gr2r.noise.sensor import Sensor
from gr2r.stored import Stored, version_of

FORMAT, VERSION = "gr2r-noise-profile", 3
_MOST_BYTES = 500_000_000


class _Channel(Stored):
    noise: object
    origin: object = None


class _Profile(Stored):
    channels: list[_Channel] = Field(min_length=1)


def write_profile(calibration: Calibration, path: Path) -> None:
    profile = {
        "format": FORMAT,
        "version": VERSION,
        "channels": [
            {**dict(grounds_of(noise, evidence)), "noise": to_record(noise)}
            for noise, evidence in zip(calibration.noise, calibration.evidence, strict=True)
        ],
        "warnings": calibration.warnings,
    }
    text = json.dumps(profile, indent=2, ensure_ascii=False)
    # A kernel's row reads better on one line.
    text = re.sub(r"\[\n[-+.,e\d\s]+\]", lambda row: " ".join(row[0].split()), text)
    with replacing(path) as stream:
        stream.write(text.encode() + b"\n")


def read_profile(path: Path) -> tuple[NoiseModel, ...]:
    """The noise model of each channel."""
    if not path.is_file():
        raise InputError(f"There is no noise profile at {path}; check the path.", "noise")
    not_ours = f"{path} is not a noise profile; make one with gr2r calibrate -o."
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(not_ours, "noise")
    try:
        # Given bytes, json detects the UTF-16 and byte-order marks that Windows editors write.
        content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
        if version_of(content, FORMAT) > VERSION:
            raise InputError("It was saved by a newer napari-gr2r; upgrade to open it.")
        channels = _Profile.model_validate(content).channels
        _check_levels([content, *content["channels"]])
        return tuple(map(_noise, channels))
    except InputError as error:
        raise InputError(f"{path}: {error}", "noise") from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON at line {error.lineno} ({error.msg}); "
            "correct it, or make a new profile with gr2r calibrate -o.",
            "noise",
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not UTF-8 text; save the profile as UTF-8.", "noise"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(not_ours, "noise") from error


def _check_levels(levels: list[dict[str, object]]) -> None:
    """Refuse a part of a noise model that stands outside it, where it would have no effect."""
    parameters = {each.name for model in MODELS.values() for each in model.parameters()}
    of_sensor = {each.name for each in fields(Sensor)} - parameters
    for key in (key for level in levels for key in level):
        if key in {"model", "sensor"} | parameters | of_sensor:
            home = '"sensor" of the ' * (key in of_sensor)
            raise InputError(
                f'The entry "{key}" is at the wrong level; move it into the {home}"noise" of its '
                "channel."
            )


def _noise(channel: _Channel) -> NoiseModel:
    given = channel.origin in (None, Basis.GIVEN.value)
    origin = "" if given else f"{channel.origin}, kept in a profile"
    return replace(from_record(channel.noise), origin=origin)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record: dict[str, object] = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"The entry {key!r} is there twice; remove one.")
        record[key] = value
    return record
