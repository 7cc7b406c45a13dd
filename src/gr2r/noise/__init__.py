"""What a detector does to light, and how to split its measurement in two. NumPy only."""

from gr2r.noise.camera import Camera
from gr2r.noise.gamma import Gamma
from gr2r.noise.gaussian import Gaussian
from gr2r.noise.model import NoiseModel
from gr2r.noise.noiseless import Noiseless
from gr2r.noise.poisson import Poisson

# The docks, the command line and the saved formats offer what is listed here.
MODELS: dict[str, type[NoiseModel]] = {
    model.name: model for model in (Poisson, Camera, Gaussian, Gamma, Noiseless)
}

__all__ = ["MODELS", "Camera", "Gamma", "Gaussian", "NoiseModel", "Noiseless", "Poisson"]
