"""``gr2r calibrate``."""

from argparse import Namespace

from gr2r.calibration.measure import calibrate_stacks
from gr2r.calibration.profile import write_profile
from gr2r.cli.arguments import noise_of
from gr2r.cli.console import caution, noise_lines
from gr2r.cli.paths import check_output, open_dark, open_stack
from gr2r.files.reading import image_paths


def run(arguments: Namespace) -> int:
    noise, inputs = noise_of(arguments), image_paths(arguments.inputs)
    if arguments.output:
        check_output(arguments.output, arguments)
    stacks = [open_stack(path, arguments)[0] for path in inputs]
    calibration = calibrate_stacks(stacks, noise, open_dark(arguments, stacks[0].axes))
    print(noise_lines(calibration))
    caution(calibration.warnings)
    if arguments.output:
        write_profile(calibration, arguments.output)
    return 0
