"""What a detector does to light, and how to split its measurement in two. NumPy only."""

from gr2r.noise.additive import Additive
from gr2r.noise.binomial import Binomial
from gr2r.noise.camera import Camera
from gr2r.noise.gamma import Gamma
from gr2r.noise.gaussian import Gaussian
from gr2r.noise.log_rayleigh import LogRayleigh
from gr2r.noise.model import NoiseModel
from gr2r.noise.noiseless import Noiseless
from gr2r.noise.poisson import Poisson

# The docks, the command line and the saved formats offer what is listed here.
MODELS: dict[str, type[NoiseModel]] = {
    model.name: model
    for model in (Poisson, Camera, Gaussian, Gamma, Binomial, Additive, LogRayleigh, Noiseless)
}

__all__ = [
    "MODELS",
    "Additive",
    "Binomial",
    "Camera",
    "Gamma",
    "Gaussian",
    "LogRayleigh",
    "NoiseModel",
    "Noiseless",
    "Poisson",
]
