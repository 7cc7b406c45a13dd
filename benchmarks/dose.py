"""Foretold errors against those of fresh exposures, simulated and real."""

import argparse
import time
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np

import gr2r
from gr2r.simulation.cells import crawling_cells, stained_cells

from data import folder, read
from ledger import RESULTS, measured, table

SCENES = {
    "plane": ("YX", lambda: crawling_cells(1, 384, seed=7)[0]),
    "z-stack": ("ZYX", lambda: stained_cells(12, 96, seed=7)[:, 1]),
    "film": ("TYX", lambda: crawling_cells(16, 96, seed=7)),
}
DETECTORS = {"counts": gr2r.Poisson(), "camera": gr2r.Camera(2, 100, 3)}
QUICK, PHOTONS, SIXTEENTH = gr2r.Settings(effort="quick"), 25, 1 / 16


def rmse(image: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((image - truth) ** 2)))


@dataclass(frozen=True)
class Simulated:
    """Neither the plan nor the denoising of a fresh exposure is told the noise."""

    scene: str
    detector: str

    def __call__(self) -> dict:
        (axes, make), noise = SCENES[self.scene], DETECTORS[self.detector]
        light, rng = PHOTONS * noise.gain * make(), np.random.default_rng(1)

        def exposure(share: float) -> np.ndarray:
            return noise.corrupt(noise.offset + share * light, rng).round()

        plan = gr2r.plan_dose(full := exposure(1), axes)
        fresh = {
            share: rmse(
                (gr2r.denoise(exposure(share), axes, settings=QUICK) - noise.offset) / share, light
            )
            for share in plan.lights
        }
        enough = (s for s, error in fresh.items() if error <= rmse(full - noise.offset, light))
        return {
            "off": (plan.table.rmse / list(fresh.values()) - 1).tolist(),
            "least": [plan.least_light, min(enough, default=1.0)],
        }


@dataclass(frozen=True)
class Real:
    """From a mean of 16 exposures, against its kind's single ones."""

    kind: str

    def __call__(self) -> dict:
        (path,) = folder("fmd/avg16").glob(f"{self.kind}_[0-9].*")
        try:
            foretold = gr2r.plan_dose(read(path), lights=[0.5, SIXTEENTH]).table.iloc[-1]
        except gr2r.InputError as error:
            return {"refused": str(error)}
        errors = []
        for single in sorted(folder("fmd/raw").glob(f"{self.kind}_[0-9].*")):
            raw, reference = read(single), read(folder("fmd/gt") / single.name)
            # An exposure differs from its reference in brightness, and is a 50th of its noise.
            reference *= raw.mean() / reference.mean()
            squares = np.square(
                [rmse(gr2r.denoise(raw, settings=QUICK), reference), rmse(raw, reference)]
            )
            errors.append([squares[0] - squares[1] / 49, squares[1] * 50 / 49])
        return {
            "foretold": [foretold.rmse, foretold.raw_rmse],
            "real": np.sqrt(np.mean(errors, 0)).tolist(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["timed", "simulated", "real"])
    parts, ledger = parser.parse_args().parts, RESULTS / "dose.json"
    if "timed" in parts:
        image = np.random.default_rng(0).poisson(PHOTONS * crawling_cells(1, 512)[0])
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=gr2r.NoiseWarning):
            gr2r.plan_dose(image)
        print(f"A plan for 512×512 pixels takes {time.perf_counter() - began:.0f} s.\n")
    if "simulated" in parts:
        found = measured([Simulated(*each) for each in product(SCENES, DETECTORS)], ledger)
        rows = [
            [f"{t.scene}, {t.detector}", *(f"{off:+z.0%}" for off in r["off"]), *r["least"]]
            for t, r in found.items()
        ]
        print(table(["", "100 %", "50", "25", "10", "5", "least light", "truly"], rows))
    if "real" in parts:
        kinds = sorted({path.stem.rpartition("_")[0] for path in folder("fmd/avg16").iterdir()})
        rows = [
            [t.kind, *([r["refused"]] if "refused" in r else [*r["foretold"], *r["real"]])]
            for t, r in measured(list(map(Real, kinds)), ledger).items()
        ]
        print(table(["", "foretold", "raw", "real", "raw"], rows))


if __name__ == "__main__":
    main()
