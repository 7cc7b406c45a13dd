"""Prediction of large stacks, and training beside a busy process, against the release ad18bc6.

Each figure comes from a process of its own. Keep the computer otherwise idle. Needs git and Unix.
"""

import argparse
import subprocess
import sys
import time

import numpy as np

from ledger import released, table

SHAPES = {"planes": (128, 512, 512), "wide planes": (8, 2048, 2048), "film": (128, 512, 512)}


def stack_of(name: str, film: str) -> tuple[np.ndarray, str]:
    from gr2r.simulation.cells import crawling_cells

    (count, side, _), rng = SHAPES[name], np.random.default_rng(0)
    clean = np.load(film) if name == "film" else 4 * crawling_cells(8, 256)
    tiled = (np.tile(clean[t % len(clean)], (side // clean.shape[1],) * 2) for t in range(count))
    return np.array([rng.poisson(x) for x in tiled], np.uint16), "TYX" if name == "film" else "SYX"


def prediction(name: str, film: str) -> list[float]:
    """Seconds a megapixel with the defaults, the check of the image included."""
    import gr2r

    noisy, axes = stack_of(name, film)
    # The weights do not matter, but the last touches that a full training chooses do.
    denoiser = gr2r.train(noisy[:, :128, :128], axes, settings=gr2r.Settings(steps=200))
    began = time.perf_counter()
    denoiser.predict(noisy)
    spent = [time.perf_counter() - began]
    if hasattr(gr2r, "run"):
        spent.append(outside_torch(denoiser, noisy, axes))
    return [each / noisy.size * 1e6 for each in spent]


def outside_torch(denoiser, noisy: np.ndarray, axes: str) -> float:
    """The seconds of the pipeline that no call to torch accounts for."""
    import torch
    from torch.overrides import TorchFunctionMode

    import gr2r
    from gr2r.denoiser.model import prediction_of
    from gr2r.stacks.stack import Stack
    from gr2r.work import finished

    class Clock(TorchFunctionMode):
        inside, calls = 0.0, 0

        def __torch_function__(self, function, _, args=(), kwargs=None):
            began = time.perf_counter()
            result = function(*args, **kwargs or {})
            self.inside += time.perf_counter() - began
            self.calls += 1
            return result

    torch.set_num_threads(1)  # the clock sees one thread only
    ready = prediction_of(denoiser, Stack.of(noisy, axes), gr2r.Settings())

    def outside(work) -> tuple[float, int]:
        began = time.perf_counter()
        with Clock() as clock:
            work()
        return time.perf_counter() - began - clock.inside, clock.calls

    # Reading the clock takes time too, which a loop of nothing but calls shows.
    one = torch.ones(1)
    idle, count = outside(lambda: [one.dim() for _ in range(100_000)])
    spent, calls = outside(lambda: finished(ready.compute()))
    return spent - calls * idle / count


def busy() -> list[float]:
    """The seconds of a quick run alone, and beside one process that never rests."""
    import torch  # noqa: F401 (first, as in a notebook)

    import gr2r
    from gr2r.simulation.cells import crawling_cells

    noisy = np.random.default_rng(0).poisson(4 * crawling_cells(1, 512)[0])
    gr2r.denoise(noisy[:128, :128], settings=gr2r.Settings(steps=2, samples=1))

    def run() -> float:
        began = time.perf_counter()
        gr2r.denoise(noisy, settings=gr2r.Settings(effort="quick"))
        return time.perf_counter() - began

    alone = run()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            return [alone, run()]
        finally:
            other.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*SHAPES, "busy"])
    parts, rows = parser.parse_args().parts, []
    from gr2r.simulation.films import calcium_film

    with released() as (measure, folder):
        np.save(film := str(folder / "film.npy"), 2 * calcium_film(128, 128).film)
        for name in (each for each in parts if each in SHAPES):
            (before,), (now, outside) = measure("speed", "prediction", name, film)
            rows.append([name, before, now, f"{before / now:.1f}", f"{outside:.3f}"])
        print(table(["s a megapixel", "ad18bc6", "now", "times as fast", "outside torch"], rows))
        if "busy" in parts:
            pairs = zip(("ad18bc6", "now"), measure("speed", "busy"), strict=True)
            rows = [[name, alone, beside, beside / alone] for name, (alone, beside) in pairs]
            print(table(["seconds", "alone", "beside a busy process", "times as long"], rows))


if __name__ == "__main__":
    main()
