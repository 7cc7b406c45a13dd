"""The trained denoiser."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gr2r.calibration.measure import Calibration, calibrate_stacks, in_channel
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model_file import Model, read_model, write_model
from gr2r.denoiser.prediction import Prediction, check_channels
from gr2r.errors import warn
from gr2r.learning.devices import choose_device
from gr2r.noise import Noiseless, NoiseModel
from gr2r.settings import Settings
from gr2r.stacks.axes import inherited_axes
from gr2r.stacks.stack import Image, Stack, as_array, check_room


class Denoiser:
    """One trained network for each channel. Get one from `gr2r.train` or `gr2r.load`."""

    def __init__(self, model: Model, device: str | None = None) -> None:
        self._model = model
        self._device = device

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
    def warnings(self) -> tuple[str, ...]:
        """The doubts that training raised."""
        return self._model.warnings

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
            J, the number of copies. By default, that of the training's settings.
        mask
            True where a pixel was measured, as for `gr2r.train`.

        Returns
        -------
        numpy.ndarray
            float32, in the input's shape, axis order and units.
        """
        stack = stack_for(self, image, axes, mask)
        prediction = prediction_of(self, stack, Settings(samples=samples)).run()
        warn(prediction.warnings)
        return prediction.mean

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
        prediction = prediction_of(self, stack, Settings(samples=samples), spread=True).run()
        assert prediction.spread is not None
        return prediction.spread

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, conventionally ``*.gr2r``."""
        write_model(self._model, Path(path))

    def __repr__(self) -> str:
        return f"<gr2r.Denoiser for {self.axes}: {', '.join(map(repr, self.noise))}>"


def load(path: str | os.PathLike[str], *, device: str | None = None) -> Denoiser:
    """Read a saved model. The file holds numbers and text only, so loading it runs no code.

    It predicts on `device`: by default the fastest of this computer, wherever it was trained.
    """
    return Denoiser(read_model(Path(path)), Settings(device=device).device)


def stack_for(denoiser: Denoiser, image: Image, axes: str | None, mask: Image | None) -> Stack:
    data = as_array(image)
    return Stack.of(data, inherited_axes(denoiser.axes, data.shape) if axes is None else axes, mask)


def prediction_settings(denoiser: Denoiser, wishes: Settings) -> Settings:
    """`wishes` may override the model's samples, seed and device."""
    given = {name: value for name, value in vars(wishes).items() if value is not None}
    return replace(replace(denoiser.settings, device=denoiser._device), **given)


def suited_to(denoiser: Denoiser, calibration: Calibration) -> tuple[TrainedChannel | None, ...]:
    """The channels, for an image that was calibrated with their noise and may clip elsewhere."""
    channels = []
    for trained, checked in zip(denoiser._model.channels, calibration.noise, strict=True):
        if trained:
            limits = {
                name: getattr(checked.sensor, name) for name in ("floor", "ceiling", "padding")
            }
            sensor = replace(trained.noise.sensor, **limits)
            trained = replace(trained, noise=replace(trained.noise, sensor=sensor))
        channels.append(trained)
    return tuple(channels)


def prediction_of(
    denoiser: Denoiser, stack: Stack, wishes: Settings, *, spread: bool = False
) -> Prediction:
    settings = prediction_settings(denoiser, wishes)
    check_channels(denoiser._model.channels, stack)
    check_room(stack.shape)
    calibration = calibrate_stacks([stack], denoiser.noise)
    channels = suited_to(denoiser, calibration)
    misfits = [
        in_channel(evidence.misfit, index, len(channels))
        for index, evidence in enumerate(calibration.evidence)
        if evidence.misfit and channels[index]
    ]
    return Prediction(
        channels,
        stack,
        choose_device(settings.device),
        settings.samples or 1,
        settings.seed or 0,
        spread=spread,
        doubts=tuple(each for each in misfits if each not in denoiser.warnings),
    )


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
    return f"α {alpha}, {loss} loss, weights of step {step} of {denoiser.settings.steps}"
