"""``gr2r calibrate``."""

from argparse import Namespace

from gr2r.assessment.plots import calibration_png
from gr2r.atomic import replacing
from gr2r.calibration.measure import calibrate_stacks
from gr2r.calibration.profile import write_profile
from gr2r.cli.console import caution, noise_lines, say
from gr2r.cli.requests import check_output, inputs_of, request_of
from gr2r.errors import InputError
from gr2r.findings import in_channel


def run(arguments: Namespace) -> int:
    profile, plot = arguments.output, arguments.plot
    if profile and not plot:
        plot = profile.with_name(f"{profile.stem}-plot.png")
    if profile and plot.resolve() == profile.resolve():
        raise InputError("The plot and the profile have the same name; change one.")
    for path in filter(None, (profile, plot)):
        check_output(path, arguments)
    request = request_of(arguments, inputs_of(arguments))
    calibration = calibrate_stacks(request.stacks, request.noise, request.dark)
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
