"""Messages and progress bars. They go to standard error; results go to standard output."""

import sys
from collections.abc import Iterable

from tqdm import tqdm

from gr2r.calibration.measure import Calibration, in_channel
from gr2r.noise.notation import to_text


def say(text: str) -> None:
    print(text, file=sys.stderr)


def complain(error: object) -> None:
    say(f"gr2r: error: {' '.join(str(error).splitlines()) or 'Out of memory; use less data.'}")


def caution(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        say(f"gr2r: warning: {sentence}")


def noise_lines(calibration: Calibration) -> str:
    return "\n".join(
        in_channel(f"{to_text(noise)} ({calibration.origins[i]})", i, len(calibration.noise))
        for i, noise in enumerate(calibration.noise)
    )


def follow(label: str, shares: Iterable[float]) -> None:
    """Run through an iterator of the share done, showing a bar."""
    with tqdm(
        total=1.0,
        desc=label,
        bar_format="{l_bar}{bar}| {elapsed} gone, {remaining} left",
        # A log file gets a line now and then, and not ten a second.
        mininterval=0.1 if sys.stderr.isatty() else 10,
    ) as bar:
        for share in shares:
            bar.update(min(share, 1.0) - bar.n)
