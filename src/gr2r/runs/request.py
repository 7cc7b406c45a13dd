"""What the docks, the command line and the library ask of a run."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gr2r.calibration.measure import NoiseRequest
from gr2r.errors import InputError
from gr2r.runs.sources import Source
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser


@dataclass(frozen=True)
class Destination:
    path: Path
    keep_type: bool = False
    overwrite: bool = False
    cluster: Any = None
    """A distributed.Client, to compute the blocks on."""


@dataclass(frozen=True, eq=False)
class Request:
    sources: list[Source]
    """One model learns from all, and each gets its result."""
    noise: NoiseRequest = None
    settings: Settings = field(default_factory=Settings)
    dark: list[Stack] | None = None
    train_on: str = ""
    """Confines calibration and training to ranges such as ``T=0:100``."""
    model: "Denoiser | None" = None
    """In place of training. Of the settings, only the samples, seed and device then count."""
    until: Literal["model", "pixels", "report"] = "report"
    """The last stage. If that is "pixels", they are in memory however many there are."""
    spread: bool = False
    destination: Destination | None = None
    """For one source. Its result is then written as it is computed."""
    profiles: tuple[str, ...] = ()
    """The --noise options, which name any files that `noise` came from."""

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Settings):
            raise InputError(
                f"settings must be a gr2r.Settings, not {self.settings!r}.", "settings"
            )

    @property
    def stacks(self) -> list[Stack]:
        return [source.stack for source in self.sources]

    @property
    def files(self) -> list[Path]:
        """The images and profiles that it reads."""
        stacks = *self.stacks, *(self.dark or ())
        names = *self.profiles, *(name for each in stacks for name in (each.name, each.mask_name))
        return [Path(name) for name in names if is_on_disk(name)]


def is_on_disk(name: str) -> bool:
    # os.path's answer to text that cannot be a path is no, and not an error.
    return os.path.exists(name)  # noqa: PTH110
