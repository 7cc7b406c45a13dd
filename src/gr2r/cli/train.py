"""``gr2r train``."""

from argparse import Namespace

from gr2r.cli.arguments import noise_of, settings_of
from gr2r.cli.console import caution, follow, noise_lines, say
from gr2r.cli.delivery import deliver
from gr2r.cli.paths import check_output, open_dark, open_stacks, report_path
from gr2r.denoiser.model import Denoiser, summary_of
from gr2r.denoiser.training import Training


def run(arguments: Namespace) -> int:
    settings, noise = settings_of(arguments), noise_of(arguments)
    check_output(arguments.output, arguments)
    page = report_path(arguments, arguments.output)
    stacks = open_stacks(arguments)
    dark = open_dark(arguments, stacks[0])
    denoiser = train_aloud(Training(stacks, noise, settings, dark, arguments.train_on))
    denoiser.save(arguments.output)
    print(arguments.output)
    if page:
        deliver(denoiser, stacks[0], arguments, page, None)
    return 0


def train_aloud(training: Training) -> Denoiser:
    say(noise_lines(training.calibration))
    caution(training.calibration.warnings)
    shares = (progress.step / max(progress.steps, 1) for progress in training)
    follow(f"Training on {training.device.description}", shares)
    denoiser = training.denoiser()
    say(summary_of(denoiser))
    caution(each for each in denoiser.warnings if each not in training.calibration.warnings)
    return denoiser
