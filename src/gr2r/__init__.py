"""Denoise low-photon microscopy by learning from the noisy stack itself.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package does not import torch. In their examples, `counts` is a film of photon counts, and
`denoiser` was trained on it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from gr2r.assessment.assess import assess
    from gr2r.assessment.report import Report
    from gr2r.calibration.measure import Calibration, calibrate
    from gr2r.denoiser.model import Denoiser, load
    from gr2r.errors import InputError, NoiseWarning
    from gr2r.findings import Finding
    from gr2r.noise import (
        Additive,
        Binomial,
        Camera,
        Gamma,
        Gaussian,
        LogRayleigh,
        Noiseless,
        Poisson,
    )
    from gr2r.runs.library import denoise, run, train
    from gr2r.runs.result import Result
    from gr2r.settings import Settings
    from gr2r.zoo.package import export_bioimageio

__all__ = [
    "Additive",
    "Binomial",
    "Calibration",
    "Camera",
    "Denoiser",
    "Finding",
    "Gamma",
    "Gaussian",
    "InputError",
    "LogRayleigh",
    "NoiseWarning",
    "Noiseless",
    "Poisson",
    "Report",
    "Result",
    "Settings",
    "assess",
    "calibrate",
    "denoise",
    "export_bioimageio",
    "load",
    "run",
    "train",
]

# Cheapest first: those from the denoiser on import torch.
_HOMES = (
    *("errors", "findings", "settings", "noise", "calibration.measure"),
    *("denoiser.model", "assessment.assess", "runs.library", "zoo.package"),
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"gr2r.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'gr2r' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
