"""Traces and events in films, and the film denoisers of others. The peers take two hours of CPU.

It resumes from its ledger; delete that after changing the code or the computer. Needs Unix.
"""

import argparse
import runpy
import subprocess
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np
from scipy.stats import pearsonr

import gr2r
from gr2r.simulation.films import calcium_film, moving_organelles, voltage_film

from data import directly, folder, psnr, read
from ledger import RESULTS, measured, table

HERE = Path(__file__).parent
CALCIUM = {
    "calcium, 0.5 photons": (0.5, 0),
    "calcium, 3 photons": (3, 0),
    "calcium, 0.5 photons, jitter": (0.5, 2),
    "calcium, 3 photons, jitter": (3, 2),
}
# The seconds of CPU time that a peer trains for: about ten times ours.
RACES = {"calcium, 0.5 photons": 1200, "voltage, 5 photons": 1000, "organelles, 2 photons": 1000}
PEERS = "DeepCAD-RT", "SUPPORT", "PMD"
REAL = "calcium_600x60x80", "mouse_500x64x64"
HEIGHT, DECAY, RADIUS, PIECE = 5, 5, 4.5, 20


def film_of(name: str, simulator: Path | None) -> dict:
    """With the function that scores a result: SNR, trace r, height kept and share before onset."""
    if name in CALCIUM and simulator:
        script = runpy.run_path(str(simulator))
        film = script["make"](CALCIUM[name][0], jitter=CALCIUM[name][1])
        return film | {"score": lambda result: list(script["score"](film, result).values())}
    if name.startswith("organelles"):
        truth, onsets = 2 * moving_organelles(300, 64, 7), []
        # Squares, which things pass through.
        regions = [np.s_[y : y + 4, x : x + 4] for y in range(0, 64, 4) for x in range(0, 64, 4)]
    else:
        cells = calcium_film(600, 96, 7) if name in CALCIUM else voltage_film(300, 64, 7)
        truth = CALCIUM.get(name, (5, 0))[0] * cells.film
        regions = [np.nonzero(body > body.max() / 2) for body in cells.bodies]
        onsets = [9 + np.flatnonzero(train[9:-2]) for train in cells.spikes]
    noisy = np.random.default_rng(0).poisson(truth)
    return {"truth": truth, "noisy": noisy, "score": partial(scores, truth, regions, onsets)}


def scores(truth: np.ndarray, regions: list, onsets: list, result: np.ndarray) -> list:
    def trace(film: np.ndarray, region: tuple) -> np.ndarray:
        return film[:, *region].reshape(len(film), -1).mean(1)

    agreement, spikes = [], []
    for region, frames in zip_longest(regions, onsets, fillvalue=()):
        real, ours = trace(truth, region), trace(result, region)
        agreement.append(pearsonr(real, ours).statistic)
        spikes += [
            (real[t] - real[t - 1], ours[t] - real[t - 1], ours[t - 1] - real[t - 1])
            for t in frames
        ]
    height, *shown = np.sum(spikes, 0).tolist() if spikes else [None] * 3
    snr = psnr(result, truth, float(np.sqrt(np.mean(truth**2))))
    return [snr, float(np.mean(agreement)), *(height and each / height for each in shown)]


@dataclass(frozen=True)
class Race:
    """Call it for rows of scores, with the training that was done."""

    method: str
    film: str
    options: argparse.Namespace = field(repr=False, compare=False)

    def __call__(self) -> list:
        film = film_of(self.film, self.options.calcium)
        if self.method == "GR2R":
            began = time.process_time()
            denoiser = gr2r.train(film["noisy"], "TYX")
            spent = f"{time.process_time() - began:.0f} s"
            averaged, direct = (
                denoiser.predict(film["noisy"], samples=8),
                directly(denoiser, film["noisy"]),
            )
            return [[*film["score"](averaged), spent], [*film["score"](direct), None]]
        source = self.options.ledger.with_name(f"{self.method}, {self.film}.npy")
        if not (target := source.with_suffix(".npz")).exists():
            np.save(source, film["noisy"])
            given = self.method, source, target, RACES[self.film], self.options.support
            command = self.options.python, HERE / "film_rivals.py", *given
            subprocess.run(list(map(str, command)), check=True)
        with np.load(target) as stored:
            tried = stored["result"].reshape(-1, *film["truth"].shape)
            steps = f"{RACES[self.film]} s: {stored['steps']} of {stored['asked']:,} steps"
            return [[*max(map(film["score"], tried)), steps * bool(stored["steps"])]]


