"""Sweep α, the loss and J for each noise model, in dim and in bright light.

Each run trains on one simulated film and denoises it, as a user would. It resumes from its ledger.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr2r
from gr2r import Binomial, Camera, Gamma, Gaussian, LogRayleigh, Poisson
from gr2r.learning.recipe import automatic_alpha
from gr2r.simulation.cells import crawling_cells

from data import psnr
from ledger import RESULTS, measured, table

# The noise, and the film's mean.
CASES = {
    "Poisson, 0.5 photons": (Poisson(), 0.5),
    "Poisson, 30 photons": (Poisson(), 30),
    "Camera, 2 photons, read noise 2": (Camera(1, 0, 2), 2),
    "Camera, 30 photons, read noise 2": (Camera(1, 0, 2), 30),
    "Binomial ℓ 20, 0.5 detections": (Binomial(20), 0.5),
    "Binomial ℓ 300, 30 detections": (Binomial(300), 30),
    "Gamma ℓ 1": (Gamma(1), 1),
    "Gamma ℓ 30": (Gamma(30), 1),
    "Gaussian, σ = mean": (Gaussian(1), 1),
    "Gaussian, σ = mean/6": (Gaussian(1), 6),
    "log-Rayleigh, σ = mean": (LogRayleigh(1), 1),
    "log-Rayleigh, σ = mean/6": (LogRayleigh(1), 6),
}
ALPHAS = (0.05, 0.15, 0.3, 0.5)
SAMPLES = (1, 4, 8, 32)


@dataclass(frozen=True)
class Trial:
    """Call it for the PSNR at each J."""

    case: str
    alpha: float
    loss: str

    def __call__(self) -> list[float]:
        noise, mean = CASES[self.case]
        clean = np.minimum(mean * crawling_cells(2, 256, seed=3), noise.mean_range[1])
        noisy = noise.corrupt(clean, np.random.default_rng(0))
        settings = gr2r.Settings(alpha=self.alpha, loss=self.loss)
        denoiser = gr2r.train(noisy, noise=noise, settings=settings)
        return [psnr(denoiser.predict(noisy, samples=j), clean, clean.max()) for j in SAMPLES]


def trials_of(case: str) -> list[Trial]:
    """The automatic choice, then each α, then each loss."""
    noise = CASES[case][0]
    alpha, loss = automatic_alpha(noise), noise.default_loss
    # Where the variance is constant, the two losses are one.
    losses = ("mse", "nll") if np.isfinite(noise.mean_range[0]) else (loss, loss)
    choices = [
        (alpha, loss),
        *((each, loss) for each in ALPHAS),
        *((alpha, each) for each in losses),
    ]
    return [Trial(case, *choice) for choice in choices]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "sweeps.json")
    trials = {case: trials_of(case) for case in CASES}
    results = measured([t for each in trials.values() for t in each], parser.parse_args().ledger)
    rows, standard = [], SAMPLES.index(8)
    for case, (chosen, *others) in trials.items():
        base = results[chosen][standard]
        scores = [*(results[trial][standard] for trial in others), *results[chosen]]
        rows.append([case, base, *(f"{s - base:+.2f}" if s != base else "•" for s in scores)])
    columns = [*(f"α {alpha}" for alpha in ALPHAS), "MSE", "NLL", *(f"J {j}" for j in SAMPLES)]
    print(table(["noise", "PSNR", *columns], rows))


if __name__ == "__main__":
    main()
