"""The paper's experiments: GR2R against supervised training and against its rivals.

Every method trains the same network for the same steps on BSD68, with one fixed draw of noise for
each image, and is tested on Set12. A run that is stopped resumes from its ledger; delete that
after changing the code.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

import gr2r
from gr2r import Additive, Binomial, Gamma, Gaussian, LogRayleigh, Poisson

import baselines
from data import folder, psnr, read
from ledger import RESULTS, measured, table

# With the paper's gap between its better GR2R loss and supervised training, in dB.
LEVELS = {
    **{
        f"Poisson γ {gain}": (Poisson(gain), gap)
        for gain, gap in ((0.01, 0.04), (0.1, 0.04), (0.5, 0.25), (1, 0.16))
    },
    **{
        f"Gamma ℓ {looks}": (Gamma(looks), gap)
        for looks, gap in ((30, 0.28), (15, 0.21), (5, 0.37), (1, 0.18))
    },
    **{
        f"Gaussian σ {sigma}": (Gaussian(sigma), gap)
        for sigma, gap in ((0.05, 0.03), (0.1, 0.11), (0.2, 0.14), (0.5, 0.12))
    },
    **{f"Binomial ℓ {trials}": (Binomial(trials, 1 / trials), None) for trials in (16, 4)},
}
INPAINTING = {
    "Poisson γ 0.05": (Poisson(0.05), 1.01),
    "Gamma ℓ 5": (Gamma(5), 0.31),
    "Gaussian σ 0.1": (Gaussian(0.1), 0.35),
}
STEPS = 3000
SHORT = ("Poisson γ 0.1", "Gamma ℓ 5", "Gaussian σ 0.1", "Binomial ℓ 16")


@cache
def photographs(name: str) -> list[np.ndarray]:
    return [read(path) / 255 for path in sorted((folder("photographs") / name).iterdir())]


@lru_cache(maxsize=2)
def exposures(name: str, noise, missing: float) -> list[np.ndarray]:
    rng = np.random.default_rng(list(name.encode()))
    return [
        np.where(rng.random(clean.shape) < missing, np.nan, noise.corrupt(clean, rng))
        for clean in photographs(name)
    ]


@dataclass(frozen=True)
class Trial:
    """Call it for the mean PSNR on Set12."""

    steps: int
    tests: int
    """How many of Set12's images to score."""
    noise: object
    method: str
    """A GR2R loss, a number of moments to match, or the name of a baseline."""
    missing: float = 0.0

    def __call__(self) -> float:
        denoiser = self._trained(exposures("bsd68", self.noise, self.missing))
        pairs = zip(exposures("set12", self.noise, self.missing), photographs("set12"), strict=True)
        return float(
            np.mean([psnr(denoiser.predict(y), x, 1) for y, x in list(pairs)[: self.tests]])
        )

    def _trained(self, noisy: list[np.ndarray]) -> gr2r.Denoiser:
        settings, noise = gr2r.Settings(steps=self.steps, samples=16), self.noise
        if kind := getattr(baselines, self.method, None):
            return baselines.train(kind, noisy, photographs("bsd68"), noise, settings)
        if self.method.endswith("moments"):
            dark = noise.corrupt(np.zeros((512, 512)), np.random.default_rng(0))
            noise = Additive.from_samples(dark)
            noise = replace(noise, skewness=0) if self.method == "two moments" else noise
        elif self.method != "automatic":
            settings = replace(settings, loss=self.method)
        return gr2r.train(noisy, noise=noise, settings=settings)


def denoising(score, levels: dict) -> str:
    rows, leads = [], {"SURE or PURE": [], "Neighbor2Neighbor": []}
    for name, (noise, published) in levels.items():
        mse, supervised = score(noise, "mse"), score(noise, "Supervised")
        # For Gaussian noise the two losses are one.
        nll = None if isinstance(noise, Gaussian) else score(noise, "nll")
        risk = score(noise, "UnbiasedRisk") if isinstance(noise, Gaussian | Poisson) else None
        neighbours, best = score(noise, "Neighbor2Neighbor"), max(mse, nll or mse)
        for lead, rival in zip(leads.values(), (risk, neighbours), strict=True):
            lead += [] if rival is None else [best - rival]
        rows.append([name, risk, neighbours, nll, mse, supervised, supervised - best, published])
    gaps = [row[-2] for row in rows]
    header = ["noise", *leads, "GR2R NLL", "GR2R MSE", "supervised", "gap", "paper's gap"]
    ahead = ", ".join(f"{np.mean(lead):.2f} over {rival}" for rival, lead in leads.items())
    summary = f"Gap: {np.mean(gaps):.2f} on average, {max(gaps):.2f} at worst. Mean lead: {ahead}."
    return f"{table(header, rows)}\n{summary}\n"


def moments(score) -> str:
    methods = ("two moments", "three moments", "Supervised")
    two, three, supervised = (score(LogRayleigh(0.1), method) for method in methods)
    header = ["noise", "two moments", "three moments", "supervised", "gap", "paper's gap"]
    return table(header, [["log-Rayleigh σ 0.1", two, three, supervised, supervised - three, 0.46]])


def inpainting(score, levels: dict) -> str:
    rows = []
    for name, (noise, published) in levels.items():
        methods = ("EquivariantAlone", "automatic", "Supervised")
        alone, ours, supervised = (score(noise, method, 0.1) for method in methods)
        rows.append([name, alone, ours, supervised, supervised - ours, published])
    return table(
        ["10 % missing", "EI alone", "GR2R + EI", "supervised", "gap", "paper's gap"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="fewer levels, steps and test images")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "paper.json")
    arguments = parser.parse_args()
    steps, tests = (250, 7) if arguments.short else (STEPS, 12)
    trial = partial(Trial, arguments.steps or steps, tests)
    levels, masked = (
        {name: level for name, level in each.items() if name in SHORT or not arguments.short}
        for each in (LEVELS, INPAINTING)
    )

    def report(score) -> str:
        return "\n".join([denoising(score, levels), moments(score), inpainting(score, masked)])

    trials = []
    report(lambda *case: trials.append(trial(*case)) or 0.0)  # a dry run, to list the trials
    results = measured(trials, arguments.ledger)
    print(report(lambda *case: results[trial(*case)]))


if __name__ == "__main__":
    main()
