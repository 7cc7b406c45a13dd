"""One peer on a film: film_rivals.py METHOD IN.npy OUT.npz SECONDS [SUPPORT's folder].

films.py runs this in the peers' environment. A network has its authors' settings, with patches cut
down to the film, and trains until it has used that much CPU time. Prediction is not counted.
"""

import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import tifffile
import torch
from torch.optim.optimizer import register_optimizer_step_post_hook
from torch.utils.data import DataLoader

TAKEN = {"steps": 0, "asked": 0}


def train_for(seconds: float, train) -> None:
    end = time.process_time() + seconds

    def stepped(*_) -> None:
        TAKEN["steps"] += 1
        if time.process_time() > end:
            raise TimeoutError

    register_optimizer_step_post_hook(stepped)
    with suppress(TimeoutError):
        train()


def deepcad(y: np.ndarray, seconds: float) -> np.ndarray:
    """The settings of its demo. Its own prediction would round the result to whole numbers."""
    from deepcad import data_process
    from deepcad.train_collection import training_class

    # It takes every second frame as the target, and steps through the rest of the film.
    side, length = min(150, *y.shape[1:]), min(150, len(y) // 4)
    with tempfile.TemporaryDirectory() as films, tempfile.TemporaryDirectory() as home:
        tifffile.imwrite(f"{films}/film.tif", y)
        given = {"patch_x": side, "patch_y": side, "patch_t": length, "overlap_factor": 0.25}
        given |= {"lr": 5e-5, "select_img_num": len(y), "test_datasize": len(y)}
        given |= {"train_datasets_size": len(y) - 2 * length, "n_epochs": 1000}
        given |= dict.fromkeys(("pth_dir", "onnx_dir", "output_dir"), home)
        run = training_class(given | {"datasets_path": films, "colab_display": True})
        train_for(seconds, run.run)
        run.set_params({"overlap_factor": 0.6})
        if side == max(y.shape[1:]):  # or its stitching leaves the far edges of one patch blank
            run.gap_x = run.gap_y = side
        run.print_img_name = False
        names, pixels, places, _, mean, _ = data_process.test_preprocess_chooseOne(run, 0)
    TAKEN["asked"], result = 10 * 6000, np.zeros(y.shape)
    with torch.no_grad():
        for patch, place in DataLoader(data_process.testset(names, places, pixels)):
            pair = run.local_model.eval()(patch).numpy().squeeze(), patch.numpy().squeeze()
            part, raw, *ends = data_process.singlebatch_test_save(place, *pair)
            balance = np.sqrt((raw + mean).sum() / (part + mean).sum())
            result[*(slice(*ends[i : i + 2]) for i in (4, 2, 0))] = (part + mean) * balance
    return result


def support(y: np.ndarray, seconds: float) -> np.ndarray:
    """The network of its training window and test script. The film's ends are mirrored for it."""
    sys.path.insert(0, sys.argv[5])
    from model.SUPPORT import SUPPORT
    from src.test import validate
    from src.train import train
    from src.utils.dataset import DatasetSUPPORT, DatasetSUPPORT_test_stitch

    patch = [61, *[min(128, *y.shape[1:])] * 2]
    model = SUPPORT(61, [16, 32, 64, 128, 256], 5, 64, [32, 16], [64, 32, 16], bs_size=[3, 3])
    patches = DatasetSUPPORT([torch.tensor(y)], patch, [1, 64, 64])
    batches, rng = DataLoader(patches, 16, shuffle=True), np.random.default_rng(0)
    optimiser = torch.optim.Adam(model.parameters(), 5e-4)
    scaler = torch.amp.GradScaler(enabled=False)
    options = SimpleNamespace(is_zarr=False, use_amp=False, loss_coef=[0.5, 0.5], n_epochs=500)
    options.logging_interval = options.logging_interval_batch = 50
    options.checkpoint_interval, TAKEN["asked"] = -1, 500 * len(batches)

    def epochs() -> None:
        for epoch in count():
            patches.precompute_indices()
            train(batches, model, optimiser, scaler, rng, MagicMock(), epoch, options)

    train_for(seconds, epochs)
    longer = torch.tensor(np.pad(y, ((30, 30), (0, 0), (0, 0)), "reflect"))
    whole = DatasetSUPPORT_test_stitch(longer, [61, *y.shape[1:]], [1, *y.shape[1:]])
    return validate(DataLoader(whole, 4), model)[30:-30]


def matrix_decomposition(y: np.ndarray, _: float) -> np.ndarray:
    """It has no default block, so the caller keeps the best of three. It needs no training."""
    from localmd.dataset import MultipageTiffDataset
    from localmd.decomposition import localmd_decomposition

    results = []
    with tempfile.TemporaryDirectory() as home:
        tifffile.imwrite(path := f"{home}/film.tif", y)
        for side in (12, 20, 32):
            u, r, s, v, deviation, mean, shape, order = localmd_decomposition(
                MultipageTiffDataset(path), [side] * 2, [side // 2] * 2, len(y)
            )
            scaled = np.asarray(u @ (r * s) @ v).reshape(shape, order=order)
            results.append(np.moveaxis(scaled, -1, 0) * deviation + mean)
    return np.array(results)


METHODS = {"DeepCAD-RT": deepcad, "SUPPORT": support, "PMD": matrix_decomposition}


def main() -> None:
    # They ask for a GPU whether or not there is one, and import viewers that they never open.
    if not torch.cuda.is_available():
        torch.Tensor.cuda = torch.nn.Module.cuda = lambda self, *_: self
    for name in ("deepcad.movie_display", "gdown", "torch.utils.tensorboard"):
        sys.modules[name] = MagicMock()
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002 (they draw from it)
    method, source, target, seconds = sys.argv[1:5]
    result = METHODS[method](np.load(source).astype(np.float32), float(seconds))
    np.savez(target, result=result.astype(np.float32), **TAKEN)


if __name__ == "__main__":
    main()
