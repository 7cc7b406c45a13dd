"""The Deconvolve section: each channel's PSF, from its optics or from a bead."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLineEdit

from gr2r.errors import InputError
from gr2r.files.layout import Layout
from gr2r.napari.layers.metadata import axes_of, finest, micrometres_and_seconds, name_of
from gr2r.napari.widgets.forms import Form, Note, collapsed
from gr2r.napari.widgets.layer_menu import LayerMenu
from gr2r.napari.widgets.pictures import Picture
from gr2r.optics.microscope import KINDS, Optics, decimal, voxel_from
from gr2r.optics.psf import Psf
from gr2r.runs.psfs import Bead, psf_for, psfs_for
from gr2r.stacks.stack import Stack

_THEORY, _NONE = "the optics below", "none: leave it as it is"
_NANOMETRES = "wavelength", "excitation"
_FIELDS = {
    "aperture": ("Objective NA", "The numerical aperture (NA), as it is written on the objective."),
    "wavelength": ("Emission\nin nm", "The middle of the emission filter."),
    "index": ("Immersion", "Its refractive index: air 1, water 1.33, glycerol 1.47, oil 1.52."),
    "voxel": ("Voxel, µm", "The steps along Z, Y and X, as in 0.3 x 0.1 x 0.1."),
    "excitation": ("Laser, nm", "Optional: the wavelength that excites the dye."),
    "pinhole": ("Pinhole, AU", "Optional, in Airy units. Without it, the result is less sharp."),
}
_UNUSED = {"widefield": ("excitation", "pinhole"), "two-photon": ("pinhole",)}
_SOURCE_TIP = (
    "The point spread function (PSF) is the image of a point. It is computed from the optics, or "
    "taken from a layer with a bead, whose scale must be set if its steps differ from the image's."
)
_SHOWN = 3  # widths of the PSF, to each side


@dataclass(frozen=True, eq=False)
class Subject:
    """The image that the PSFs are for."""

    stack: Stack
    layout: Layout
    names: Sequence[str]


@dataclass
class _Choice:
    """What the user has chosen and typed for one channel."""

    source: Any = _THEORY
    kind: str | None = None
    typed: dict[str, str] = field(default_factory=dict)


class PsfPanel(Form):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.wanted, self.channel, self.kind = QCheckBox("deconvolve too"), QComboBox(), QComboBox()
        self.source = LayerMenu(viewer, fixed=(_THEORY, _NONE))
        self.fields = {name: QLineEdit() for name in _FIELDS}
        self.note, self.views = Note(), (Picture(96), Picture(96))
        self.kind.addItem("choose…")
        for kind in KINDS:
            self.kind.addItem(kind, kind)
        self._inside = inside = Form()
        inside.add("On Denoise", self.wanted, "Also add a layer without the blur of the optics.")
        inside.add("Channel", self.channel, "Each channel has a PSF of its own.")
        inside.add("PSF from", self.source.native, _SOURCE_TIP)
        inside.add("Microscope", self.kind, "For a light sheet, or any other kind, use a bead.")
        for name, (title, tip) in _FIELDS.items():
            inside.add(title, self.fields[name], f"{tip} A grey number was read from the file.")
            self.fields[name].textEdited.connect(self._edited)
        inside.rows.addRow(row := QHBoxLayout())
        for view in self.views:
            row.addWidget(view)
        inside.rows.addRow(self.note)
        (self.now,) = inside.add_buttons(
            ("Deconvolve the selected result", "Add its deconvolved layer, with no new training.")
        )
        self.fold = collapsed("Deconvolve", inside)
        self.rows.addRow(self.fold)
        self._subject: Subject | None = None
        self._choices: dict[int, _Choice] = {}
        self._by_image: dict[object, dict[int, _Choice]] = {}
        self._filling = False
        self.channel.activated.connect(self._fill)
        self.kind.activated.connect(self._edited)
        self.source.changed.connect(self._edited)
        self.fold.toggled.connect(self._fill)

    def follow(self, subject: Subject | None, has_result: bool) -> None:
        self._subject, at = subject, self.channel.currentIndex()
        self.now.setEnabled(has_result)
        if subject:
            key = tuple(subject.names), subject.stack.shape
            inherited = {
                c: _without(each, _stated(subject, c)) for c, each in self._choices.items()
            }
            self._choices = self._by_image.setdefault(key, inherited)
        self.channel.clear()
        self.channel.addItems(subject.names if subject else [])
        self.channel.setCurrentIndex(at if 0 <= at < self.channel.count() else 0)
        self._fill()

    def request(self, channels: int) -> list[Optics | Bead | None]:
        """Return what is asked for each of so many channels."""
        with self.reporting():
            return [self._request(channel) for channel in range(channels)]

    def psfs(self) -> list[Psf | None]:
        """Return the PSF of each channel of the subject."""
        subject = self._subject
        assert subject is not None
        with self.reporting():
            return list(
                psfs_for(self.request(subject.stack.channels), subject.stack, subject.layout)
            )

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show any bad input that the block meets, and let the error go on."""
        try:
            yield
        except InputError as error:
            self.object_to(error)
            raise

    def object_to(self, error: InputError) -> None:
        self.fold.expand(animate=False)
        self.note.say(str(error), "error")

    def _choice(self, channel: int) -> _Choice:
        """A channel that was not touched has the first one's microscope, but not its colour."""
        if channel in self._choices or not channel:
            choice = self._choices.get(channel, _Choice())
            return (
                choice if choice.source in self.source.choices else replace(choice, source=_THEORY)
            )
        first = self._choice(0)
        typed = {name: text for name, text in first.typed.items() if name not in _NANOMETRES}
        return _Choice(_THEORY, first.kind, typed)

    def _request(self, channel: int) -> Optics | Bead | None:
        choice = self._choice(channel)
        if isinstance(layer := choice.source, Image):
            axes = axes_of(layer)[0].replace("S", "Z", 1)
            return Bead(finest(layer), axes, micrometres_and_seconds(layer, axes), name_of(layer))
        if choice.source == _NONE:
            return None
        given: dict[str, Any] = {}
        for name, text in (each for each in choice.typed.items() if each[1].strip()):
            given[name] = voxel_from(text) if name == "voxel" else decimal(text, name)
            if name in _NANOMETRES and given[name] > 10:
                given[name] /= 1000
        return Optics(choice.kind, **given)

    def _edited(self, *_: object) -> None:
        if not self._filling:
            typed = {name: each.text() for name, each in self.fields.items()}
            choice = _Choice(self.source.value, self.kind.currentData(), typed)
            self._choices[max(self.channel.currentIndex(), 0)] = choice
            self._fill()

    def _fill(self, *_: object) -> None:
        if not self.fold.isExpanded():
            return
        subject, channel = self._subject, max(self.channel.currentIndex(), 0)
        choice, known = self._choice(channel), _stated(subject, channel)
        self._filling = True
        self.source.value = choice.source
        self._filling = False
        self.kind.setItemText(0, f"{known['kind']} (the image's)" if "kind" in known else "choose…")
        self.kind.setCurrentIndex(max(self.kind.findData(choice.kind), 0))
        theory, unused = (
            choice.source == _THEORY,
            _UNUSED.get(choice.kind or known.get("kind", ""), ()),
        )
        self._inside.show_row(self.channel, self.channel.count() > 1)
        self._inside.show_row(self.kind, theory)
        for name, each in self.fields.items():
            if each.text() != (text := choice.typed.get(name, "")):
                each.setText(text)
            each.setPlaceholderText(known.get(name, ""))
            self._inside.show_row(each, theory and name not in unused)
        self._draw(subject, channel)

    def _draw(self, subject: Subject | None, channel: int) -> None:
        psf = None
        self.note.say("")
        try:
            psf = subject and psf_for(
                self._request(channel), subject.stack, subject.layout, channel
            )
        except InputError as error:
            self.note.say(str(error), "warning")
        for view in self.views:
            view.hide()
        if subject and psf:
            volume, steps = len(psf.kernel) > 1, subject.layout.steps
            request = self._request(channel)
            voxel = (request.voxel if isinstance(request, Optics) else None) or ()
            steps |= dict(zip("XYZ", voxel[::-1], strict=False))
            _show(
                psf,
                self.views[: 1 + volume],
                steps.get("Z", 1) / steps.get("X", 1) if "Z" in steps else 1,
            )
            found = psf.findings(volume)
            self.note.say(" ".join(map(str, found)), "warning")


