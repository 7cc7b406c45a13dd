"""The options of each command."""

import os
from argparse import Action, ArgumentParser, Namespace
from dataclasses import fields
from glob import glob
from pathlib import Path
from typing import Any, NoReturn

from gr2r import __version__
from gr2r.calibration.channel import ChannelNoise
from gr2r.calibration.profile import read_profile
from gr2r.errors import InputError
from gr2r.files.formats import NAMES
from gr2r.noise import MODELS
from gr2r.noise.notation import from_text
from gr2r.settings import EFFORTS, FORMATS, LOSSES, Settings


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


class _Expanded(Action):
    """Windows' shells hand over a pattern as it was typed."""

    def __call__(self, parser: ArgumentParser, namespace: Namespace, values: Any, *_: Any) -> None:
        names = []
        for name in values:
            # Brackets are no wildcard there, and common in names.
            matches = [] if os.path.lexists(name) else glob(name.replace("[", "[[]"))  # noqa: PTH207
            names += sorted(matches) or [name]
        setattr(namespace, self.dest, list(map(Path, names)))


def parser() -> ArgumentParser:
    top = _Parser(prog="gr2r", description="Denoise microscopy by learning from the noisy stack.")
    top.add_argument("--version", action="version", version=f"napari-gr2r {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> ArgumentParser:
        # Abbreviations would break whenever an option is added.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    results = "a .tif, .ome.tif, .btf, .ome.zarr, .h5 or .png file; for several inputs, a folder"
    denoise = command("denoise", "Calibrate, train on and denoise each image by itself.")
    _files(denoise, "OUT", results)
    _results(denoise)
    _noise(denoise)
    _training(denoise)
    _prediction(denoise)
    _report(denoise)

    train = command("train", "Train one model on all the images, and save it.")
    _files(train, "MODEL", "the model file, conventionally *.gr2r")
    _noise(train)
    _training(train)
    _prediction(train)
    _report(train)

    apply = command("apply", "Denoise images with a saved model.")
    apply.add_argument("model", type=Path, metavar="MODEL")
    _files(apply, "OUT", results)
    _results(apply)
    apply.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask cluster")
    _prediction(apply)
    _report(apply)

    calibrate = command("calibrate", "Measure the noise of each channel.")
    _files(calibrate, "PROFILE", "save the result as a JSON profile, for --noise", required=False)
    _noise(calibrate)
    calibrate.add_argument(
        "--flat",
        type=Path,
        metavar="FILE",
        help="evenly lit frames; with --dark, they map the gains",
    )
    calibrate.add_argument(
        "--plot",
        type=Path,
        metavar="PNG",
        help="draw the fit and the correlation (default: beside the profile)",
    )

    _measuring(command("measure", "Measure objects or traces of a result, on its raw pixels."))

    dose = command("dose", "Foretell how little light is enough, from an ordinary exposure.")
    _files(dose, "CSV", "save the table", required=False)
    dose.add_argument(
        "--plot",
        type=Path,
        metavar="PNG",
        help="draw the errors and the exposures (default: beside the table)",
    )
    _noise(dose)
    dose.add_argument("--effort", choices=EFFORTS, help="of each denoising (default: quick)")
    dose.add_argument("--steps", type=int, metavar="N", help="training steps, in its place")
    _prediction(dose)

    export = command("export", "Write a model as a BioImage.IO package, for other programs.")
    export.add_argument("model", type=Path, metavar="MODEL")
    export.add_argument("-o", "--output", type=Path, metavar="ZIP", required=True)
    export.add_argument("--overwrite", action="store_true", help="replace an existing output")

    demo = command("demo", "Open napari with a sample; with no display, write a picture.")
    demo.add_argument(
        "-o", "--output", type=Path, metavar="PNG", help="write the picture here, opening no window"
    )
    demo.add_argument("--overwrite", action="store_true", help="replace an existing picture")
    demo.add_argument("--steps", type=int, metavar="N", help="training steps for the picture")
    return top


def _files(command: ArgumentParser, output: str, meaning: str, required: bool = True) -> None:
    add = command.add_argument
    add(
        "inputs",
        nargs="+",
        action=_Expanded,
        metavar="IN",
        help=f"folders, patterns such as *.tif, or images: {NAMES}",
    )
    add("--stack", action="store_true", help="read each folder as one stack, in natural order")
    add("-o", "--output", type=Path, metavar=output, required=required, help=meaning)
    add("--overwrite", action="store_true", help="replace an existing output (never an input)")
    add("--axes", help="a letter for each axis, from TZCYXS (default: as the file says)")
    add("--interleaved", type=int, default=1, metavar="N", help="N channels take turns as frames")
    add(
        "--mask",
        metavar="FILE",
        help="an image that is 0 where a pixel is missing; 'none' keeps even hot and dead pixels",
    )


def _measuring(command: ArgumentParser) -> None:
    add = command.add_argument
    add("result", type=Path, metavar="RESULT", help="a denoised file")
    add(
        "objects",
        type=Path,
        nargs="?",
        metavar="OBJECTS",
        help="a label image, or a CSV of points in pixels (default: the spots that are found)",
    )
    add("-o", "--output", type=Path, metavar="CSV", required=True, help="the table")
    add("--overwrite", action="store_true", help="replace an existing table")
    add("--raw", type=Path, metavar="FILE", help="the raw image (default: looked for nearby)")
    add("--channel", type=int, default=0, metavar="C", help="to find spots in (default: 0)")
    add("--traces", action="store_true", help="give each region's mean and ΔF/F in each frame")
    add(
        "--neuropil", type=float, default=0.0, metavar="R", help="share of the surround to take off"
    )
    add("--baseline", type=float, metavar="S", help="window of the running baseline, in seconds")


def _results(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--psf",
        action="append",
        metavar="auto|OPTICS|FILE",
        help="deconvolve, with the optics that the file states, with numbers such as "
        "confocal:aperture=1.4,wavelength=0.52,index=1.515,voxel=0.2x0.06x0.06 (in µm), or with "
        "an image of a PSF or a bead. Repeat it to give one for each channel; 'none' skips one",
    )
    add("--skip-existing", action="store_true", help="go on with a batch that was stopped")
    add("--format", choices=FORMATS, default="tif", help="of results in a folder (default: tif)")
    add(
        "--dtype", choices=("float32", "input"), help="'input' rounds and clips to the input's type"
    )


def _noise(command: ArgumentParser) -> None:
    models = "; ".join(
        f"{name}:{','.join(f'{each.name}=' for each in model.parameters())}".rstrip(":")
        for name, model in MODELS.items()
    )
    command.add_argument(
        "--noise",
        action="append",
        metavar="MODEL|PROFILE",
        help=f"a profile, or a model ({models}). A bare name has its parameters measured. "
        "Repeat it to give one for each channel (default: auto)",
    )
    command.add_argument("--dark", type=Path, metavar="FILE", help="frames recorded without light")


def _training(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--alpha", type=float, metavar="A", help="share of the signal set aside as the target")
    add("--loss", choices=LOSSES, help="squared error or negative log-likelihood")
    add(
        "--effort",
        choices=EFFORTS,
        help="how long and how large a network to train (default: standard)",
    )
    add("--steps", type=int, metavar="N", help="training steps, in place of the effort's")
    add("--start", type=Path, metavar="MODEL", help="go on from this model's weights")
    add("--context", type=int, metavar="N", help="planes on each side along T or Z (default: auto)")
    add(
        "--train-on", default="", metavar="RANGES", help="learn from a part, as in T=0:100,Y=50:300"
    )


def _prediction(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--samples",
        type=int,
        metavar="J",
        help="Monte Carlo passes to average (default: by effort; for large data, a single pass)",
    )
    add("--seed", type=int, metavar="S", help="decides every random draw (default: 0)")
    add("--device", metavar="D", help="cpu, cuda, cuda:N or mps (default: the fastest)")


def _report(command: ArgumentParser) -> None:
    meaning = "write the assessment as an HTML page (for several inputs, a folder)"
    command.add_argument("--report", type=Path, metavar="FILE", help=meaning)


def settings_of(arguments: Namespace) -> Settings:
    return Settings(**{each.name: getattr(arguments, each.name, None) for each in fields(Settings)})


def noise_of(arguments: Namespace) -> list[ChannelNoise]:
    requests: list[ChannelNoise] = []
    for text in vars(arguments).get("noise") or ["auto"]:
        name = text.partition(":")[0].strip().lower()
        if name == "auto":
            requests.append(None)
        elif name not in MODELS and (Path(text).is_file() or set(name) & set("./\\")):
            requests += read_profile(Path(text))
        else:
            requests.append(from_text(text))
    return requests
