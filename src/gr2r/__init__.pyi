from .assessment.assess import assess as assess
from .assessment.report import Report as Report
from .calibration.measure import Calibration as Calibration
from .calibration.measure import calibrate as calibrate
from .denoiser.model import Denoiser as Denoiser
from .denoiser.model import load as load
from .errors import InputError as InputError
from .errors import NoiseWarning as NoiseWarning
from .findings import Finding as Finding
from .noise import EMCCD as EMCCD
from .noise import Additive as Additive
from .noise import Binomial as Binomial
from .noise import Camera as Camera
from .noise import Gamma as Gamma
from .noise import Gaussian as Gaussian
from .noise import LogRayleigh as LogRayleigh
from .noise import Noiseless as Noiseless
from .noise import Photomultiplier as Photomultiplier
from .noise import Poisson as Poisson
from .noise import VarianceCurve as VarianceCurve
from .runs.library import denoise as denoise
from .runs.library import run as run
from .runs.library import train as train
from .runs.result import Result as Result
from .settings import Settings as Settings
from .zoo.package import export_bioimageio as export_bioimageio

__version__: str
