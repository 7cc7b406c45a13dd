"""Deconvolution against a known dye, beside scikit-image's and RedLionfish's Richardson–Lucy.

The script volume.py, with make() and score(), is no part of this project. Install `redlionfish`.
"""

import argparse
import runpy
import tempfile
import time
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import zoom
from skimage.restoration import richardson_lucy

import gr2r
from gr2r.optics.theory import computed_psf
from gr2r.runs.psfs import psfs_for
from gr2r.simulation.cells import gaussian_spots
from gr2r.stacks.stack import Stack

from data import folder, read
from ledger import table
from scale import command

CASES = (0.5, "confocal"), (3, "confocal"), (20, "widefield")
ITERATIONS = 2, 5, 10, 14, 20, 40, 80, 160, 320


def timed(work, *given, **options):
    began = time.perf_counter()
    return work(*given, **options), time.perf_counter() - began


def tuned(iterate, made: dict, score) -> str:
    """Give a peer mirrored margins, and the stop, the shift and the gain that suit the truth."""
    margins, best = np.array(made["psf"].shape), (-np.inf, 0, 0.0)
    padded = np.pad(made["noisy"].astype(np.float32), margins[:, None], "reflect")
    for count in ITERATIONS:
        result, seconds = timed(iterate, padded, made["psf"].astype(np.float32), count)
        parts = (
            result[tuple(slice(m + by, by - m) for m, by in zip(margins, shift, strict=True))]
            for shift in product((-1, 0, 1), repeat=3)
        )
        snr = max(
            score(each * np.vdot(each, made["specimen"]) / np.vdot(each, each)) for each in parts
        )
        if snr < best[0]:
            break
        best = snr, count, seconds
    return f"{best[0]:.1f} ({best[1]}, {seconds_of(best[2])})"


def seconds_of(seconds: float) -> str:
    return f"{seconds:.2g} s"


def stacks(script: dict):
    """Yield each case's name, its kind, its arrays and what scores an estimate of its dye."""
    for photons, kind in CASES:
        made = script["make"](photons, kind)

        def score(image, made=made):
            return script["score"](made, image, "specimen")["snr"]

        yield f"{kind}, {photons:g} photons", kind, made, score


def peers(script: dict) -> None:
    from RedLionfishDeconv import doRLDeconvolutionFromNpArrays as red_lionfish

    both = (
        lambda image, psf, count: richardson_lucy(image, psf, count, clip=False),
        lambda image, psf, count: red_lionfish(image, psf, niter=count, method="cpu"),
    )
    rows = [[name, *(tuned(each, *rest) for each in both)] for name, _, *rest in stacks(script)]
    print(table(["stack", "scikit-image", "RedLionfish"], rows))


def simulated(script: dict) -> None:
    rows = []
    for name, kind, made, score in stacks(script):
        denoised, before = timed(gr2r.run, made["noisy"], "ZYX")
        result, seconds = timed(denoised.deconvolve, made["psf"])
        count = result.report.channels[0].sharpening.iterations
        numbers = (script[key] for key in ("APERTURE", "WAVELENGTH", "INDEX", "VOXEL"))
        optics = gr2r.Optics(kind, *numbers)
        psfs = [replace(optics, aperture=share * optics.aperture) for share in (1, 0.9, 1.1)]
        others = map(denoised.deconvolve, [*psfs, zoom(made["psf"], 2, order=1)])
        rows.append(
            [
                name,
                f"{score(denoised.image):.1f} ({seconds_of(before)})",
                f"{score(result.image):.1f} ({count}, {seconds_of(seconds)})",
                *(f"{score(each.image):.1f}, {each.report.channels[0].grade}" for each in others),
            ]
        )
    wrong = "aperture −10 %", "+10 %", "twice too wide"
    print(table(["stack", "denoised", "deconvolved", "`Optics`", *wrong], rows))


def real() -> None:
    raw, twin = (read(folder("optics") / f"w2s_{name}.tif") for name in ("raw", "sim"))

    def error(image) -> float:
        """After a gain and an offset, as the two are not on one scale."""
        line = np.polyfit(image.ravel(), twin.ravel(), 1)
        return float(np.mean((np.polyval(line, image) - twin) ** 2))

    denoised, rows = gr2r.run(raw), []
    for sigma in (2, 2.5, 3):
        psf = gaussian_spots(np.array([[15, 15]]), np.ones(1), (sigma, sigma), (31, 31))
        gain = error(denoised.image) / error(denoised.deconvolve(psf).image)
        rows.append([sigma, 10 * np.log10(gain)])
    print(table(["σ of the PSF", "dB closer to the twin"], rows))

    bead, voxel = read(folder("optics") / "bead.tif"), (0.3, 0.13, 0.13)
    (measured,) = psfs_for(bead, Stack.of(bead, "ZYX"), None)
    theory = computed_psf(gr2r.Optics("widefield", 0.85, 0.52, 1.0, voxel))
    rows = [
        [name, *np.multiply(psf.widths, voxel), psf.core]
        for name, psf in (("bead", measured), ("theory", theory))
    ]
    print(table(["PSF", "Z, µm", "Y", "X", "light in the peak"], rows))


def large(script: dict) -> None:
    """The command on 64×1024×1024 voxels, without a PSF and with one."""
    rows = []
    for photons, kind in CASES[1:]:
        made = script["make"](photons, kind)
        truth = np.pad(made["truth"], [(0, 32), (0, 896), (0, 896)], "symmetric")
        with tempfile.TemporaryDirectory() as place:
            raw, psf, out = (Path(place, name) for name in ("raw.tif", "psf.tif", "out.tif"))
            tifffile.imwrite(raw, np.random.default_rng(0).poisson(truth).astype(np.uint16))
            tifffile.imwrite(psf, made["psf"])
            words = "denoise", raw, "-o", out, "--axes", "ZYX", "--overwrite"
            rows += [] if rows else [["denoising alone", *command(*words)]]
            rows.append([kind, *command(*words, "--psf", psf)])
    print(table(["", "seconds", "peak, GB"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("script", type=Path)
    parser.add_argument("--parts", nargs="+", default=["simulated", "peers", "real", "large"])
    given = parser.parse_args()
    warnings.simplefilter("ignore", gr2r.NoiseWarning)
    script = runpy.run_path(str(given.script))
    parts = {"simulated": simulated, "peers": peers, "real": lambda _: real(), "large": large}
    for name in given.parts:
        parts[name](script)


if __name__ == "__main__":
    main()
