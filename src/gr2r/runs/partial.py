"""An OME-Zarr result in the making. It lies beside its destination, and moves there when whole."""

import hashlib
import json
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr2r.atomic import replacing
from gr2r.calibration.measure import listed
from gr2r.denoiser.blocks import Predictor
from gr2r.denoiser.channel import TrainedChannel
from gr2r.denoiser.model import Denoiser, load, model_of
from gr2r.denoiser.model_file import channel_record
from gr2r.denoiser.record import input_record
from gr2r.errors import InputError
from gr2r.files import ome_zarr, pyramid
from gr2r.files.output import Output
from gr2r.noise import NoiseModel
from gr2r.noise.notation import to_record
from gr2r.runs.receipts import Receipt
from gr2r.runs.request import Request
from gr2r.stacks.regions import Region
from gr2r.stacks.stack import Stack
from gr2r.stored import Stored, version_of

FORMAT, VERSION = "gr2r-partial-output", 2
_OURS = {"run.json", "model.gr2r", "done", "image", "replaced"}
# What operating systems, and our own drafts, leave in a folder.
_STRAY = (".DS_Store", "._", "Thumbs.db", "desktop.ini", ".gr2r-")
# What a refusal calls each entry of a run's identity and of its training.
_CALLED = {
    "input": "input",
    "model": "model, PSF or input",
    "draws": "seed or number of samples",
    "dtype": "output type",
    "block": "size of blocks",
    "options": "choice of options",
    "noise": "noise model",
}
# A block has this many chunks along T or Z, so that a viewer need not read it all.
_CHUNKS = 16


class _Begun(Stored):
    identity: dict[str, Any]
    training: dict[str, Any] | None = None


