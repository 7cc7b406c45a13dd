"""The choices of a run, shared by the library, the command line and the docks."""

import re
from dataclasses import dataclass
from numbers import Integral, Real

from gr2r.errors import InputError

LOSSES = ("mse", "nll")
EFFORTS = ("quick", "standard", "best")
FORMATS = ("tif", "ome.tif", "ome.zarr", "h5")
MOST_CONTEXT = 32


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to train and predict. ``None`` means "choose for me".

    Parameters
    ----------
    alpha
        The share of each pixel's signal that is set aside as the training target, in (0, 1).
    loss
        ``"mse"`` (squared error) or ``"nll"`` (negative log-likelihood).
    effort
        ``"quick"``, ``"standard"`` or ``"best"``.
    steps
        Training steps for each channel, in place of the number that `effort` implies.
    samples
        J, the number of recorrupted passes that a prediction averages.
    context
        Neighbouring planes, on each side along T or Z, that the network also sees; at most 32.
    seed
        Decides every random draw.
    device
        ``"cpu"``, ``"cuda"``, ``"cuda:N"`` or ``"mps"``.
    """

    alpha: float | None = None
    loss: str | None = None
    effort: str | None = None
    steps: int | None = None
    samples: int | None = None
    context: int | None = None
    seed: int | None = None
    device: str | None = None

    def __post_init__(self) -> None:
        if self.alpha is not None:
            object.__setattr__(self, "alpha", checked_alpha(self.alpha))
        for name, choices in (("loss", LOSSES), ("effort", EFFORTS)):
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}.", name)
        for name, least in (("steps", 1), ("samples", 1), ("context", 0), ("seed", 0)):
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
                raise InputError(
                    f"{name} must be a whole number, {least} or more, not {value!r}.", name
                )
            object.__setattr__(self, name, int(value))
        if self.context and self.context > MOST_CONTEXT:
            raise InputError(
                f"context must be {MOST_CONTEXT} planes or fewer, not {self.context}.", "context"
            )
        if self.device is not None:
            device = str(self.device).lower()
            if not re.fullmatch(r"auto|cpu|mps|cuda(:(0|[1-9][0-9]?))?", device):
                raise InputError(
                    f"device must be cpu, cuda, cuda:N or mps, not {self.device!r}.", "device"
                )
            object.__setattr__(self, "device", None if device == "auto" else device)


def checked_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(
            f"alpha (α) must lie strictly between 0 and 1, not {alpha!r}; try 0.15.", "alpha"
        )
    return float(alpha)
