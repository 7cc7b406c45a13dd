"""How far some work has come."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    activity: str
    share: float | None = None
    """None for work that has no steps."""

    def __str__(self) -> str:
        return self.activity + ("" if self.share is None else f": {self.share:.0%}")
