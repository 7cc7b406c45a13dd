"""GR2R and its peers, side by side. All four parts take about five hours on two cores.

The first run installs the peers into .venv-peers. It resumes from its ledger; delete that after
changing the code or the computer. The plot and the crops go beside the ledger. Needs Unix.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from data import folder
from ledger import RESULTS, measured, table
from peer_pictures import crops, plot
from rivals import STAGE
from trials import BLUR, Trial, peers_python

OURS = "GR2R standard"
FAST = [BLUR, "GR2R quick", OURS, "VST + BM3D", "VST + non-local means"]
SLOW = ["GR2R best", "deepinv R2RLoss", "Noise2Void", "N2V2"]
# These have the computer to themselves. The others share it, a core each, and are only scored.
TIMED = ["Confocal_FISH_1", "Confocal_BPAE_R_1", "TwoPhoton_MICE_1"]
SHARP = [f"{kind}, {light} photons" for kind in ("plane", "film") for light in (0.5, 2, 10)]
MOSAIC = "mosaic, 10 photons"

Run = Callable[[list[str], list[str]], dict[tuple[str, str], dict]]


def real(run: Run, home: Path) -> str:
    names = sorted(path.stem for path in (folder("fmd") / "raw").glob("*.png"))
    firsts = [name for name in names if name.endswith("_1")]
    results = run(FAST, names) | run(SLOW, firsts)

    def mean(method: str, figure: str, scenes: list[str]) -> float:
        return float(np.mean([results[method, each].get(figure, np.nan) for each in scenes]))

    rows, points = [], {}
    for method in sorted([*FAST, *SLOW], key=lambda each: not each.startswith("GR2R")):
        scenes = names if method in FAST else firsts
        kinds = [[each for each in scenes if each.startswith(first[:-1])] for first in firsts]
        ahead = sum(mean(OURS, "psnr", kind) > mean(method, "psnr", kind) for kind in kinds)
        seconds, memory = (mean(method, figure, TIMED) for figure in ("seconds", "memory"))
        points[method] = seconds, mean(method, "psnr", firsts)
        row = [method, mean(method, "psnr", names) if method in FAST else None, points[method][1]]
        row += [f"{mean(method, 'ssim', firsts):.3f}"]
        row += [None] * 2 if method == BLUR else [f"{seconds:.0f}", f"{memory:.1f}"]
        rows.append([*row, None if method.startswith("GR2R") else ahead])
    plot(points, home / "peers.png")
    crops([*FAST, *SLOW], firsts[1::2], home, "crops.png")
    header = ["method", "PSNR, all 48", "PSNR, first 12", "SSIM", "seconds", "GB"]
    return table([*header, "kinds of 12 where standard is ahead"], rows)


def sharp(run: Run, home: Path) -> str:
    methods = [each for each in [*FAST, *SLOW] if each not in ("GR2R quick", "GR2R best")]
    results = run(methods, SHARP)
    crops(methods, SHARP, home, "sharp.png")
    rows = [[method, *(results[method, each]["psnr"] for each in SHARP)] for method in methods]
    return table(["method", *(each.removesuffix(" photons") for each in SHARP)], rows)


def long(run: Run, _: Path) -> str:
    """A long run's time is its steps, at the pace of the timed run at the defaults."""
    peers = "Noise2Void", "N2V2"
    results, rows = run(["GR2R quick", *peers, *(f"{peer}, long" for peer in peers)], TIMED), []
    for peer in peers:
        for name in TIMED:
            theirs, ours = results[f"{peer}, long", name], results["GR2R quick", name]
            steps = STAGE * (1 + int(np.argmax(theirs["curve"])))
            seconds = steps * results[peer, name]["step"]
            row = [peer, name.removesuffix("_1"), theirs["psnr"], steps, round(seconds)]
            reached, share = ours["psnr"] >= theirs["psnr"], f"1/{seconds / ours['seconds']:.0f}"
            rows.append([*row, ours["psnr"], share if reached else "not reached"])
    header = ["peer", "image", "its best PSNR", "at step", "seconds", "GR2R quick", "in a share of"]
    return table(header, rows)


def prediction(run: Run, _: Path) -> str:
    results = run(
        ["GR2R, 8 passes", "CAREamics, tiles of 256", "CAREamics, tiles of 1024"], [MOSAIC]
    )
    rows = [[m, f"{r['seconds']:.0f}", f"{r['memory']:.1f}"] for (m, _), r in results.items()]
    return table(["prediction of 16 megapixels", "seconds", "GB"], rows)


def runner(python: Path, ledger: Path) -> Run:
    def run(methods: list[str], scenes: list[str]) -> dict[tuple[str, str], dict]:
        trials = [
            Trial(method, scene, _is_timed(method, scene), python, ledger.parent)
            for method in methods
            for scene in scenes
        ]
        results = measured([each for each in trials if each.timed], ledger, timed=True)
        results |= measured([each for each in trials if not each.timed], ledger)
        return {(each.method, each.scene): results[each] for each in trials}

    return run


def _is_timed(method: str, scene: str) -> bool:
    return scene in (*TIMED, MOSAIC) and method != BLUR and not method.endswith("long")


def main() -> None:
    parts = {part.__name__: part for part in (real, sharp, long, prediction)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--ledger", type=Path, default=RESULTS / "peers.json")
    arguments = parser.parse_args()
    run = runner(peers_python(), arguments.ledger)
    for name in arguments.parts:
        print(parts[name](run, arguments.ledger.parent), flush=True)


if __name__ == "__main__":
    main()
