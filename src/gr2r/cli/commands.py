"""The commands. Each imports torch or matplotlib only if it needs them, as they take seconds."""

from argparse import Namespace
from dataclasses import replace

import gr2r
from gr2r.atomic import replacing, sole_writer
from gr2r.calibration.measure import calibrate_stacks
from gr2r.calibration.profile import write_profile
from gr2r.cli.console import caution, follow, noise_lines, say
from gr2r.cli.demo import demo as demo
from gr2r.cli.dose import dose as dose
from gr2r.cli.measure import measure as measure
from gr2r.cli.requests import check_output, for_each_image, inputs_of, report_path, request_of
from gr2r.errors import InputError
from gr2r.findings import in_channel
from gr2r.runs.sources import dark_frames


def denoise(arguments: Namespace) -> int:
    return for_each_image(arguments)


def train(arguments: Namespace) -> int:
    with sole_writer(arguments.output):
        check_output(arguments.output, arguments)
        page = report_path(arguments, arguments.output)
        request = request_of(arguments, inputs_of(arguments))
        caution(dict.fromkeys(each for source in request.sources for each in source.findings))
        denoiser = follow(replace(request, until="model"))
        denoiser.save(arguments.output)
    print(arguments.output)
    if page:
        follow(replace(request, sources=request.sources[:1], model=denoiser, lazy=True), page)
    return 0


def apply(arguments: Namespace) -> int:
    from gr2r.runs.cluster import connected

    denoiser = gr2r.load(arguments.model)
    with connected(arguments.scheduler) as client:
        if client:
            say(f"The cluster has {len(client.nthreads())} worker(s); more may join.")
        return for_each_image(arguments, denoiser, client)


def export(arguments: Namespace) -> int:
    from gr2r.zoo.package import write_package

    check_output(arguments.output, arguments)
    caution(write_package(gr2r.load(arguments.model), arguments.output))
    print(arguments.output)
    return 0


def calibrate(arguments: Namespace) -> int:
    from gr2r.assessment.plots import calibration_png

    profile, plot = arguments.output, arguments.plot
    if profile and not plot:
        plot = profile.with_name(f"{profile.stem}-plot.png")
    if profile and plot.resolve() == profile.resolve():
        raise InputError("The plot and the profile have the same name; change one.")
    for path in filter(None, (profile, plot)):
        check_output(path, arguments)
    request = request_of(arguments, inputs_of(arguments))
    flat = arguments.flat and dark_frames(arguments.flat, request.stacks[0])
    calibration = calibrate_stacks(request.stacks, request.noise, request.dark, flat=flat)
    print(noise_lines(calibration))
    for channel, evidence in enumerate(calibration.evidence):
        lines = [f"  {each}" for each in (*evidence.numbers, *evidence.features)]
        say("\n".join([in_channel(evidence.verdict, channel, len(calibration.noise)), *lines]))
    caution(calibration.findings)
    if profile:
        write_profile(calibration, profile)
    if plot:
        with replacing(plot) as stream:
            stream.write(calibration_png(calibration, list(range(len(calibration.noise)))))
        say(f"The plot is in {plot}.")
    return 0