class Partial:
    """Workers get a copy, and call `put`."""

    def __init__(self, outputs: Sequence[Output]) -> None:
        self._outputs, self._path = outputs, outputs[0].path
        self.folder = self._path.absolute().with_name(self._path.name + ome_zarr.PARTIAL)
        self._images = pyramid.paths_of(outputs)
        self.model = self.folder / "model.gr2r"
        """Where a run that trains keeps its model, so as not to train again."""

    def earlier_run(self) -> _Begun | None:
        if not self.folder.exists():
            return None
        names = {path.name for path in self.folder.iterdir()} if self.folder.is_dir() else {""}
        if any(name not in _OURS and not name.startswith(_STRAY) for name in names):
            raise InputError(f"{self.folder} is in the way; move it, or choose another name.")
        if "run.json" not in names:
            return None
        with suppress(ValueError):
            run = json.loads((self.folder / "run.json").read_bytes())
            if version_of(run, FORMAT) <= VERSION:
                return _Begun.model_validate(run)
        raise InputError(
            f"{self.folder} is damaged, or from a newer napari-gr2r; upgrade, or delete it."
        )

    def mismatch(self, entry: str) -> InputError:
        return InputError(
            f"The unfinished {self.folder} was begun with another {_CALLED[entry]}; repeat that "
            "run, choose another name, or delete that folder."
        )

    def check_same(self, ours: dict[str, Any], earlier: dict[str, Any]) -> None:
        for what in ours:
            if earlier.get(what) != ours[what]:
                raise self.mismatch(what)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Could not write {self._path} ({error.strerror or error}); mend that and "
                "run again, and it resumes."
            ) from error

    def discard(self) -> None:
        # First what makes it a run, so that half a folder is never resumed.
        (self.folder / "run.json").unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def begin(self, identity: dict[str, Any], sides: list[list[int]], request: Request) -> None:
        """Leaves what is there, if it is the same run."""
        if self.earlier_run() is None:
            self.discard()
        (self.folder / "done").mkdir(parents=True, exist_ok=True)
        for output, paths, block in zip(self._outputs, self._images, sides, strict=True):
            for layout, path in zip(output.images, paths, strict=True):
                own = zip(
                    layout.axes or "",
                    (block[axis] for axis in output.order[output.split :]),
                    strict=True,
                )
                chunks = [1 if a == "C" else n if a in "YX" else -(-n // _CHUNKS) for a, n in own]
                if not ((level := self._level(path)) / "zarr.json").exists():
                    pyramid.create_level(level, layout, output.dtype, chunks)
        training = None if request.model else _training_of(request)
        version = VERSION if self._images[0][0] else 1  # only positions need the later one
        run = {"format": FORMAT, "version": version, "identity": identity, "training": training}
        _write(self.folder / "run.json", run)

    def put(
        self, series: int, index: int, region: Region, pixels: NDArray[Any], receipt: Receipt
    ) -> None:
        for image, place, at in self._outputs[series].pieces(region):
            pyramid.open_level(self._level(self._images[series][image]))[place] = pixels[at]
        _write(self._receipt(series, index), receipt.model_dump())

    def receipt(self, series: int, index: int, region: Region) -> Receipt | None:
        """None unless the block is there as it was written; a power cut can leave less."""
        with suppress(OSError, ValueError, TypeError, LookupError, RuntimeError):
            receipt, checksum = (
                Receipt.model_validate_json(self._receipt(series, index).read_bytes()),
                0,
            )
            for image, place, _ in self._outputs[series].pieces(region):
                pixels = pyramid.open_level(self._level(self._images[series][image]), "r")[place]
                checksum = zlib.crc32(np.ascontiguousarray(pixels).data, checksum)
            return receipt if checksum == receipt.result else None
        return None

    def finish(self, ends: list[tuple[float, float]], record: object) -> Iterator[None]:
        yield from pyramid.finish(image := self.folder / "image", self._outputs, ends, record)
        if self._path.exists():
            shutil.rmtree(self.folder / "replaced", ignore_errors=True)
            self._path.rename(self.folder / "replaced")
        image.rename(self._path)
        self.discard()

    def _level(self, path: str) -> Path:
        return self.folder / "image" / path / "0"

    def _receipt(self, series: int, index: int) -> Path:
        return self.folder / "done" / (f"{series}-{index}.json" if series else f"{index}.json")


def earlier_model(output: Output, request: Request) -> Denoiser | None:
    """That of an unfinished run, since training again on a GPU would give another."""
    run = (partial := Partial([output])).earlier_run() if output.kind == "zarr" else None
    if run is None:
        return None
    try:
        partial.check_same(ours := _training_of(request), run.training or {"input": ours["input"]})
    except InputError:
        if request.destination and request.destination.restart:
            return None
        raise
    return load(partial.model) if partial.model.exists() else None


def _training_of(request: Request) -> dict[str, Any]:
    stacks = *request.stacks, *(request.dark or ())
    inputs = [input_record(each).model_dump(exclude_unset=True) | {"name": ""} for each in stacks]
    options = {name: value for name, value in vars(request.settings).items() if name != "device"}
    # By its content, since a profile can be edited.
    noise = [
        to_record(n) if isinstance(n, NoiseModel) else n and n.name for n in listed(request.noise)
    ]
    if request.start:
        options["start"] = _digest(model_of(request.start).channels)
    return {
        "input": json.loads(json.dumps(inputs)),
        "options": options | {"train_on": request.train_on},
        "noise": hashlib.sha256(json.dumps(noise).encode()).hexdigest(),
    }


def _digest(channels: Iterable[TrainedChannel | None]) -> str:
    digest = hashlib.sha256()
    for each in filter(None, channels):
        record = channel_record(each)
        # Training decides these with the weights, and without them outputs of version 1 resume.
        del record["architecture"], record["mirrored"], record["copy_of"], record["direct_output"]
        options = record.pop("options")
        digest.update(json.dumps(record | options, sort_keys=True).encode())
        for weights in each.network.state_dict().values():
            digest.update(weights.contiguous().numpy().tobytes())
    return digest.hexdigest()


def identity_of(predictor: Predictor, stack: Stack, output: Output) -> dict[str, Any]:
    """The pixels themselves are checked block by block."""
    return {
        "input": [stack.axes, *stack.shape, stack.data.dtype.name, stack.screen],
        "model": _digest(map(predictor.delivering, range(stack.channels))),
        "draws": [predictor.seed, predictor.samples],
        "dtype": output.dtype.name,
    }


def _write(path: Path, content: object) -> None:
    with replacing(path) as stream:
        stream.write(json.dumps(content).encode())