@dataclass(frozen=True)
class Added:
    """Call it for the share kept and the share before onset, of transients in a real film."""

    name: str
    frames: int | None = None

    def __call__(self) -> list:
        calm, rng = read(folder("films") / f"{self.name}.tif"), np.random.default_rng(0)
        (noise,) = gr2r.calibrate(calm, "TYX").noise
        calm = calm[100 : 100 + self.frames] if self.frames else calm
        grid, time = np.indices(calm.shape[1:]), np.arange(len(calm))
        # One pass through the film has room for few events, so a short one is lit several times.
        onsets = [[8, 11]] * 12 if self.frames else [np.arange(20, len(calm) - 20, 12)]
        denoiser, shares = None, []
        for each in onsets:
            light, events = np.zeros(calm.shape), []
            for index, onset in enumerate(each):
                rows, columns = calm.shape[1:]
                centre = rng.uniform(12, rows - 12), rng.uniform(7, columns / 2 - 7)
                centre = centre[0], centre[1] + index % 2 * columns / 2
                region = np.hypot(grid[0] - centre[0], grid[1] - centre[1]) < RADIUS
                # Second differences leave out all but the fastest activity.
                sigma = 1.4826 * np.median(np.abs(np.diff(calm[:, region].mean(1), 2))) / 6**0.5
                course = np.exp(-np.abs(time - onset) / DECAY) * (time >= onset)
                light += HEIGHT * sigma * course[:, None, None] * region
                events.append((onset, region, HEIGHT * sigma))
            more = (noise.variance(calm + light) - noise.variance(calm)).clip(0)
            excess = np.sqrt(more) * rng.standard_normal(calm.shape)
            lit = calm + light + noise.sensor.spread(excess, (0, 0))
            if denoiser is None:
                denoiser = gr2r.train(lit, "TYX")
                before, said = denoiser.predict(calm), gr2r.assess(denoiser, lit).channels[0]
            error = denoiser.predict(lit) - before - light
            shares += [error[[at, at - 1]][:, part].mean(1) / high for at, part, high in events]
        kept, early = np.add(np.mean(shares, 0), (1, 0))
        least = said.smallest_transient
        return [len(shares), f"{kept:.0%}", f"{early:.0%}", least and f"{least.height:.1f} σ"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "films.json")
    parser.add_argument(
        "--calcium", type=Path, help="a script with make() and score() for the film"
    )
    parser.add_argument("--python", help="that of the peers' environment; without it, none is run")
    parser.add_argument("--support", type=Path, help="a folder that holds SUPPORT")
    options = parser.parse_args()
    races = [
        Race(method, film, options)
        for film in CALCIUM | RACES
        if options.calcium or "jitter" not in film
        for method in ("GR2R", *PEERS * bool(options.python and film in RACES))
    ]
    added = [Added(name, frames) for name in REAL for frames in (None, PIECE)]
    results, rows = measured([*races, *added], options.ledger), []
    for race in races:
        for method, (snr, r, *rest) in zip((race.method, "distilled"), results[race], strict=False):
            rows.append([race.film, method, snr, f"{r:.3f}", *rest])
    header = ["film", "method", "SNR", "trace r", "height kept", "before onset", "training"]
    print(table(header, rows))
    rows = [[each.name, each.frames or "all", *results[each]] for each in added]
    print(
        table(["film", "frames", "events", "kept", "before onset", "the report's smallest"], rows)
    )


if __name__ == "__main__":
    main()
