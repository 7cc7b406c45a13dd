"""The trained denoiser."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gr2r.calibration.measure import Calibration, calibrate_stacks
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.model_file import Model, read_model, write_model
from gr2r.denoiser.prediction import Prediction
from gr2r.denoiser.repairs import repair_findings
from gr2r.denoiser.suitability import suited
from gr2r.errors import InputError
from gr2r.findings import Finding, sentences, warn
from gr2r.learning.devices import choose_device
from gr2r.noise import Noiseless, NoiseModel
from gr2r.settings import Settings
from gr2r.stacks.axes import inherited_axes
from gr2r.stacks.checks import as_array, check_room
from gr2r.stacks.stack import Image, Stack
from gr2r.work import finished

if TYPE_CHECKING:
    import dask.array

# Beyond so many pixels, the single pass is the automatic choice.
SINGLE_PASS_FROM = 8_000_000


class Denoiser:
    """One trained network for each channel. Get one from `gr2r.train` or `gr2r.load`."""

    def __init__(self, model: Model, device: str | None = None, file: str = "") -> None:
        self._model, self._device = model, device
        self.file = file  # where it was last loaded from or saved to

    @property
    def axes(self) -> str:
        """The axes that it was trained on."""
        return self._model.axes

    @property
    def noise(self) -> tuple[NoiseModel, ...]:
        """The noise model of each channel."""
        return tuple(each.noise if each else Noiseless() for each in self._model.channels)

    @property
    def settings(self) -> Settings:
        """The settings as chosen. `alpha` and `loss` are None if they differ between channels."""
        return self._model.settings

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What calibration and training found."""
        return self._model.findings

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings, as sentences."""
        return sentences(self.findings)

    def predict(
        self,
        image: Image,
        axes: str | None = None,
        *,
        samples: int | None = None,
        mask: Image | None = None,
    ) -> NDArray[np.float32]:
        """Denoise `image`: the mean of the network's output over recorrupted copies of it.

        Parameters
        ----------
        image
            Any array from the same detector, with the same channels.
        axes
            By default, the axes that the model was trained on.
        samples
            J, the number of copies. By default, the number given in the training's settings. If
            none was, a large image gets a single pass on the image itself.
        mask
            True where a pixel was measured, as for `gr2r.train`.

        Returns
        -------
        numpy.ndarray
            float32, in the input's shape, axis order and units.
        """
        stack = stack_for(self, image, axes, mask)
        check_room(stack.shape)
        prediction = prediction_of(self, stack, Settings(samples=samples))
        block = finished(prediction.compute())
        warn([*prediction.findings, *repair_findings(block.repairs)])
        return block.mean

    def predict_lazy(
        self,
        image: Image,
        axes: str | None = None,
        *,
        samples: int | None = None,
        mask: Image | None = None,
    ) -> "dask.array.Array":
        """The values of `predict`, as a dask array that is computed in blocks when asked for.

        Only a few million pixels of each channel are read now, to check that the model suits them.
        It runs wherever dask does: on a cluster, if a ``distributed.Client`` is open.
        """
        from gr2r.denoiser.lazy import lazy_result

        stack = stack_for(self, image, axes, mask)
        prediction = prediction_of(self, stack, Settings(samples=samples))
        warn(prediction.findings)
        return lazy_result(prediction.predictor, stack)

    def spread(
        self,
        image: Image,
        axes: str | None = None,
        *,
        samples: int | None = None,
        mask: Image | None = None,
    ) -> NDArray[np.float32]:
        """The standard deviation of the passes that `predict` averages.

        It shows where the result is sensitive to noise. It is not a confidence interval.
        """
        stack = stack_for(self, image, axes, mask)
        prediction = prediction_of(self, stack, Settings(samples=samples), spread=True)
        block = finished(prediction.compute())
        assert block.spread is not None
        warn([*prediction.findings, *repair_findings(block.repairs)])
        return block.spread

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, conventionally ``*.gr2r``."""
        write_model(self._model, Path(path))
        self.file = str(path)

    def __repr__(self) -> str:
        return f"<gr2r.Denoiser for {self.axes}: {', '.join(map(repr, self.noise))}>"


def load(path: str | os.PathLike[str], *, device: str | None = None) -> Denoiser:
    """Read a saved model. The file holds numbers and text only, so loading it runs no code.

    Parameters
    ----------
    path
        A file that `Denoiser.save`, the command or a dock wrote, in any release.
    device
        Where to predict: by default the fastest of this computer, wherever it was trained.

    Examples
    --------
    >>> denoiser.save("cells.gr2r")
    >>> gr2r.load("cells.gr2r").noise
    (Poisson(gain=1.0, offset=0.0),)
    """
    return Denoiser(read_model(Path(path)), Settings(device=device).device, str(path))


def stack_for(denoiser: Denoiser, image: Image, axes: str | None, mask: Image | None) -> Stack:
    data = as_array(image)
    return Stack.of(data, inherited_axes(denoiser.axes, data.shape) if axes is None else axes, mask)


def prediction_of(
    denoiser: Denoiser,
    stack: Stack,
    overrides: Settings,
    spread: bool = False,
    calibration: Calibration | None = None,
) -> Prediction:
    """`overrides` has any other samples, seed or device; `calibration`, that of training on it."""
    given = {name: value for name, value in vars(overrides).items() if value is not None}
    settings = replace(replace(denoiser.settings, device=denoiser._device), **given)
    if stack.channels != len(channels := denoiser._model.channels):
        raise InputError(
            f"The model has {len(channels)} channel(s), but the image read as {stack.axes} has "
            f"{stack.channels}; check the axes, or train a model on this image.",
            "axes",
        )
    if (samples := settings.samples or 1) < 2 and spread:
        raise InputError("A spread needs at least 2 Monte Carlo samples.", "samples")
    asked = overrides.samples or spread or denoiser._model.training.requested.samples
    if (
        not asked
        and math.prod(stack.shape) > SINGLE_PASS_FROM
        and all(each.single_pass for each in channels if each)
    ):
        samples = 0
    device = choose_device(settings.device)
    calibration = calibration or calibrate_stacks([stack], denoiser.noise, trained=True)
    if not any(each.along == stack.scanned_along for each in channels if each and each.along):
        stack = stack.as_pictures()
    channels, found = suited(channels, stack, calibration)
    predictor = Predictor(channels, samples, settings.seed or 0, settings.device, spread)
    # Only a model that suits a clean image leaves it as it is.
    unsuited = {("already_clean", each.channel) for each in found}
    measured = (each for each in calibration.findings if (each.code, each.channel) not in unsuited)
    apart = denoiser._model.training.requested.context == 0
    return Prediction(predictor, stack, device, calibration, (*measured, *found), apart)


def model_of(denoiser: Denoiser) -> Model:
    """For the rest of the package; it is no part of the public interface."""
    return denoiser._model


def summary_of(denoiser: Denoiser) -> str:
    """The choices that were made, in a line."""
    trained = [each for each in denoiser._model.channels if each]
    if not trained:
        return "nothing to learn"
    alpha, loss, step = (
        "/".join(dict.fromkeys(values))
        for values in zip(*((f"{c.alpha:.3g}", c.loss, str(c.step)) for c in trained), strict=True)
    )
    context = "/".join(
        dict.fromkeys(f"±{c.network.context} in {c.along}" if c.along else "0" for c in trained)
    )
    weights = f"weights of step {step} of {denoiser.settings.steps}"
    return f"α {alpha}, {loss} loss, context {context}, {weights}"
