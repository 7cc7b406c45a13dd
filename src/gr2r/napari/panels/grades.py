"""Each channel's grade, by name, with what it rests on and what can be done about it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from gr2r.findings import Finding, bare, rank, worst
from gr2r.napari.widgets.forms import Note, Tone

if TYPE_CHECKING:
    from gr2r.runs.result import Result

# The title of a button for a finding, and what it does.
Remedy: TypeAlias = tuple[str, Callable[[], None]]
_TONES: dict[str, Tone] = {"unreliable": "error", "caution": "warning", "good": "verdict"}


class _Grade(QWidget):
    def __init__(self, heading: str, reasons: str, tone: Tone) -> None:
        super().__init__()
        self.tone, self._parts, column = tone, (Note(), Note()), QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for part, text in zip(self._parts, (heading, reasons), strict=True):
            column.addWidget(part)
            part.say(text, tone, bold=text is heading)

    def text(self) -> str:
        return "\n".join(filter(None, (each.text() for each in self._parts)))


class GradesPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self.notes: list[_Grade] = []
        self.remedies: list[QPushButton] = []
        self.shown: set[Finding] = set()

    def text(self) -> str:
        return "\n\n".join(each.text() for each in self.notes)

    def clear(self) -> None:
        for button in self.remedies:  # its slot holds the result
            button.clicked.disconnect()
        # Later, as a remedy's button may be in the middle of its click.
        for part in (*self.notes, *self.remedies):
            self._column.removeWidget(part)
            part.hide()
            part.deleteLater()
        self.notes, self.remedies, self.shown = [], [], set()

    def present(
        self, result: "Result", names: Sequence[str], remedy: Callable[[Finding], Remedy | None]
    ) -> None:
        self.clear()
        grave = [each for each in result.findings if each.severity != "note"]
        said, first_with = self.shown, dict[tuple[str, ...], str]()
        # Worst first, or another channel's cautions could push it out of sight.
        for channel, name in sorted(enumerate(names), key=lambda each: rank(worst(grave, each[0]))):
            own = [each for each in grave if each.channel in (None, channel)]
            reason = worst(own, channel)
            grade = reason.severity if reason else "good"
            # Causes come first. What follows a reason to call it unreliable is in the details.
            shown = [reason, *own[: own.index(reason)]] if reason and grade == "unreliable" else own
            reasons = tuple(bare(each, len(names)) for each in shown)
            lines = [bare(each, len(names)) for each in shown if each not in said]
            if reasons and reasons in first_with:
                lines = [f"The same holds as for {first_with[reasons]}."]
            elif len(lines) < len(shown):
                lines.append("What is said above of the whole image holds here too.")
            first_with.setdefault(reasons, name)
            word = grade.capitalize() if result.report or grade == "unreliable" else "Not assessed"
            if result.report and not own:
                lines = [_if_good(result, channel)]
            tone = _TONES[grade] if result.report or own else "undecided"
            self.notes.append(_Grade(f"{name}: {word}", "\n\n".join(lines), tone))
            self._column.addWidget(self.notes[-1])
            offers = dict(filter(None, (remedy(each) for each in shown if each not in said)))
            for title, apply in offers.items():
                self.remedies.append(button := QPushButton(title))
                button.clicked.connect(partial(_call, apply))
                self._column.addWidget(button)
            said.update(shown)


def _if_good(result: "Result", channel: int) -> str:
    for each in result.findings:
        if each.code in ("no_noise", "already_clean") and each.channel in (None, channel):
            return bare(each, result.denoised.channels)
    return "No reason for doubt was found."


def _call(apply: Callable[[], None], *_: object) -> None:
    apply()
