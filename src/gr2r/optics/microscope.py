"""The few numbers from which a PSF is computed, and their spelling on the command line."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from gr2r.errors import InputError
from gr2r.noise.notation import number

KINDS = "widefield", "confocal", "two-photon"
# What users call each number.
TITLES = {
    "kind": "kind of microscope",
    "aperture": "numerical aperture",
    "wavelength": "emission wavelength",
    "index": "refractive index of the immersion",
    "voxel": "voxel size",
    "excitation": "laser's wavelength",
    "pinhole": "pinhole",
}
_RANGES = {
    "aperture": (0.01, 2, ""),
    "wavelength": (0.2, 2.5, " µm"),
    "excitation": (0.2, 2.5, " µm"),
    "index": (1, 2.5, ""),
    "pinhole": (0, 50, " Airy units"),
    "voxel": (0.002, 200, " µm"),
}


@dataclass(frozen=True)
class Optics:
    """A microscope, from which a PSF is computed. What is left out is read from the image's file.

    Parameters
    ----------
    kind
        ``"widefield"``, ``"confocal"`` or ``"two-photon"``.
    aperture
        The objective's numerical aperture.
    wavelength
        Of the emitted light, in µm. For two-photon optics, the laser's serves too.
    index
        The refractive index of the immersion medium. A single plane needs none.
    voxel
        The steps along Z, Y and X, or along Y and X, in µm.
    excitation
        The laser's wavelength in µm. If it is unknown, `wavelength` stands in for it.
    pinhole
        A confocal's, in Airy units. If it is unknown it counts as closed, which sharpens least.
    """

    kind: str | None = None
    aperture: float | None = None
    wavelength: float | None = None
    index: float | None = None
    voxel: tuple[float, ...] | None = None
    excitation: float | None = None
    pinhole: float | None = None

    def __post_init__(self) -> None:
        if self.kind is not None:
            object.__setattr__(self, "kind", _kind_named(self.kind))
        for name in _RANGES.keys() - {"voxel"}:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.voxel is not None:
            if isinstance(self.voxel, str) or getattr(self.voxel, "__len__", int)() not in (2, 3):
                raise InputError(
                    f"The voxel size must be the steps along Z, Y and X in µm, not {self.voxel!r}.",
                    "psf",
                )
            object.__setattr__(self, "voxel", tuple(_checked("voxel", v) for v in self.voxel))
        if self.aperture and self.index and self.aperture >= self.index:
            raise InputError(
                f"An aperture of {self.aperture:g} cannot exist in a medium whose refractive index "
                f"is {self.index:g}; check both (air is 1, water 1.33 and oil 1.52).",
                "psf",
            )

    @property
    def given(self) -> dict[str, Any]:
        """Those of its fields that are not left out."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def completed(
        self, stated: Mapping[str, Any], steps: Mapping[str, float], axes: str
    ) -> "Optics":
        """Fill in what a file has `stated`, with its `steps` along the `axes` ZYX or YX."""
        known = {**stated, **self.given}
        if len(voxel := known.pop("voxel", ())) < len(axes):
            own = {**steps, **dict(zip("YX", voxel, strict=False))}
            voxel = tuple(own[axis] for axis in axes if axis in own)
        if len(voxel) >= len(axes):
            known["voxel"] = voxel[-len(axes) :]
        if known.get("kind") == "two-photon" and "excitation" in known:
            known.setdefault("wavelength", known["excitation"])
        needed = ["kind", "aperture", "wavelength", *["index"] * ("Z" in axes), "voxel"]
        if missing := [name for name in needed if name not in known]:
            along = {"voxel": f"voxel size along {', '.join(axes)}"}
            *first, last = (f"the {(TITLES | along)[name]}" for name in missing)
            raise InputError(
                f"The PSF needs {', '.join(first)}{' and ' * bool(first)}{last}, which the image "
                f"does not state; give {'them' if first else 'that'}, or an image of a bead.",
                "psf",
            )
        return Optics(**known)


def to_text(optics: Optics) -> str:
    """Spell optics as ``--psf`` takes them."""
    numbers = optics.given
    kind = numbers.pop("kind", "auto")
    if optics.voxel:
        numbers["voxel"] = "x".join(map(str, optics.voxel))
    return f"{kind}:{','.join(f'{key}={value}' for key, value in numbers.items())}".rstrip(":")


def names_optics(text: str) -> bool:
    """Whether the text of ``--psf`` begins with a kind of microscope, or with auto."""
    return _letters(text.partition(":")[0]) in ("auto", *map(_letters, KINDS))


def from_text(text: str) -> Optics:
    """Read optics such as ``confocal:aperture=1.4,voxel=0.2x0.06x0.06``."""
    kind, _, rest = text.partition(":")
    names, given = [each.name for each in fields(Optics)][1:], dict[str, Any]()
    for pair in filter(str.strip, rest.split(",")):
        key, equals, value = pair.partition("=")
        if not equals or (key := key.strip().lower()) in given or key not in names:
            raise InputError(
                f"Cannot read {pair.strip()!r} in the PSF; name each of {', '.join(names)} at "
                "most once, as in confocal:aperture=1.4,voxel=0.2x0.06x0.06.",
                "psf",
            )
        given[key] = voxel_from(value) if key == "voxel" else decimal(value, key)
    return Optics(None if _letters(kind) == "auto" else kind, **given)


def voxel_from(text: str) -> tuple[float, ...]:
    """Read steps such as ``0.2 x 0.06 x 0.06``."""
    return tuple(decimal(each, "voxel") for each in re.split(r"\s*[xX×]\s*|\s+", text.strip()))


def decimal(text: str, name: str) -> float:
    """Read one of the numbers of `Optics`. None runs into thousands, so a comma is a point."""
    return number(text.replace(",", "."), f"The {TITLES[name]}")


def _letters(text: object) -> str:
    return re.sub(r"[-_\s]", "", str(text).lower())


def _kind_named(text: object) -> str:
    for kind in KINDS:
        if _letters(kind) == _letters(text):
            return kind
    raise InputError(
        f"There is no theory here for {text!r} optics; choose {', '.join(KINDS)}, or give an "
        "image of a bead.",
        "psf",
    )


def _checked(name: str, value: object) -> float:
    least, most, unit = _RANGES[name]
    size = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not least <= size <= most:
        raise InputError(
            f"The {TITLES[name]} must be from {least:g} to {most:g}{unit}, not {value!r}.", "psf"
        )
    return size
