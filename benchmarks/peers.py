"""GR2R and its peers, side by side on the FMD images, each run alone on all the cores.

The first run installs the peers into .venv-peers. It resumes from its ledger; delete that after
changing the code or the computer. The plot and the crops go beside the ledger. Needs Unix.
"""

import argparse
import runpy
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage.metrics import structural_similarity

from data import folder, psnr, read
from fmd import best_blur
from ledger import RESULTS, cost, measured, table
from rivals import METHODS

HERE = Path(__file__).resolve().parent
BLUR, OURS = "blur, tuned on the reference", "GR2R standard"
CROP = np.s_[192:320, 192:320]


def peers_python() -> Path:
    script = runpy.run_path(str(HERE.parent / "run.py"))
    wanted = "--editable", ".", "--requirement", str(HERE / "peers-requirements.txt")
    python = script["environment"](".venv-peers", *wanted, preferred=script["TESTED_TORCH"])
    pinned = "careamics==0.3.5", "deepinv==0.5.0"
    subprocess.check_call([python, "-m", "pip", "install", "--quiet", "--no-deps", *pinned])
    return python


def pair(name: str) -> list[np.ndarray]:
    return [read(folder("fmd") / part / name) for part in ("raw", "gt")]


@dataclass(frozen=True)
class Trial:
    """Call it for the PSNR, the SSIM, the seconds and the peak memory in GB."""

    method: str
    name: str
    python: Path = field(repr=False)
    home: Path = field(repr=False)

    @property
    def crop(self) -> Path:
        return self.home / "crops" / f"{self.method} {self.name}.npy"

    def __call__(self) -> list[float]:
        noisy, reference = pair(self.name)
        if self.method == BLUR:
            result, costs = best_blur(noisy, reference), [np.nan] * 2
        else:
            with tempfile.TemporaryDirectory() as scratch:
                source, target = Path(scratch, "in.npy"), Path(scratch, "out.npz")
                np.save(source, noisy)
                _, memory = cost(self.python, HERE / "rivals.py", self.method, source, target)
                with np.load(target) as saved:
                    result, costs = saved["result"].astype(float), [float(saved["seconds"]), memory]
        self.crop.parent.mkdir(parents=True, exist_ok=True)
        np.save(self.crop, result[CROP])
        ssim = float(structural_similarity(result, reference, data_range=255))
        return [psnr(result, reference, 255), ssim, *costs]


def summary(scores: dict[str, np.ndarray], names: list[str]) -> str:
    kinds = np.array([name.rpartition("_")[0] for name in names])
    rows = []
    for method, each in scores.items():
        ahead = ""
        if OURS in scores and not method.startswith("GR2R"):
            lead = scores[OURS][:, 0] - each[:, 0]
            ahead = f"{sum(lead[kinds == kind].mean() > 0 for kind in set(kinds))}"
        quality, ssim, seconds, memory = each.mean(0).tolist()
        costs = ["", ""] if method == BLUR else [f"{seconds:.0f}", f"{memory:.1f}"]
        rows.append([method, quality, f"{ssim:.3f}", *costs, ahead])
    last = f"kinds of {len(set(kinds))} where standard is ahead"
    return table(["method", "PSNR", "SSIM", "seconds", "GB", last], rows)


def plot(scores: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="seconds for one image", ylabel="mean PSNR (dB)")
    for method, each in scores.items():
        quality, _, seconds, _ = each.mean(0)
        if method == BLUR:
            axes.axhline(quality, color="grey", linestyle=":", label=method)
        else:
            axes.plot(seconds, quality, "o" if method.startswith("GR2R") else "s", label=method)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set_xticks([2, 5, 10, 20, 50, 100, 200, 500, 1000])
    axes.autoscale()
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def crops(trials: dict[str, list[Trial]], names: list[str], path: Path) -> None:
    shown = range(0, len(names), -(-len(names) // 6))
    figure = Figure((2 * (len(trials) + 2), 2 * len(shown)), layout="constrained")
    for row, index in zip(
        figure.subplots(len(shown), len(trials) + 2, squeeze=False), shown, strict=True
    ):
        noisy, reference = (each[CROP] for each in pair(names[index]))
        results = {method: np.load(each[index].crop) for method, each in trials.items()}
        panels = {"raw": noisy, **results, "reference": reference}
        for axes, (title, pixels) in zip(row, panels.items(), strict=True):
            axes.imshow(pixels, "gray", vmin=reference.min(), vmax=np.quantile(reference, 0.998))
            axes.set_title(title, fontsize="small")
            axes.set_axis_off()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", default="*", help="a pattern, such as '*_1'")
    usual = [BLUR, *(name for name in METHODS if not name.endswith(("steps", "best")))]
    parser.add_argument("--methods", nargs="+", choices=[BLUR, *METHODS], default=usual)
    parser.add_argument("--ledger", type=Path, default=RESULTS / "peers.json")
    arguments = parser.parse_args()
    names = sorted(path.name for path in (folder("fmd") / "raw").glob(f"{arguments.images}.png"))
    if not names:
        sys.exit(f"No image of fmd/raw matches {arguments.images}.")
    python, home = peers_python(), arguments.ledger.parent
    trials = {m: [Trial(m, name, python, home) for name in names] for m in arguments.methods}
    results = measured([t for each in trials.values() for t in each], arguments.ledger, timed=True)
    scores = {method: np.array([results[t] for t in each]) for method, each in trials.items()}
    print(summary(scores, names))
    plot(scores, home / "peers.png")
    crops(trials, names, home / "crops.png")


if __name__ == "__main__":
    main()
