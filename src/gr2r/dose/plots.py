"""A dose plan as one picture. It needs no window."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from gr2r.assessment.plots import BLUE, as_png, limits_of, show
from gr2r.dose.plan import DosePlan


def plan_png(plan: DosePlan) -> bytes:
    """Draw each channel's errors by the light, beside its exposures raw and denoised."""
    channels, lights = [each.channel for each in plan.at(1)], plan.lights
    figure = Figure((4 + 1.9 * len(lights), 0.4 + 4.2 * len(channels)), layout="constrained")
    figure.suptitle(plan.verdict)
    rows = figure.subfigures(len(channels), 2, squeeze=False, width_ratios=(4, 1.9 * len(lights)))
    for channel, (left, right) in zip(channels, rows, strict=True):
        own, axes = [each for each in plan.doses if each.channel == channel], left.subplots()
        percent = 100 * np.array(lights)
        axes.loglog(percent, [each.raw_rmse for each in own], "o-", color="#7c8590", label="raw")
        axes.loglog(percent, [each.rmse for each in own], "o-", color=BLUE, label="denoised")
        axes.axhline(own[0].raw_rmse, color="#7c8590", linestyle=":", label="raw, as it is now")
        axes.set(xlabel="light (%)", ylabel="error (grey levels)")
        axes.set_title(f"Channel {channel}" * (plan.channels > 1))
        axes.set_xticks(percent, [f"{each:.3g}" for each in percent])
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.invert_xaxis()
        axes.legend(frameon=False)
        limits = limits_of(plan.pictures[1, channel][1], 0.001, 0.999)
        for light, column in zip(lights, right.subplots(2, len(lights)).T, strict=True):
            for axes, name, plane in zip(
                column, ("raw", "denoised"), plan.pictures[light, channel], strict=True
            ):
                show(axes, f"{100 * light:.3g}%, {name}", plane, *limits)
    return as_png(figure)