def _stated(subject: Subject | None, channel: int) -> dict[str, str]:
    """Return what an image says of its optics, as the fields would have it."""
    if subject is None:
        return {}
    stated = subject.layout.optics[channel] if subject.layout.optics else {}
    texts = {
        name: value if name == "kind" else f"{value * (1000 if name in _NANOMETRES else 1):.4g}"
        for name, value in stated.items()
    }
    axes, steps = "ZYX" if subject.stack.length("Z") > 1 else "YX", subject.layout.steps
    return texts | {"voxel": " x ".join(f"{steps[a]:.3g}" if a in steps else "?" for a in axes)}


def _without(choice: _Choice, stated: dict[str, str]) -> _Choice:
    """Carry a choice over to another image, but not in place of what that image states."""
    own = {name for name, text in stated.items() if "?" not in text}
    typed = {name: text for name, text in choice.typed.items() if name not in own}
    return _Choice(choice.source, None if "kind" in own else choice.kind, typed)


def _show(psf: Psf, views: Sequence[Picture], aspect: float) -> None:
    """Draw the sections through its peak. Square roots bring out its rings."""
    near = [min(round(_SHOWN * w), r) for w, r in zip(psf.widths, psf.radii, strict=True)]
    part = psf.kernel[tuple(slice(r - n, r + n + 1) for r, n in zip(psf.radii, near, strict=True))]
    roots = np.sqrt(part / part.max())
    sections = (
        (roots[near[0]], f"XY: {psf.widths[2]:.1f} pixels wide", 1.0),
        (roots[:, near[1]], f"XZ: {psf.widths[0]:.1f} slices deep", aspect),
    )
    for view, section in zip(views, sections, strict=False):
        view.draw(*section)
        view.show()
