"""Seeded images that cross scenes, detectors, light levels and processing, with their truth."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter, rotate, shift, zoom
from scipy.signal import lfilter

from gr2r.simulation.cells import crawling_cells, stained_cells
from gr2r.simulation.films import calcium_film, moving_organelles

# Tune on the first. Cases that were looked at to mend something can no longer be reported.
DEVELOPMENT, REPORTED = range(60), range(680, 740)
PHOTONS = 0.05, 0.2, 0.5, 1, 2, 5, 10, 50
# Half are single planes. The others are z-stacks, and films of 8 to 60 frames.
SERIES = (*[("T", 1)] * 6, ("Z", 8), ("Z", 20), ("T", 8), ("T", 14), ("T", 24), ("T", 60))


def _field(side, size, rng):
    field = gaussian_filter(rng.standard_normal((side, side)), size, mode="wrap")
    return field / field.std()


def _stained(channel):
    return lambda side, rng: stained_cells(5, side, rng.integers(1000))[2, channel]


def _puncta(side, rng):
    points = (rng.random((side, side)) < 0.004) * rng.uniform(40, 250, (side, side))
    return 0.5 + 0.1 * _field(side, 12, rng).clip(-3) + gaussian_filter(points, 1.4)


def _membranes(side, rng):
    walls = gaussian_filter(np.exp(-((_field(side, 5, rng) / 0.2) ** 2)), 1)
    return 0.15 + walls * np.exp(0.4 * _field(side, 20, rng))


# Each gives one plane, which a film repeats.
SCENES = {
    "cells": lambda side, rng: crawling_cells(1, side, rng.integers(1000))[0],
    "nuclei": _stained(0),
    "mitochondria": _stained(1),
    "puncta": _puncta,
    "membranes": _membranes,
    "haze": lambda side, rng: np.exp(0.6 * _field(side, 9, rng)),
}

FILMS = {
    "cells": crawling_cells,
    "organelles": moving_organelles,
    "neurons": lambda frames, side, seed: calcium_film(frames, side, seed).film,
}
VOLUMES = {
    "nuclei": lambda slices, side, seed: stained_cells(slices, side, seed)[:, 0],
    "mitochondria": lambda slices, side, seed: stained_cells(slices, side, seed)[:, 1],
}


def _camera(gain, offset, read_noise, top=65535):
    def detect(photons, rng):
        y = rng.normal(offset + gain * rng.poisson(photons), read_noise)
        return y.round().clip(0, top), offset + gain * photons, offset

    return detect


def _multiplier(gain, excess, read_noise, offset=100, lag=0.0):
    def detect(photons, rng):
        y = rng.normal(rng.gamma(rng.poisson(photons) / excess, gain * excess), read_noise)
        y, x = (offset + lfilter([1 - lag], [1, -lag], each) for each in (y, gain * photons))
        return y.round().clip(0, 65535), x, offset

    return detect


def _scmos(photons, rng):
    strength, plane = rng.uniform(0.3, 1), photons.shape[-2:]
    gains, offsets = rng.normal(2, 0.1 * strength, plane), rng.normal(100, 3 * strength, plane)
    return rng.normal(offsets + gains * rng.poisson(photons), 2).round(), 100 + 2 * photons, 100


def _uneven_read_noise(photons, rng):
    plane = photons.shape[-2:]
    read_noise = rng.lognormal(np.log(3.5), 0.15, plane)
    read_noise *= np.where(rng.random(plane) < 0.01, rng.uniform(3, 5, plane), 1)
    return _camera(2.5, 100, read_noise)(photons, rng)


# Each gives the pixels, their truth and the grey level of darkness.
DETECTORS = {
    "counter": _camera(1, 0, 0),
    "camera": _camera(2, 100, 3),
    "quiet camera": _camera(9, 200, 2.7),
    "sCMOS, uneven read noise": _uneven_read_noise,
    "8-bit camera": _camera(1.5, 12, 8, 255),
    "sCMOS": _scmos,
    "EMCCD": _multiplier(40, 1, 10),
    "photomultiplier": _multiplier(30, 0.3, 1, offset=0),
    "resonant scanner": _multiplier(30, 0.3, 3, lag=0.35),
}


def _by_plane(change):
    def process(y, x, black, rng):
        seed = rng.integers(1000)
        moved = ([change(p, np.random.default_rng(seed)) for p in each] for each in (y, x))
        return *map(np.array, moved), black

    return process


def _subtracted(y, x, black, rng):
    level = np.quantile(x, 0.1).round()
    return (y - level).clip(0), (x - level).clip(0), 0


def _saturated(y, x, black, rng):
    top = max(np.quantile(y, 0.985).round(), np.quantile(x, 0.985))
    return y.clip(None, top), x.clip(None, top), black


def _scale_bar(y, x, black, rng):
    y[:, -14:-8, -50:-10] = x[:, -14:-8, -50:-10] = 4 * y.max()
    return y, x, black


def _to_8_bits(y, x, black):
    return [((each - y.min()) / np.ptp(y)).clip(0) for each in (y, x, np.array(black))]


def _jpeg(y, x, black, rng):
    y, x, black = (255 * each for each in _to_8_bits(y, x, black))
    for plane in y:
        Image.fromarray(plane.round().astype(np.uint8)).save(file := io.BytesIO(), "JPEG")
        plane[:] = np.asarray(Image.open(file))
    return y, x, black


def _gamma(y, x, black, rng):
    y, x, black = (255 * each**0.7 for each in _to_8_bits(y, x, black))
    return y.round(), x, black


def _enlarged(plane, rng):
    times = rng.choice([2, 4])
    return zoom(plane[tuple(slice(length // times) for length in plane.shape)], times, order=3)


# What is done to the pixels afterwards. A bead is part of the specimen, so its image is raw.
PROCESSING = {
    "background subtracted": _subtracted,
    "scale bar": _scale_bar,
    "shifted": _by_plane(lambda p, rng: shift(p, rng.uniform(0.2, 0.5, 2), order=1, mode="mirror")),
    "rotated": _by_plane(
        lambda p, rng: rotate(p, rng.uniform(1, 10), reshape=False, order=1, mode="mirror")
    ),
    "JPEG": _jpeg,
    "enlarged": _by_plane(_enlarged),
    "gamma": _gamma,
}
RAW = {"raw": lambda y, x, black, rng: (y, x, black), "saturated": _saturated}
RAW["bead"] = RAW["raw"]


@dataclass(frozen=True)
class Case:
    number: int
    scene: str
    detector: str
    photons: float
    treatment: str
    along: str
    frames: int

    @classmethod
    def numbered(cls, number: int) -> "Case":
        rng = np.random.default_rng([number, 0])
        treatments = [*["raw"] * 10, "bead", "saturated", *PROCESSING]
        along, frames = SERIES[rng.integers(len(SERIES))]
        films = [*FILMS, "puncta", "membranes", "haze"]
        scenes = [*VOLUMES] if along == "Z" else films if frames > 1 else [*SCENES]
        lists = scenes, [*DETECTORS], PHOTONS, treatments
        return cls(number, *(each[rng.integers(len(each))] for each in lists), along, frames)

    @property
    def raw(self) -> bool:
        return self.treatment in RAW

    def images(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The pixels of each plane, their truth, and the grey level of darkness."""
        rng, side = np.random.default_rng([self.number, 1]), 192 if self.frames == 1 else 96
        if series := (VOLUMES if self.along == "Z" else FILMS).get(self.scene):
            light = series(self.frames, side, rng.integers(1000))
        else:
            light = np.repeat(SCENES[self.scene](side, rng)[None], self.frames, 0)
        light = self.photons * light / light.mean()
        if self.treatment == "bead":
            squared = ((np.indices((side, side)) - side // 5) ** 2).sum(0)
            light += rng.choice([100, 1000, 10_000]) * self.photons * np.exp(-squared / 8)
        y, x, black = DETECTORS[self.detector](light, rng)
        if self.detector == "8-bit camera":
            x = x.clip(None, 255)
        y, x, black = (RAW | PROCESSING)[self.treatment](y, x.clip(None, 65535), black, rng)
        return y, x, float(black)
