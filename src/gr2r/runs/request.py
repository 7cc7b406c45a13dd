"""What the docks, the command line and the library ask of a run."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gr2r.calibration.measure import NoiseRequest
from gr2r.errors import InputError
from gr2r.files.reading import file_of
from gr2r.runs.psfs import PsfRequest, files_in
from gr2r.runs.sources import Source
from gr2r.settings import Settings
from gr2r.stacks.stack import Stack

if TYPE_CHECKING:
    from gr2r.denoiser.model import Denoiser

# A result of more pixels than this is computed only where it is asked for.
LARGE = 50_000_000


@dataclass(frozen=True)
class Destination:
    path: Path
    keep_type: bool = False
    overwrite: bool = False
    restart: bool = False
    """Whether an unfinished output of another run may be discarded."""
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
    """What is wanted. "pixels" come with a report, and are in memory however many there are."""
    spread: bool = False
    lazy: bool = False
    """Whether even a small result is computed only where it is asked for."""
    destination: Destination | None = None
    """For one file. Its result is then written as it is computed."""
    profiles: tuple[str, ...] = ()
    """The --noise options, which name any files that `noise` came from."""
    start: "Denoiser | None" = None
    """A model whose weights the training goes on from."""
    together: bool = False
    """Whether the sources are the series of one file, and have one result."""
    psf: PsfRequest = None
    """To deconvolve each result with."""
    files: list[Path] = field(init=False)
    """All that it reads. Found at once, as the working folder may change before it writes."""

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Settings):
            raise InputError(
                f"settings must be a gr2r.Settings, not {self.settings!r}.", "settings"
            )
        stacks = *self.stacks, *(self.dark or ())
        names = [each.file for each in (self.model, self.start) if each] + [*self.profiles]
        names += [name for each in stacks for name in (each.name, each.mask_name)]
        names += [name for each in self.sources for name in each.files] + files_in(self.psf)
        object.__setattr__(
            self, "files", [file_of(Path(n)).absolute() for n in names if is_on_disk(n)]
        )

    @property
    def stacks(self) -> list[Stack]:
        return [source.stack for source in self.sources]


def is_on_disk(name: str) -> bool:
    # os.path's answer to text that cannot be a path is no, and not an error.
    parents = (each for each in Path(name).parents if each.suffix)
    return os.path.exists(name) or any(map(os.path.isfile, parents))  # noqa: PTH110
