"""What a detector does to light, and how to split its measurement in two. NumPy only."""

from gr2r.noise.additive import Additive as Additive
from gr2r.noise.binomial import Binomial as Binomial
from gr2r.noise.camera import Camera as Camera
from gr2r.noise.gamma import Gamma as Gamma
from gr2r.noise.gaussian import Gaussian as Gaussian
from gr2r.noise.log_rayleigh import LogRayleigh as LogRayleigh
from gr2r.noise.model import NoiseModel as NoiseModel
from gr2r.noise.multipliers import EMCCD as EMCCD
from gr2r.noise.multipliers import Photomultiplier as Photomultiplier
from gr2r.noise.noiseless import Noiseless as Noiseless
from gr2r.noise.poisson import Poisson as Poisson
from gr2r.noise.variance_curve import VarianceCurve as VarianceCurve

# The docks, the command line and the saved formats offer what is listed here.
MODELS: dict[str, type[NoiseModel]] = {
    model.name: model
    for model in (
        *(Poisson, Camera, EMCCD, Photomultiplier),
        *(Gaussian, Gamma, Binomial, Additive, LogRayleigh, VarianceCurve, Noiseless),
    )
}
