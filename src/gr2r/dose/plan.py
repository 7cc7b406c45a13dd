"""What a dose plan found, as a table and in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gr2r.assessment.channel_report import rough
from gr2r.findings import Finding, Grade, sentences

if TYPE_CHECKING:
    import pandas as pd

LIGHTS = 1.0, 0.5, 0.25, 0.1, 0.05
_SHARES = {0.5: "half", 0.25: "a quarter of", 0.1: "a tenth of", 0.05: "a twentieth of"}


@dataclass(frozen=True)
class Dose:
    """One channel at one share of the light. Errors are in the grey levels of the full light."""

    light: float
    channel: int
    rmse: float
    """Of the denoised image."""
    raw_rmse: float
    photons: float
    """In a pixel, on average."""
    faintest_spot: float
    """The least light, in photons at the full dose, of a spot that keeps half of its height."""
    smallest_transient: float
    """The least ΔF/F that keeps 80 % of its height; NaN if none does, or if it is no film."""
    grade: Grade | None


@dataclass(frozen=True, eq=False, repr=False)
class DosePlan:
    """What less light would give. Get one from `gr2r.plan_dose`, and `print` it."""

    doses: tuple[Dose, ...]
    findings: tuple[Finding, ...]
    channels: int
    """Of the image. Those that cannot be planned have no doses."""
    pictures: dict[tuple[float, int], NDArray[np.float32]] = field(default_factory=dict)
    """By light and channel: a lively part of a plane, raw and denoised, at full brightness."""

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each share of the light and each channel."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.doses))

    @property
    def lights(self) -> list[float]:
        return sorted({each.light for each in self.doses}, reverse=True)

    @property
    def least_light(self) -> float:
        """The least share at which every channel, denoised, is as good as its raw image is now."""
        now, least = {each.channel: each.raw_rmse for each in self._bright(1) or self.at(1)}, 1.0
        for light in self.lights[1:]:
            if not all(each.rmse <= now.get(each.channel, math.inf) for each in self.at(light)):
                break
            least = light
        return least

    @property
    def warnings(self) -> tuple[str, ...]:
        return sentences(self.findings)

    @property
    def verdict(self) -> str:
        """The answer, in one sentence."""
        if not (planned := len(self._bright(1))):
            return "This image is too dim to plan from."
        some = f", in {planned} of its {self.channels} channels" * (planned < self.channels)
        if (least := self.least_light) == 1:
            return (
                f"Keep the light as it is: with {_in_words(self.lights[1])} it, the denoised image "
                f"is worse than your raw one is now{some}."
            )
        return (
            f"With {_in_words(least)} the light, the denoised image is as good as your raw one "
            f"is now{some}."
        )

    @property
    def losses(self) -> list[str]:
        """What `least_light` costs each channel."""
        return self.losses_of([f"Channel {index}" for index in range(self.channels)])

    def losses_of(self, names: Sequence[str]) -> list[str]:
        """Return the `losses`, for channels with these `names`."""
        return [
            f"{names[now.channel]}: " * (self.channels > 1) + text
            for now, then in zip(self._bright(1), self._bright(self.least_light), strict=True)
            for text in _losses(now, then)
            if then.light < 1
        ]

    def _bright(self, light: float) -> list[Dose]:
        dim = {each.channel for each in self.findings if each.code == "too_dim_to_plan"}
        return [each for each in self.at(light) if each.channel not in dim]

    def at(self, light: float) -> list[Dose]:
        """Return each channel's figures at this share of the light."""
        return [each for each in self.doses if each.light == light]

    def __str__(self) -> str:
        table = self.table.dropna(axis="columns", how="all").to_string(
            index=False, float_format="{:.3g}".format
        )
        return "\n".join([self.verdict, *self.losses, table])

    def __repr__(self) -> str:
        return f"<gr2r.DosePlan: {self.verdict}>"


def _losses(now: Dose, then: Dose) -> Iterator[str]:
    if then.grade == "unreliable":
        yield "That result was graded unreliable, so look at its picture, or take more light."
        return
    if math.isfinite(now.faintest_spot):
        lost = (
            f"Spots that now give under {rough(then.faintest_spot)} photons"
            if math.isfinite(then.faintest_spot)
            else "All faint spots"
        )
        yield f"{lost} would lose over half their peak (today, under {rough(now.faintest_spot)})."
    if math.isfinite(now.smallest_transient):
        lost = (
            f"Transients under ΔF/F {rough(then.smallest_transient)}"
            if math.isfinite(then.smallest_transient)
            else "All faint transients"
        )
        least = rough(now.smallest_transient)
        yield f"{lost} would lose over a fifth of their height (today, under {least})."


def _in_words(light: float) -> str:
    return _SHARES.get(light, f"{100 * light:.3g}% of")
