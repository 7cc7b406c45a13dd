"""What a file says about its axes."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Spacing:
    """The step along an axis."""

    size: float
    unit: str


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    axes: str | None
    """None if the file does not say."""
    spacings: dict[str, Spacing] = field(default_factory=dict)
    """By axis letter, for those that are calibrated."""
